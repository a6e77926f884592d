"""The fitted years again, from parameter values alone."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics.fishing import Fished
from pylobster.models.mslm.dynamics.population import Population, equilibrium
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Step, Structure
from pylobster.runs.labelled import SAMPLE


def stock_from_parameters(structure: Structure, parameters: xr.Dataset) -> Stock:
    """A stock with its unfished biomass worked out here, for draws that never went through Stan."""
    numbers = equilibrium(Stock(structure, parameters)) * structure.weight
    shape = (*(parameters.sizes[dim] for dim in SAMPLE), -1)
    unfished = {"SSB0": numbers[:, :, 2].sum(axis=-1), "Btot0": numbers.sum(axis=(2, 3))}
    arrays = {name: ((*SAMPLE, "region"), value.reshape(shape)) for name, value in unfished.items()}
    return Stock(structure, parameters.assign(arrays))


def log_strength(stock: Stock, year: int, deviation: np.ndarray | None = None) -> np.ndarray:
    """A year's recruitment relative to R0, before any stock-recruit effect or reserve."""
    structure = stock.structure
    if deviation is None:
        cohort = min(year, stock.cohorts[-1]) if structure.carries_deviation else year
        known = cohort in stock.cohorts
        deviation = stock["Rdev"][..., stock.cohorts.index(cohort)] if known else np.zeros(())
    bias = stock["sigmaR"] ** 2 / 2 * (year > structure.first_year)
    warmth = stock.get("Trecruit") * structure.anomaly(year - structure.temperature_lag)
    return np.asarray(deviation - bias + warmth)


def replay(
    stock: Stock, sl_rates: np.ndarray | None = None
) -> Iterator[tuple[Step, Population, Fished]]:
    """Each step, the population after it, and its fishing.

    `sl_rates`, one for each step, take the place of the size-limited catches.
    """
    structure, population = stock.structure, Population.initial(stock)
    for at, step in enumerate(structure.steps):
        if step.season != "SS":
            population.begin_year(log_strength(stock, step.year), structure.anomaly(step.year))
        rate = None if sl_rates is None else sl_rates[at]
        yield step, population, population.step(step, step.catch, sl_rate=rate)
