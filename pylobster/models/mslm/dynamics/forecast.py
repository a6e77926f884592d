"""Projections at given catches."""

from collections.abc import Sequence

import numpy as np

from pylobster.advice.noise import Deviations
from pylobster.models.mslm.dynamics.fleets import dead_discards
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.structure import TOTAL, Step, Structure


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


def open_to_fleets(structure: Structure, steps: Sequence[Step]) -> np.ndarray:
    """Whether the rules leave a fleet anything to take, with axes (step, region, fleet)."""
    count = len(structure.fleets)
    keeps = [[gear.legal.any(axis=(1, 2)) for gear in step.gears[:count]] for step in steps]
    return np.asarray(np.swapaxes(keeps, 1, 2) | (structure.fleet_part == TOTAL))


def seasonal_shares(structure: Structure) -> np.ndarray:
    """The last year's split of each catch, with axes (step, region, fleet).

    With no catch then, the steps that are open to the fleet share it: as they last did if the
    seasons are named, and otherwise evenly.
    """
    opened = open_to_fleets(structure, structure.pattern(structure.last_year))
    weights = 1.0 * opened
    for year in structure.years if structure.named_seasons else [structure.last_year]:
        catch = np.array([step.catch for step in structure.pattern(year)]) * opened
        weights = np.where(catch.any(axis=0), catch, weights)
    return np.asarray(weights / np.maximum(weights.sum(axis=0), 1e-300))


def catch_series(structure: Structure, taken: np.ndarray) -> dict[str, np.ndarray]:
    """The outputs of catch, from tonnes with axes (draw, region, fleet, ...)."""
    managed = structure.managed
    sums = {
        "catch_SL": taken[:, :, managed].sum(axis=2),
        "catch_NSL": taken[:, :, ~managed].sum(axis=2),
    }
    return sums | ({"Catch": taken} if structure.named_fleets else {})


def forecast(
    stock: Stock, catches: np.ndarray, deviations: np.ndarray, anomaly: np.ndarray
) -> dict[str, np.ndarray]:
    """Series with axes (draw, region, ..., year), for `catches` (year, [draw,] region, fleet).

    Biomass and numbers are at the start of the year, spawning output at its census, and
    exploitation and CPUE in its main step.
    """
    structure, population = stock.structure, Population.current(stock)
    shares, years = seasonal_shares(structure), []
    for at, catch in enumerate(catches):
        year, steps, wasted = population.year, [], []
        state = population.totals()
        begin_future_year(population, deviations[..., at], anomaly)
        for step, share in zip(structure.pattern(year), shares, strict=True):
            steps.append(fished := population.step(step, catch * share))
            if structure.named_fleets:
                wasted.append(
                    dead_discards(stock, step, population.opening, fished.survival, fished.rates)
                )
        main = steps[structure.main_season]
        years.append(
            state
            | population.census
            | {
                "R": population.recruits,
                "USL": main.catch[..., 0] / np.maximum(main.available[..., 0], 1e-300),
                "CPUE": stock.cpue(main.mid_biomass, year),
            }
            | catch_series(structure, np.sum([fished.catch for fished in steps], axis=0))
            | ({"Discards": np.sum(wasted, axis=0)} if wasted else {})
        )
    return {name: np.stack([year[name] for year in years], axis=-1) for name in years[0]}
