"""Fit CRA 3: the full 2014 inputs if they are at hand, otherwise the published tables.

Other options, such as --mpd-only and --seed, go to `pylobster fit`.
"""

import argparse
import shutil
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pandas as pd

import pylobster

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
CASES = ("fixed-gshape", "fixed-gcv")
# Tonnes a year: customary and illegal catch in Haist et al. (2015), section 4.1.
NON_SIZE_LIMITED = 109.5


def import_case(folder: Path, case: str, out: Path) -> Path:
    """Convert the original program's files in `folder` to an assessment in `out`."""
    return pylobster.import_mslm(
        data=folder / "CRA3Base.dat",
        tags=[folder / "CRA3-1", folder / "CRA3-2"],
        settings=HERE / f"{case}.toml",
        out=out,
    )


def published_tables(out: Path) -> Path:
    """The assumptions made here are stated in the note of published.toml."""
    annual = pd.read_csv(DATA / "breen-2018" / "annual.csv").query("stock == 'CRA3'")
    halves = annual.merge(pd.DataFrame({"season": ["AW", "SS"]}), how="cross")
    early_share = np.where(halves["season"] == "AW", 0.25, 0.75)
    share = np.where(halves["year"] < 1993, early_share, 0.5)
    catch = halves[["year", "season"]].assign(
        sl_catch=((halves["catch"] - NON_SIZE_LIMITED) * share).round(2),
        nsl_catch=NON_SIZE_LIMITED * share,
        male_limit=np.where(halves["year"] < 1988, 53, 54),
        female_limit=np.where(halves["year"] < 1992, 58, 60),
    )
    cpue = halves.query("season == 'SS'")[["year", "season", "cpue", "cpue_se"]]
    catch.to_csv(out / "catch.csv", index=False)
    cpue.to_csv(out / "cpue.csv", index=False)
    return Path(shutil.copyfile(HERE / "published.toml", out / "assessment.toml"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", required=True)
    parser.add_argument("--case", choices=CASES, default=CASES[0])
    arguments, rest = parser.parse_known_args()
    folder = pylobster.find_data("cra3-2014")
    if folder is None and arguments.case != CASES[0]:
        parser.error(f"{arguments.case} needs the full inputs: pylobster data fetch cra3-2014")
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Path(scratch)
        file = import_case(folder, arguments.case, inputs) if folder else published_tables(inputs)
        if "--mpd-only" not in rest:
            file.write_text(file.read_text() + "\n[studies.snail_trail]\n")
        command = entry_points(group="console_scripts")["pylobster"].load()
        command(["fit", str(file), "--out", arguments.out, *rest])


if __name__ == "__main__":
    main()
