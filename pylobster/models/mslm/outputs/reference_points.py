"""Bref, Bmin, MSY and their companions, for every draw."""

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics.msy import maximum_sustainable_yield
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.outputs.names import add_outputs
from pylobster.runs.interface import Output
from pylobster.runs.labelled import SAMPLE


def add_reference_points(
    draws: xr.Dataset, structure: Structure, settings: MslmSettings, precision: float
) -> xr.Dataset:
    stock, first = Stock(structure, draws), structure.first_year
    best = maximum_sustainable_yield(stock, msy_year(structure), precision)
    # There is no multiple of a last year with no fishing.
    multiplier = best.multiplier if structure.fished(structure.last_year).any() else np.nan
    start, end = reference_years(settings, structure)
    biomass = stock["B"][..., : len(structure.years) + 1]
    since = biomass[..., bmin_from(settings, structure) - first : -1]
    lowest = since.sum(axis=1, keepdims=True).argmin(
        axis=-1, keepdims=True
    )  # the same year for all regions
    values = {
        "Bcurrent": biomass[..., -1],
        "Bref": biomass[..., start - first : end - first + 1].mean(axis=-1),
        "Bmin": np.take_along_axis(since, lowest, axis=-1)[..., 0],
        "MSY": best.catch,
        "Bmsy": best.biomass,
        "SSBmsy": best.spawning_biomass,
    } | ({"CPUEmsy": best.cpue} if any(structure.catchability) else {})
    shape = tuple(draws.sizes[dim] for dim in SAMPLE)
    flags = {
        "Fmult": (
            np.broadcast_to(multiplier, stock.count),
            Output((), "", "multiple of the last year's fishing at MSY"),
        ),
        "msy_at_cap": (
            best.at_cap,
            Output((), "", "1 if yield rose up to the cap on fishing", False),
        ),
        "msy_nsl_short": (
            ~best.nsl_taken,
            Output((), "", "1 if the other catch fails at MSY", False),
        ),
    }
    return add_outputs(draws, structure, values).assign(
        {
            name: (SAMPLE, 1.0 * flat.reshape(shape), output.attrs)
            for name, (flat, output) in flags.items()
        }
    )


def msy_year(structure: Structure) -> int:
    """The year whose fishing pattern MSY takes: the last in which any size was legal.

    Named seasons may be too unlike to share one rate, so it is the last with a managed catch.
    """
    fished = [y for y in structure.years if structure.named_seasons and structure.fished(y).any()]
    opened = [step.year for step in structure.steps if step.gear.legal.any()]
    return (fished or opened or [structure.last_year])[-1]


def reference_years(settings: MslmSettings, structure: Structure) -> tuple[int, int]:
    return settings.reference_years or (structure.first_year, structure.last_year)


def bmin_from(settings: MslmSettings, structure: Structure) -> int:
    """As set, or the first year with seasons."""
    seasonal = (step.year for step in structure.steps if step.season != "annual")
    return settings.bmin_from or next(seasonal, structure.first_year)
