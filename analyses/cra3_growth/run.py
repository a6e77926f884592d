"""Fit GROTAG to the real CRA 3 tags, and set its growth at 50 mm beside MSLM's."""

import argparse
import shutil
from pathlib import Path

import pandas as pd

import pylobster

# Galpha in the two base cases of Haist et al. (2015, Table 3): fixed GCV and fixed Gshape.
# MSLM has another curve and also fits length frequencies, so these are context, not targets.
MSLM = {
    "g_alpha[male,1]": (4.314, 4.345),
    "g_alpha[male,2]": (2.187, 2.349),
    "g_alpha[female,1]": (1.602, 2.181),
    "g_alpha[female,2]": (2.406, 1.858),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--mpd-only", action="store_true")
    arguments = parser.parse_args()
    real = pylobster.find_data("cra3-2014", fetch=True)
    assert real is not None
    imported, tags = arguments.out / "imported", [real / "CRA3-1", real / "CRA3-2"]
    pylobster.import_mslm(data=real / "CRA3Base.dat", tags=tags, out=imported, overwrite=True)
    file = shutil.copyfile(Path(__file__).with_name("assessment.toml"), imported / "growth.toml")
    run = pylobster.fit(file, out=arguments.out, mpd_only=arguments.mpd_only, overwrite=True)

    published = pd.DataFrame(MSLM, ["mslm_fixed_gcv", "mslm_fixed_gshape"]).T
    table = run.indicators().drop(columns="Meaning").join(published)
    table.to_csv(arguments.out / "comparison.csv")
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))
    print(*run.warnings, f"Converged: {run.converged}", sep="\n")
    print(f"Report: {arguments.out / 'report.html'}")
    return int(not run.converged)


if __name__ == "__main__":
    raise SystemExit(main())
