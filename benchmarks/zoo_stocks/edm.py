"""Simulated stocks for edm."""

import numpy as np

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.models.edm import simulate as edm


def make(rng: Rng) -> Stock:
    scale, beta = between(rng, 0.005, 5), rng.choice([1, 1, 0.6])
    least = 2.1e6 * scale
    made = edm.simulate(
        new_seed(rng),
        years=int(rng.integers(5, 35)),
        abundance=(least, least * rng.uniform(1.3, 3)),
        q=between(rng, 0.1, 10) / least,
        beta=beta,
        sigma=rng.uniform(0.03, 0.2),
        pri=rng.random() < 0.5,
        catch_scale=scale**0.65 * rng.uniform(0.25, 1.1),
    )
    assessment, true = made.assessment, made.truth
    monthly = assessment.data["monthly"].query("month <= 3")
    typical = np.exp(np.log(monthly["cpue"]).mean())
    truth = true.to_dict() | {"q_ref": typical / (typical / true["q"]) ** (1 / beta)}
    for year, caught in monthly.groupby("year")["catch"].sum().items():
        left = true[f"N[{year}]"] * np.exp(-0.025) - caught * np.exp(-0.0125)
        truth[f"ln_cpue_end[{year}]"] = np.log(true["q"] * left**beta)
    free = {"beta": {"lower": 0.1}} if beta != 1 else {}
    return Stock(assessment.changed(parameters=free), truth)
