"""Paper Three of Feenstra (2018) on simulated data, and EDM tested against LenMod."""

import argparse
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

import pylobster
from pylobster.inputs.assessment import Assessment
from pylobster.models.edm import simulate as edm
from pylobster.models.lenmod import simulate as lenmod
from pylobster.runs.run import Run
from pylobster.support.files import write_csv

HERE = Path(__file__).parent
BETA_PROFILE = {"parameter": "beta", "values": [0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0]}


def write_inputs(assessment: Assessment, folder: Path) -> Path:
    """Write the simulated tables beside the model's assessment file, and return that."""
    folder = folder / assessment.model
    for name, table in assessment.data.items():
        write_csv(folder / f"simulated_{name}.csv", table)
    return Path(shutil.copyfile(HERE / f"{assessment.model}.toml", folder / "assessment.toml"))


def edm_runs(base: Path, out: Path, **options: Any) -> dict[str, Run]:
    """Base EDM with the studies in its file, then free beta and EDM-CSA."""
    runs = {"base": pylobster.fit(base, out=out / "base", **options)}
    fitted = runs["base"].model.assessment
    plain = fitted.changed(studies={n: None for n in fitted.studies if n != "retrospective"})
    variants = {
        "free_beta": plain.changed(
            title="Free-beta EDM on a hyperstable stock",
            parameters={"beta": {"lower": 0.1, "upper": 2}},
            studies={"profile": BETA_PROFILE},
        ),
        "edm_csa": plain.changed(
            title="EDM-CSA on a hyperstable stock",
            data={"pri": base.with_name("simulated_pri.csv")},
            studies={"forms": {}},
        ),
    }
    for name, assessment in variants.items():
        runs[name] = pylobster.fit(assessment, out=out / name, **options)
    return runs


def compare(name: str, run: Run, truth: pd.Series) -> list[dict[str, Any]]:
    """Estimates and 90% intervals beside the true values."""
    rho = run.studies["retrospective"].tables["rho"]["mohns_rho"].iloc[0]
    return [
        {
            "run": name,
            "name": quantity,
            "truth": value,
            **{part: float(x) for part, x in run.interval(str(quantity)).items()},
            "mohns_rho": rho,
            "converged": run.converged,
        }
        for quantity, value in truth.items()
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--mpd-only", action="store_true", help="LenMod is always MPD only")
    arguments = parser.parse_args()
    out, seed = arguments.out, arguments.seed
    options = {"seed": seed, "workers": arguments.workers, "overwrite": True}

    simple = edm.simulate(seed, beta=0.529, abundance=edm.HYPERSTABLE_RANGE, pri=True, survey=True)
    file = write_inputs(simple.assessment, out / "inputs")
    runs = edm_runs(file, out, mpd_only=arguments.mpd_only, **options)
    truth = simple.truth[["beta", "N[2003]", "N[2014]", "R[2013]"]]
    rows = [row for name, run in runs.items() for row in compare(name, run, truth)]

    full = lenmod.simulate(seed, years=31, width=4)
    file = write_inputs(full.assessment, out / "inputs")
    runs["lenmod"] = pylobster.fit(file, out=out / "lenmod", mpd_only=True, **options)
    rows += compare("lenmod", runs["lenmod"], full.truth[["B[1983]", "B[2003]", "Bcurrent"]])

    recovery = pd.DataFrame(rows)
    write_csv(out / "simulated_recovery.csv", recovery)
    simulation = runs["lenmod"].studies["edm_simulation"].tables
    for title, table in (
        ("Estimates and the truth", recovery),
        ("Tests of base EDM", runs["base"].studies["likelihood_ratios"].tables["tests"]),
        ("EDM on LenMod's data", simulation["summary"]),
    ):
        print(f"\n{title} (simulated data)")
        print(table.to_string(index=False, float_format="{:.3g}".format))
    print(f"\n{len(simulation['failures'])} of those fits failed. The reports are in {out}.")
    return 0 if all(run.converged for run in runs.values()) else 3


if __name__ == "__main__":
    raise SystemExit(main())
