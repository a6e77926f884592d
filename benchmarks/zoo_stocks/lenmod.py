"""Simulated stocks for lenmod."""

import numpy as np

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.models.lenmod import simulate as lenmod


def make(rng: Rng) -> Stock:
    made = lenmod.simulate(
        new_seed(rng),
        years=int(rng.integers(8, 16)),
        width=float(rng.choice([4, 8])),
        sigma=rng.uniform(0.06, 0.25),
        settlement_sd=rng.uniform(0.15, 0.45),
        early_catch=between(rng, 400, 1800),
    )
    scale, monthly = between(rng, 0.005, 5), made.assessment.data["monthly"].copy()
    monthly[["catch", "recreational", "catch_n"]] *= scale
    absent = rng.choice(["survey_cpue", "spawner_cpue", "catch_n", ""])
    assessment = made.assessment.changed(data={"monthly": monthly.drop(columns=absent or [])})
    shift = {"lnRbar": 1, "ln_settlers": 1, "ln_q": -1}
    truth = {
        name: value + shift.get(name.partition("[")[0], 0) * np.log(scale)
        for name, value in made.truth.items()
    }
    return Stock(assessment, truth)
