"""The CRA 3 sensitivity trials, beside the published values.

By default the 14 MPD trials of Tables 6 and 7, for both base cases. With --mcmc, the four MCMC
trials of Table 11 instead. With --puerulus N, the randomisation test of Table 5 too.
"""

import argparse
import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pylobster
from pylobster.inputs.assessment import Assessment, read_toml
from pylobster.inputs.trials import trial_assessment
from pylobster.models.datasets import find_dataset
from pylobster.models.mslm.importing.data import midpoints, read_data
from pylobster.models.mslm.studies.puerulus import recruitment_correlation
from pylobster.runs.run import Run, Study
from pylobster.support.files import write_csv
from pylobster.support.resources import DATA

sys.path.insert(0, str(Path(__file__).parents[2]))
from analyses.cra3.fit import CASES, HERE, full_inputs

CUSTOMARY = 20.0  # t a year (section 4.1); the rest of the NSL catch is taken to be illegal


def with_trials(folder: Path, case: str) -> Assessment:
    base, trials = full_inputs(folder, case), read_toml(HERE / "trials.toml")
    catch, lengths = pd.DataFrame(base.data["catch"]), pd.DataFrame(base.data["lengths"])
    illegal = catch["nsl_catch"] * (
        1 - CUSTOMARY / catch.groupby("year")["nsl_catch"].transform("sum")
    )
    for name, change in (("half-illegal", -0.5), ("double-illegal", 1)):
        trials[name]["data"] = {
            "catch": catch.assign(nsl_catch=catch["nsl_catch"] + change * illegal)
        }
    # Each sample's frequencies add up to its weight before that was held between 1 and 10.
    untruncated = lengths.groupby(["year", "season", "source"])["frequency"].transform("sum")
    trials["untruncated-weights"]["data"] = {
        "lengths": lengths.assign(weight=untruncated.to_numpy())
    }
    index = read_data(folder / "CRA3Base.dat", midpoints((30, 92), 2)).tables["puerulus"]
    trials["puerulus"]["data"] = {"puerulus": index}
    return replace(base, trials=trials)


def published(case: str, mcmc: bool) -> pd.DataFrame:
    file = DATA / "haist-2015" / f"{'mcmc' if mcmc else 'mpd'}-trials.csv"
    return pd.read_csv(file).query("case == @case").drop(columns="case")


def puerulus_table(case: str, base: Run, fitted: Run, test: Study) -> pd.DataFrame:
    """Table 5 correlates the index with the recruitment of the base case, which has not seen it."""
    index, ours = fitted.model.tables["puerulus"], test.tables["summary"]
    ours = ours.assign(
        correlation=[recruitment_correlation(index, base, lag) for lag in ours["lag"]]
    )
    theirs = pd.read_csv(DATA / "haist-2015" / "puerulus.csv").query("case == @case")
    return ours.merge(theirs.drop(columns="case"), on="lag", suffixes=("", "_published"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--mcmc", action="store_true")
    parser.add_argument("--puerulus", type=int, metavar="N", help="permutations at each lag")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pylobster").setLevel(logging.INFO)
    if (folder := find_dataset("cra3-2014")) is None:
        parser.error("the trials need the full inputs: pylobster data fetch cra3-2014")
    for case in arguments.case or CASES:
        out, theirs = arguments.out / case, published(case, arguments.mcmc)
        run = pylobster.fit(
            with_trials(folder, case), out=out, mpd_only=not arguments.mcmc, resume=True
        )
        names = [name for name in theirs["trial"].unique() if name != "base"]
        tables = pylobster.study(run, "trials", names=names, mcmc=arguments.mcmc).tables
        ours = tables["medians" if arguments.mcmc else "estimates"].set_index("name")
        theirs["pylobster"] = [
            ours.loc[name, trial] if trial in ours else np.nan
            for name, trial in zip(theirs["name"], theirs["trial"], strict=True)
        ]
        status = tables["mcmc_status" if arguments.mcmc else "status"].set_index("fit")["status"]
        status["base"] = "converged" if run.converged else "not converged"
        both = theirs.rename(columns={"value": "published"}).join(status, "trial")
        write_csv(out / "beside-published.csv", both)
        shown = both.assign(
            text=[
                f"{a:.4g} ({b:g})"
                for a, b in zip(both["pylobster"], both["published"], strict=True)
            ]
        )
        wide = shown.pivot_table("text", "trial", "name", "first", sort=False)
        print(f"\n{case}: pylobster (published)")
        print(wide.join(status).fillna("").to_string())
        if arguments.puerulus:
            variant = trial_assessment(run.model.assessment, "puerulus")
            fitted = pylobster.fit(
                variant,
                out=arguments.out / f"{case}-puerulus",
                mpd_only=True,
                resume=True,
                start=run,
            )
            test = pylobster.study(fitted, "puerulus", permutations=arguments.puerulus)
            print(puerulus_table(case, run, fitted, test).round(3).to_string(index=False))
        print(f"Report: {out / 'report.html'}")


if __name__ == "__main__":
    main()
