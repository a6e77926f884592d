"""Simulated stocks for csa."""

import numpy as np

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.models.csa import simulate as csa


def make(rng: Rng) -> Stock:
    years, heaviest = int(rng.integers(8, 45)), rng.uniform(0.15, 0.85)
    q, sigma, natural = between(rng, 1e-7, 1e-2), rng.uniform(0.1, 0.55), rng.uniform(0.1, 0.4)
    first = rng.integers(2, years - 3)
    made = csa.simulate(
        new_seed(rng),
        years=years,
        q=q,
        M=natural,
        sigma=sigma,
        scale=between(rng, 0.005, 5),
        recruit_sd=rng.uniform(0.3, 1.1),
        harvests=(heaviest / 3, heaviest),
        closed=range(first, first + rng.choice([0, 0, 2, years // 3])),
    )
    index = {f"ln_index{name[1:]}": np.log(q * n) for name, n in made.truth.drop("q").items()}
    return Stock(
        made.assessment.changed(parameters={"M": {"fixed": natural}}),
        {"q": q, "sigma": sigma} | index,
    )
