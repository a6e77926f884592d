"""The fitted years again, from parameter values alone."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics.fishing import Fished
from pylobster.models.mslm.dynamics.population import Population, equilibrium
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.structure import Step, Structure
from pylobster.runs.labelled import SAMPLE


def stock_from_parameters(structure: Structure, parameters: xr.Dataset) -> Stock:
    """A stock with its unfished biomass worked out here, for draws that never went through Stan."""
    stock, census = Stock(structure, parameters), [s.census for s in structure.cycle].index(True)
    opening, counted = (
        Population(stock, equilibrium(stock, at=at), structure.first_year, []) for at in (0, census)
    )
    shape = (*(parameters.sizes[dim] for dim in SAMPLE), -1)
    unfished = {f"{name}0": value for name, value in counted.spawning_output().items()}
    unfished["Btot0"] = opening.total_biomass()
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
    stock: Stock, rates: Mapping[int, np.ndarray] | None = None
) -> Iterator[tuple[Step, Population, Fished]]:
    """Each step, the population after it, and its fishing.

    `rates`, which have one for each step, take the place of those fleets' catches.
    """
    structure, population = stock.structure, Population.initial(stock)
    for at, step in enumerate(structure.steps):
        if step.first:
            population.begin_year(log_strength(stock, step.year), structure.anomaly(step.year))
        given = {fleet: each[at] for fleet, each in (rates or {}).items()}
        yield step, population, population.step(step, rates=given)
