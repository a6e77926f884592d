"""Simulated stocks of many scales and shapes, for every model, each made from a seed alone.

A stock's assessment says only what its scientist would know, such as its sizes and weights.
Starting values, bounds and priors are the defaults.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.zoo_stocks import (
    biomass_dynamic,
    cpue,
    csa,
    edm,
    grotag,
    lenmod,
    mslm,
    production,
    qr,
    season,
)
from benchmarks.zoo_stocks.common import Rng, Stock

MAKERS: dict[str, Callable[[Rng], Stock]] = {
    "mslm": mslm.make,
    "biomass_dynamic": biomass_dynamic.make,
    "cpue": cpue.make,
    "csa": csa.make,
    "edm": edm.make,
    "grotag": grotag.make,
    "lenmod": lenmod.make,
    "production": production.make,
    "qr": qr.make,
    "delury": season.maker("delury"),
    "leslie": season.maker("leslie"),
}


def stock(model: str, seed: int) -> Stock:
    return MAKERS[model](np.random.default_rng([seed, *model.encode()]))
