"""Paper Three of Feenstra (2018) on simulated data, and EDM tested against LenMod."""

import argparse
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

import pylobster
from pylobster import Run

HERE = Path(__file__).parent
ABUNDANCE = (1.05e6, 5.1e6)  # the range that the paper estimated with beta free


def write_inputs(model: str, tables: dict[str, pd.DataFrame], folder: Path) -> Path:
    """Write the simulated tables beside the model's assessment file, and return that."""
    folder = folder / model
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False)
    return Path(shutil.copyfile(HERE / f"{model}.toml", folder / "assessment.toml"))


def edm_runs(base: Path, out: Path, **options: Any) -> dict[str, Run]:
    """Base EDM with the studies in its file, then free beta and EDM-CSA."""
    files = {"base": base}
    for name in ("free_beta", "edm_csa"):
        files[name] = shutil.copyfile(HERE / f"{name}.toml", base.with_name(f"{name}.toml"))
    return {name: pylobster.fit(file, out=out / name, **options) for name, file in files.items()}


def as_edm_sees_it(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """EDM's tables, in numbers and calendar years, from LenMod's in weight and fishing years.

    As in the paper, the pre-recruit index is the undersized catch rate of November and December.
    """
    given = tables["monthly"].set_index(["fishing_year", "month"])
    killed = 1 + given["dead_ratio"] + given["recreational"] / given["catch"]
    cpue = given["cpue"] * given["catch_n"] / (1000 * given["catch"])
    monthly = pd.DataFrame({"catch": (given["catch_n"] * killed).round(), "cpue": cpue})
    monthly = monthly.reset_index()
    monthly.insert(0, "year", monthly.pop("fishing_year") + (monthly["month"] < 10))

    measured = tables["lengths"].query("spawning == 0 and month >= 11")
    counts = measured.groupby(["fishing_year", "month", measured["size"] < 98.5])["count"].sum()
    undersized = cpue * counts.xs(True, level="size") / counts.xs(False, level="size")
    pri = undersized.groupby("fishing_year").mean().dropna()
    return {"monthly": monthly, "pri": pd.DataFrame({"year": pri.index + 1, "pri": pri.to_numpy()})}


def beside_lenmod(tables: dict[str, pd.DataFrame], lenmod: Run, out: Path, **options: Any) -> None:
    """The paper's Figures 4 and 5: EDM, EDM-CSA and LenMod fitted to one fishery."""
    file = write_inputs("same_fishery", as_edm_sees_it(tables), out / "inputs")
    runs = [
        pylobster.fit(file, data=data, out=out / "same_fishery" / name, **options)
        for name, data in (("EDM", {"pri": None}), ("EDM-CSA", {}))
    ]
    pylobster.compare(*runs, lenmod, out=out / "comparison.html")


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

    simple = pylobster.simulate("edm", seed, beta=0.529, abundance=ABUNDANCE, pri=True, survey=True)
    file = write_inputs("edm", simple.tables, out / "inputs")
    runs = edm_runs(file, out, mpd_only=arguments.mpd_only, **options)
    truth = simple.truth[["beta", "N[2003]", "N[2014]", "R[2013]"]]
    rows = [row for name, run in runs.items() for row in compare(name, run, truth)]

    full = pylobster.simulate("lenmod", seed, years=31, width=4)
    file = write_inputs("lenmod", full.tables, out / "inputs")
    runs["lenmod"] = pylobster.fit(file, out=out / "lenmod", mpd_only=True, **options)
    rows += compare("lenmod", runs["lenmod"], full.truth[["B[1983]", "B[2003]", "Bcurrent"]])
    beside_lenmod(full.tables, runs["lenmod"], out, mpd_only=arguments.mpd_only, **options)

    recovery = pd.DataFrame(rows)
    recovery.to_csv(out / "simulated_recovery.csv", index=False)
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
