"""Do 90% intervals cover the truth 90% of the time? Simulated MSLM stocks of reduced size.

M, the selectivity peaks and recruitment are drawn from their priors for each stock; the other
parameters keep the simulator's values. The data come from the projection code, not from Stan.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd

import pylobster
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs.labelled import evaluate
from pylobster.support.batch import Executor, Failure

M_PRIOR = {"type": "lognormal", "median": 0.15, "sd": 0.2}
PEAKS = {"male": 55.0, "female": 62.0}


def one_stock(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, 0])
    truth = {f"SelMax[{sex}]": rng.normal(mean, 2) for sex, mean in PEAKS.items()}
    truth["M"] = rng.lognormal(np.log(M_PRIOR["median"]), M_PRIOR["sd"])  # type: ignore[arg-type]
    priors = {
        f"SelMax[{s}]": {"prior": {"type": "normal", "mean": m, "sd": 2}} for s, m in PEAKS.items()
    }
    design = survey_design(years=15, tags=120).changed(
        parameters=priors | {"M": {"prior": M_PRIOR}}
    )
    assessment, true = simulate_design(design, truth, seed)
    run = pylobster.fit(
        assessment,
        seed=seed,
        sampler={"cores": 1, "target_accept": 0.9, "warmup": 120, "draws": 300},
    )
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
    parser.add_argument("--stocks", type=int, default=20)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    results = Executor(arguments.workers).map(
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
