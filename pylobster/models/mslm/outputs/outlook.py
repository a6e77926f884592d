"""The fitted years' series, carried on under the settings of a projection."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics.forecast import forecast, resampled_deviations, seasonal_shares
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs.settings import MslmSettings, PerRegion, Projection
from pylobster.models.mslm.outputs.names import add_outputs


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


def closed_to_projection(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    wanted = projected_catch(settings.projection, structure)[:, 0]
    if ((wanted > 0) & ~seasonal_shares(structure)[..., 0].any(axis=0)).any():
        yield (
            f"projections keep the size limits of {structure.last_year}, which leave nothing "
            "legal; give that year the limits that will apply, with its catch of zero"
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
