"""MSLM's results by name: Stan's history, joined to projections and reference points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pylobster.labelled import SAMPLE
from pylobster.models.base import Output
from pylobster.models.mslm.settings import MslmSettings, PerRegion, Projection
from pylobster.projection.forecast import forecast, resampled_deviations
from pylobster.projection.msy import maximum_sustainable_yield
from pylobster.projection.stock import Stock
from pylobster.projection.structure import Structure

_YEAR, _STEP = ("year",), ("step",)

# With several regions each of these is also kept by region, as <name>_region.
TOTALS = {
    "Bcurrent": Output(
        (), "t", "vulnerable biomass at the start of the year after the last fitted"
    ),
    "Bref": Output((), "t", "mean vulnerable biomass in the reference years"),
    "Bmin": Output((), "t", "lowest vulnerable biomass"),
    "MSY": Output((), "t", "maximum sustainable size-limited catch"),
    "Bmsy": Output((), "t", "vulnerable biomass at MSY"),
    "SSBmsy": Output((), "t", "spawning biomass at MSY"),
    "CPUEmsy": Output((), "kg/potlift", "CPUE in the first season at MSY"),
    "SSB0": Output((), "t", "unfished spawning biomass"),
    "Btot0": Output((), "t", "unfished total biomass"),
    "Ntot0": Output((), "animals", "unfished total numbers"),
    "B": Output(_YEAR, "t", "start-of-year vulnerable biomass under the last year's rules"),
    "SSB": Output(_YEAR, "t", "start-of-year biomass of mature females"),
    "Btot": Output(_YEAR, "t", "start-of-year total biomass"),
    "Ntot": Output(_YEAR, "animals", "start-of-year total numbers"),
    "R": Output(_YEAR, "animals", "recruitment to each sex"),
    "USL": Output(_YEAR, "", "size-limited exploitation rate in the first season"),
    "CPUE": Output(_YEAR, "kg/potlift", "expected CPUE in the first season"),
    "catch_SL": Output(_YEAR, "t", "size-limited catch", listed=False),
    "catch_NSL": Output(_YEAR, "t", "other catch", listed=False),
}
# These have a region dimension themselves if there are several.
LOCAL = {
    "F_SL": Output(_STEP, "per step", "size-limited fishing rate", listed=False),
    "F_NSL": Output(_STEP, "per step", "other fishing rate", listed=False),
    "U_SL": Output(_STEP, "", "size-limited exploitation rate", listed=False),
    "U_NSL": Output(_STEP, "", "other exploitation rate", listed=False),
    "Bmid": Output(_STEP, "t", "mid-step vulnerable biomass, which CPUE sees", listed=False),
    "numbers": Output(
        ("sex_class", "size"), "animals", "numbers after the last year", listed=False
    ),
}


def add_outputs(
    draws: xr.Dataset, structure: Structure, values: Mapping[str, np.ndarray]
) -> xr.Dataset:
    """`draws` with `values`, whose axes are (draw, region, ...) with chains laid end to end."""
    shape, several = tuple(draws.sizes[dim] for dim in SAMPLE), len(structure.regions) > 1
    arrays: dict[str, Any] = {}
    for name, flat in values.items():
        output = TOTALS.get(name) or LOCAL[name]
        parts = flat.reshape(*shape, *flat.shape[1:])
        if several:
            key = f"{name}_region" if name in TOTALS else name
            arrays[key] = ((*SAMPLE, "region", *output.dims), parts, output.attrs)
        if name in TOTALS or not several:
            arrays[name] = (
                (*SAMPLE, *output.dims),
                _total(name, values).reshape(*shape, *flat.shape[2:]),
                output.attrs,
            )
    return draws.assign(arrays)


def _total(name: str, values: Mapping[str, np.ndarray]) -> np.ndarray:
    parts = values[name]
    if parts.shape[1] == 1:
        return parts[:, 0]
    if name == "USL":
        return np.asarray((parts * values["B"]).sum(axis=1) / values["B"].sum(axis=1))
    return np.asarray(np.nanmean(parts, axis=1) if name.startswith("CPUE") else parts.sum(axis=1))


def project(
    draws: xr.Dataset, structure: Structure, options: Projection, seed: int | None
) -> xr.Dataset:
    """`draws` with every yearly series carried on under `options`, in place of any earlier one."""
    stock, fitted = Stock(structure, draws), len(structure.years)
    years = range(structure.last_year + 1, structure.last_year + options.years + 2)
    pool = resample_years(options, stock.cohorts, structure)
    rng = None if seed is None else np.random.default_rng(seed)
    catches = np.broadcast_to(
        projected_catch(options, structure), (len(years), len(structure.regions), 2)
    )
    future = forecast(
        stock,
        catches,
        resampled_deviations(stock, years, pool, rng),
        future_anomaly(options, pool, structure),
    )
    history = _history(stock)
    series = {
        name: np.concatenate([history[name][..., :fitted], future[name]], -1) for name in future
    }
    if not any(structure.catchability):
        del series["CPUE"]
    kept = draws.drop_dims("year").assign_coords(year=[*structure.years, *years])
    return add_outputs(kept, structure, series)


def resample_years(options: Projection, cohorts: list[int], structure: Structure) -> list[int]:
    """As set, or the last ten cohorts that have had two years to show in the data."""
    if options.resample_years:
        return list(range(options.resample_years[0], options.resample_years[1] + 1))
    return [year for year in cohorts if year <= structure.last_year - 2][-10:] or cohorts


def future_anomaly(options: Projection, pool: list[int], structure: Structure) -> np.ndarray:
    """As set, or the mean over the years whose recruitment is resampled."""
    if options.temperature_anomaly is not None:
        return np.full(len(structure.regions), options.temperature_anomaly)
    return np.mean([structure.anomaly(year - structure.temperature_lag) for year in pool], axis=0)


def projected_catch(options: Projection, structure: Structure) -> np.ndarray:
    """Each region's two yearly catches. One number is shared out as the last year's catch was."""
    last = np.sum([step.catch for step in structure.pattern(structure.last_year)], axis=0)

    def by_region(value: PerRegion | None, recent: np.ndarray) -> np.ndarray:
        if value is None:
            return recent
        if isinstance(value, dict):
            return np.array([value[region] for region in structure.regions])
        weights = recent if recent.any() else np.ones_like(recent)
        return np.asarray(value * weights / weights.sum())

    return np.stack(
        [by_region(options.sl_catch, last[:, 0]), by_region(options.nsl_catch, last[:, 1])], -1
    )


def _history(stock: Stock) -> dict[str, np.ndarray]:
    structure = stock.structure
    starts = np.searchsorted([step.year for step in structure.steps], structure.years)
    catch = np.add.reduceat([step.catch for step in structure.steps], starts).T
    cpue = [
        stock.cpue(stock["Bmid"][..., at], year)
        for at, year in zip(starts, structure.years, strict=True)
    ]
    return {name: stock[name] for name in ("B", "SSB", "Btot", "Ntot", "R")} | {
        "USL": stock["U_SL"][..., starts],
        "CPUE": np.stack(cpue, axis=-1),
        "catch_SL": np.broadcast_to(catch[0], (stock.count, *catch[0].shape)),
        "catch_NSL": np.broadcast_to(catch[1], (stock.count, *catch[1].shape)),
    }


def add_reference_points(
    draws: xr.Dataset, structure: Structure, settings: MslmSettings, precision: float
) -> xr.Dataset:
    stock, first = Stock(structure, draws), structure.first_year
    best = maximum_sustainable_yield(stock, precision=precision)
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
        "Fmult": (best.multiplier, Output((), "", "multiple of the last year's fishing at MSY")),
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


def reference_years(settings: MslmSettings, structure: Structure) -> tuple[int, int]:
    return settings.reference_years or (structure.first_year, structure.last_year)


def bmin_from(settings: MslmSettings, structure: Structure) -> int:
    """As set, or the first year with seasons."""
    seasonal = (step.year for step in structure.steps if step.season != "annual")
    return settings.bmin_from or next(seasonal, structure.first_year)
