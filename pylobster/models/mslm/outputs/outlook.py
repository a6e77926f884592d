"""The fitted years' series, carried on under the settings of a projection."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics.forecast import (
    catch_series,
    forecast,
    resampled_deviations,
    seasonal_shares,
)
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.settings import MslmSettings, Projection
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.outputs.names import add_outputs


def project(
    draws: xr.Dataset, structure: Structure, options: Projection, seed: int | None
) -> xr.Dataset:
    """`draws` with every yearly series carried on under `options`, in place of any earlier one."""
    stock, fitted = Stock(structure, draws), len(structure.years)
    years = range(structure.last_year + 1, structure.last_year + options.years + 2)
    pool = resample_years(options, stock.cohorts, structure)
    rng = None if seed is None else np.random.default_rng(seed)
    catch = future_catch(options, stock)
    catches = np.broadcast_to(catch, (len(years), *catch.shape))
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


def future_catch(options: Projection, stock: Stock) -> np.ndarray:
    """Yearly tonnes, with axes (draw, region, fleet)."""
    structure = stock.structure
    last = stock.catches()[..., structure.places(structure.last_year)].sum(axis=-1)
    return _changed_catch(options, structure, last)


def _changed_catch(options: Projection, structure: Structure, last: np.ndarray) -> np.ndarray:
    """One number for several regions or fleets is shared out as the `last` catch was."""
    catch, fleets = last.copy(), np.array(structure.fleets)
    changes = [(structure.managed, options.sl_catch), (~structure.managed, options.nsl_catch)]
    changes += [(fleets == name, value) for name, value in (options.catch or {}).items()]
    for chosen, value in changes:
        if value is not None:
            recent, axes = last[..., chosen], (2,) if isinstance(value, dict) else (1, 2)
            weights = np.where(
                recent.any(axes, keepdims=True), recent, np.arange(chosen.sum()) == 0
            )
            total = [[value[r]] for r in structure.regions] if isinstance(value, dict) else value
            catch[..., chosen] = np.asarray(total) * weights / weights.sum(axes, keepdims=True)
    return catch


def closed_to_projection(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    last = np.sum([step.catch for step in structure.pattern(structure.last_year)], axis=0)
    wanted = _changed_catch(settings.projection, structure, last[None])
    if ((wanted > 0) & ~seasonal_shares(structure).any(axis=0)).any():
        yield (
            f"projections keep the size limits of {structure.last_year}, which leave nothing "
            "legal; give that year the limits that will apply, with its catch of zero"
        )


def _history(stock: Stock) -> dict[str, np.ndarray]:
    structure = stock.structure
    main, named = structure.main_steps, structure.named_fleets

    def yearly(by_step: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(by_step, structure.starts[:-1], axis=-1))

    cpue = [
        stock.cpue(stock["Bmid"][..., at], year)
        for at, year in zip(main, structure.years, strict=True)
    ]
    names = ["B", "SSB", "Btot", "Ntot", "R", *([] if structure.fecundity is None else ["Eggs"])]
    return (
        {name: stock[name] for name in names}
        | {
            "USL": (stock["U"][:, :, 0] if named else stock["U_SL"])[..., main],
            "CPUE": np.stack(cpue, axis=-1),
        }
        | catch_series(structure, yearly(stock.catches()))
        | ({"Discards": yearly(stock["Dstep"])} if named else {})
    )
