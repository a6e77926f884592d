"""Simulated seasons for leslie and delury."""

from collections.abc import Callable

from benchmarks.zoo_stocks.common import Rng, Stock, between, new_seed
from pylobster.models.depletion.simulate import simulate_season


def maker(model: str) -> Callable[[Rng], Stock]:
    def make(rng: Rng) -> Stock:
        periods, start = int(rng.integers(6, 40)), between(rng, 1e4, 1e7)
        q, sigma = between(rng, 0.2, 2.5) / 500 / periods, rng.uniform(0.03, 0.3)
        made = simulate_season(model, new_seed(rng), N0=start, q=q, sigma=sigma, periods=periods)
        spread = sigma * (q * start / 2 if model == "leslie" else 1)
        return Stock(made.assessment, {"q": q, "cpue0": q * start, "sigma": spread})

    return make
