"""The CRA 3 sensitivity trials, beside the published values.

By default the 14 MPD trials of Tables 6 and 7, for both base cases. With --mcmc, the four MCMC
trials of Table 11 instead. With --puerulus N, the randomisation test of Table 5 too.
"""

import argparse
import logging
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from fit import CASES, DATA, HERE, import_case

import pylobster
from pylobster import Run

LAST_YEAR = 2013
CUSTOMARY = 20.0  # t a year (section 4.1); the rest of the NSL catch is taken to be illegal


def read_toml(file: Path) -> dict[str, Any]:
    return tomllib.loads(file.read_text(encoding="utf-8"))


def write_inputs(folder: Path, case: str, inputs: Path) -> tuple[Path, Path]:
    """Two assessment files: the case with its trials, and its puerulus trial alone."""
    base, trials = read_toml(import_case(folder, case, inputs)), read_toml(HERE / "trials.toml")
    catch, lengths = (pd.read_csv(inputs / f"{name}.csv") for name in ("catch", "lengths"))
    yearly = catch.groupby("year")["nsl_catch"].transform("sum")
    illegal = catch["nsl_catch"] * (1 - CUSTOMARY / yearly)
    # Each sample's frequencies add up to its weight before that was held between 1 and 10.
    untruncated = lengths.groupby(["year", "season", "source"])["frequency"].transform("sum")
    for name, table, rows in (
        ("half-illegal", "catch", catch.assign(nsl_catch=catch["nsl_catch"] - 0.5 * illegal)),
        ("double-illegal", "catch", catch.assign(nsl_catch=catch["nsl_catch"] + illegal)),
        ("untruncated-weights", "lengths", lengths.assign(weight=untruncated)),
    ):
        rows.to_csv(inputs / f"{name}.csv", index=False)
        trials[name]["data"] = {table: f"{name}.csv"}
    pylobster.import_mslm(data=folder / "CRA3Base.dat", out=inputs / "all")
    trials["puerulus"]["data"] = {"puerulus": "all/puerulus.csv"}

    settings = base["settings"] | trials["puerulus"]["settings"]
    settings["weights"] = base["settings"]["weights"] | settings["weights"]
    puerulus = {
        "title": f"{base['title']}, trial puerulus",
        "data": base["data"] | trials["puerulus"]["data"],
        "settings": settings,
    }
    files = inputs / "trials.toml", inputs / "puerulus.toml"
    for file, changes in zip(files, ({"trials": trials}, puerulus), strict=True):
        file.write_text(tomli_w.dumps(base | changes), encoding="utf-8")
    return files


def published(case: str, mcmc: bool) -> pd.DataFrame:
    file = DATA / "haist-2015" / f"{'mcmc' if mcmc else 'mpd'}-trials.csv"
    return pd.read_csv(file).query("case == @case").drop(columns="case")


def beside_published(case: str, run: Run, mcmc: bool) -> pd.DataFrame:
    """Fit the trials that the report has, and set each value beside its own."""
    theirs = published(case, mcmc)
    names = [name for name in theirs["trial"].unique() if name != "base"]
    tables = pylobster.study(run, "trials", names=names, mcmc=mcmc).tables
    ours = tables["medians" if mcmc else "estimates"].set_index("name")
    theirs["pylobster"] = [
        ours.loc[name, trial] if trial in ours else np.nan
        for name, trial in zip(theirs["name"], theirs["trial"], strict=True)
    ]
    status = tables["mcmc_status" if mcmc else "status"].set_index("fit")["status"]
    status["base"] = "converged" if run.converged else "not converged"
    return theirs.rename(columns={"value": "published"}).join(status, "trial")


def show(case: str, both: pd.DataFrame) -> None:
    text = both["pylobster"].map("{:.4g}".format) + both["published"].map(" ({:g})".format)
    wide = both.assign(text=text).pivot_table("text", "trial", "name", "first", sort=False)
    print(f"\n{case}: pylobster (published)")
    print(wide.join(both.groupby("trial")["status"].first()).fillna("").to_string())


def puerulus_table(case: str, base: Run, fitted: Run, permutations: int) -> pd.DataFrame:
    """Table 5 correlates the index with the recruitment of the base case, which has not seen it."""
    ours = pylobster.study(fitted, "puerulus", permutations=permutations).tables["summary"]
    index = fitted.fits.query("dataset == 'puerulus'").groupby("year")["observed"].mean()
    recruits = base.estimate["R"].to_series().loc[:LAST_YEAR]
    correlation = [index.set_axis(index.index + lag).corr(recruits) for lag in ours["lag"]]
    theirs = pd.read_csv(DATA / "haist-2015" / "puerulus.csv").query("case == @case")
    return ours.assign(correlation=correlation).merge(
        theirs.drop(columns="case"), on="lag", suffixes=("", "_published")
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--mcmc", action="store_true")
    parser.add_argument("--puerulus", type=int, metavar="N", help="permutations at each lag")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pylobster").setLevel(logging.INFO)
    if (folder := pylobster.find_data("cra3-2014")) is None:
        parser.error("the trials need the full inputs: pylobster data fetch cra3-2014")
    for case in arguments.case or CASES:
        out = arguments.out / case
        with tempfile.TemporaryDirectory() as scratch:
            file, variant = write_inputs(folder, case, Path(scratch))
            run = pylobster.fit(file, out=out, mpd_only=not arguments.mcmc, resume=True)
            both = beside_published(case, run, arguments.mcmc)
            both.to_csv(out / "beside-published.csv", index=False)
            show(case, both)
            if arguments.puerulus:
                own = arguments.out / f"{case}-puerulus"
                fitted = pylobster.fit(variant, out=own, mpd_only=True, resume=True, start=run)
                table = puerulus_table(case, run, fitted, arguments.puerulus)
                print(table.round(3).to_string(index=False))
        print(f"Report: {out / 'report.html'}")


if __name__ == "__main__":
    main()
