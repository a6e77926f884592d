"""Whether the state-space model's intervals hold the truth as often as they say."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import pylobster
from pylobster.models.biomass_dynamic.simulate import simulate

NAMES = ["MSY", "Bmsy", "Fmsy", "Bcurrent", "Bcurrent / Bmsy", "Fcurrent / Fmsy"]
SAMPLER = {"chains": 2, "warmup": 150, "draws": 400, "max_draws": 400, "retries": 0, "cores": 1}


@pytest.mark.slow
def test_90_percent_intervals_cover_the_truth_of_100_simulated_stocks():
    """The priors are the defaults, and the stocks are not drawn from them."""
    rows = []
    for seed in range(100):
        rng = np.random.default_rng([seed, 18])
        r, K, process = np.exp(rng.uniform(*np.log([(0.15, 100, 0.05), (0.8, 1e5, 0.2)])))
        sigma, peak = rng.uniform((0.08, 1), (0.25, 2))
        made = simulate(seed, years=25, r=r, K=K, sigma_process=process, sigma=sigma, peak=peak)
        run = pylobster.fit(made.assessment, sampler=SAMPLER, seed=seed)
        rows.append(run.quantiles(*NAMES).div(made.truth[NAMES], axis=0))
    low, median, high = (pd.concat(rows).iloc[:, at] for at in range(3))
    covered = ((low < 1) & (high > 1)).groupby(level=0).mean()
    print(pd.DataFrame({"covered": covered, "median / truth": median.groupby(level=0).median()}))
    # Each count is binomial. Six are judged, so they share a 5% chance of a false alarm.
    least, most = binom.interval(1 - 0.05 / len(NAMES), 100, 0.9)
    assert (100 * covered).round().between(least, most).all()
