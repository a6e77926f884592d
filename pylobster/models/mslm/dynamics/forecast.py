"""Projections at given catches."""

from collections.abc import Sequence

import numpy as np

from pylobster.advice.noise import Deviations
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Structure


def resampled_deviations(
    stock: Stock, years: Sequence[int], pool: Sequence[int], rng: np.random.Generator | None
) -> np.ndarray:
    """Recruitment deviations with axes (draw, region, year)."""
    return Deviations(stock["Rdev"], stock.cohorts).resampled(years, pool, rng)


def begin_future_year(population: Population, deviation: np.ndarray, anomaly: np.ndarray) -> None:
    """Begin a year with this deviation. `anomaly` is the temperature after its series ends."""
    stock, structure, year = population.stock, population.structure, population.year
    known = max(structure.anomalies, default=structure.last_year)
    settling, growing = (
        anomaly if when > known else structure.anomaly(when)
        for when in (year - structure.temperature_lag, year)
    )
    strength = deviation - stock["sigmaR"] ** 2 / 2 + stock.get("Trecruit") * settling
    population.begin_year(strength, growing)


def seasonal_shares(structure: Structure) -> np.ndarray:
    """The last year's split of each catch, with axes (step, region, fishery).

    With no catch then, the steps that are open to the fishery share it evenly.
    """
    steps = structure.pattern(structure.last_year)
    catch = np.array([step.catch for step in steps])
    opened = np.ones_like(catch)
    opened[..., 0] = [step.legal.any(axis=(1, 2)) for step in steps]
    weights = np.where(catch.any(axis=0), catch, opened)
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-300))


def forecast(
    stock: Stock, catches: np.ndarray, deviations: np.ndarray, anomaly: np.ndarray
) -> dict[str, np.ndarray]:
    """Series with axes (draw, region, year), for `catches` with axes (year, region, fishery).

    Biomass and numbers are at the start of the year; exploitation and CPUE in its first step.
    """
    structure, population = stock.structure, Population.current(stock)
    shares, years = seasonal_shares(structure), []
    for at, catch in enumerate(catches):
        year = population.year
        state = population.totals()
        begin_future_year(population, deviations[..., at], anomaly)
        steps = [
            population.step(step, catch * share)
            for step, share in zip(structure.pattern(year), shares, strict=True)
        ]
        taken = np.sum([fished.catch for fished in steps], axis=0)
        years.append(
            state
            | {
                "R": population.recruits,
                "USL": steps[0].catch[..., 0] / np.maximum(steps[0].available[..., 0], 1e-300),
                "CPUE": stock.cpue(steps[0].mid_biomass, year),
                "catch_SL": taken[..., 0],
                "catch_NSL": taken[..., 1],
            }
        )
    return {name: np.stack([year[name] for year in years], axis=-1) for name in years[0]}
