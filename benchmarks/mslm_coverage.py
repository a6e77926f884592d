"""Do 90% intervals cover the truth 90% of the time? Simulated MSLM stocks of reduced size.

Every estimated parameter is drawn from the prior that the fit then uses. The catches are the same
for all stocks, as the model takes them as given. The data come from the projection code, not Stan.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import truncnorm

import pylobster
from pylobster.models.columns import SEXES
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs.labelled import evaluate
from pylobster.runs.registry import build_model
from pylobster.support.batch import Executor, Failure

# The mean and sd of each normal prior. Recruitment deviations have the model's own.
# R0 is high enough for every stock to give the catches.
PRIORS = {"lnR0": (14.6, 0.15), "M": (0.15, 0.025), "lnqCPUE": (-6.5, 0.3)}
PRIORS |= {"Galpha[male]": (4, 0.4), "Galpha[female]": (3, 0.4)}
PRIORS |= {"Gdiff[male]": (0.6, 0.1), "Gdiff[female]": (0.3, 0.08)}
PRIORS |= {"SelMax[male]": (55, 2), "SelMax[female]": (62, 2)}
PRIORS |= {f"GCV[{sex}]": (0.5, 0.08) for sex in SEXES} | {f"Sel_L[{sex}]": (7, 1) for sex in SEXES}
PRIORS |= {f"Vuln[{n}]": (mean, 0.1) for n, mean in enumerate((0.8, 0.4, 0.6, 0.3), start=1)}


def one_stock(seed: int) -> dict[str, Any]:
    rules = {n: {"prior": {"type": "normal", "mean": m, "sd": sd}} for n, (m, sd) in PRIORS.items()}
    design = simulate_design(survey_design(years=15, tags=120), seed=0)[0].changed(parameters=rules)
    parameters, rng, truth = build_model(design).parameters, np.random.default_rng([seed, 0]), {}
    for name, (mean, sd) in PRIORS.items():
        (element,) = parameters.select(name)
        limits = (np.array([element.lower, element.upper]) - mean) / sd
        truth[name] = float(truncnorm.rvs(*limits, mean, sd, random_state=rng))
    assessment, true = simulate_design(design, truth, seed, given_catches=True)
    if not np.allclose(assessment.data["catch"]["sl_catch"], design.data["catch"]["sl_catch"]):
        raise ValueError("this stock could not give the catches")
    run = pylobster.fit(assessment, seed=seed, sampler={"cores": 1})
    assert {name.partition("[")[0] for name in parameters.names} == {
        name.partition("[")[0] for name in [*PRIORS, "Rdev"]
    }
    names = [*run.model.parameters.names, "Bcurrent"]
    values = np.array([float(evaluate(true, name)) for name in names])
    low, high = run.summary.loc[names, ["q05", "q95"]].to_numpy().T
    return {
        "names": names,
        "covered": (low <= values) & (values <= high),
        "converged": run.converged,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=60)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="keep each stock's result here, to resume from")
    arguments = parser.parse_args()
    results = Executor(arguments.workers, checkpoint=arguments.out).map(
        one_stock, range(1, arguments.stocks + 1), label="Stocks"
    )
    done = [result for result in results if not isinstance(result, Failure)]
    covered = pd.DataFrame([result["covered"] for result in done], columns=done[0]["names"])
    print(
        f"{len(results)} simulated stocks: {sum(r['converged'] for r in done)} converged,", end=" "
    )
    print(f"{len(results) - len(done)} failed")
    by_name = covered.T.groupby(lambda name: name.partition("[")[0], sort=False).mean().mean(axis=1)
    print(by_name.map("{:.0%}".format).to_string())
    error = covered.mean(axis=1).sem()
    print(f"All {covered.size} intervals: {covered.mean().mean():.1%} (se {error:.1%}; target 90%)")


if __name__ == "__main__":
    main()
