"""The random part of an operating model: future recruitment, and error in future CPUE."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pylobster.advice.assumptions import Assumptions
from pylobster.models.mslm.dynamics.forecast import resampled_deviations
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.support.errors import InputError

_WINDOW = 10  # years in the running mean of the low-recruitment trial
_FEWEST = 5  # values from which a spread and an autocorrelation are taken
_STRONGEST = 0.95


def future_recruitment(
    stock: Stock,
    settings: Assumptions,
    years: Sequence[int],
    pool: Sequence[int],
    informed: Sequence[int],
    rng: np.random.Generator,
) -> tuple[np.ndarray, str]:
    """Deviations with axes (draw, region, year), and their description.

    `pool` gives their level and spread. `informed` are the cohorts that the data say most about.
    A year that was estimated keeps its deviation, whatever the trial.
    """

    def of(cohorts: Sequence[int]) -> np.ndarray:
        return stock["Rdev"][..., [stock.cohorts.index(year) for year in cohorts]]

    deviations = resampled_deviations(stock, years, pool, rng)
    unknown = np.array([year not in stock.cohorts for year in years])
    text = f"Recruitment deviations are resampled from {pool[0]}-{pool[-1]}"
    if settings.recruitment == "autocorrelated":
        given = settings.recruitment_autocorrelation
        if len(pool) < _FEWEST or (given is None and len(informed) < _FEWEST):
            raise InputError(f"recruitment: 'autocorrelated' needs {_FEWEST} estimated years")
        rho = np.array(given) if given is not None else autocorrelation(of(informed), informed)
        mean, spread = of(pool).mean(axis=-1), of(pool).std(axis=-1)
        # Random mixtures of the pool's years are normal, and keep its covariance between regions.
        mixtures = rng.standard_normal((unknown.sum(), stock.count, len(pool))) / np.sqrt(len(pool))
        shocks = np.einsum("drk,tdk->drt", of(pool) - mean[..., None], mixtures)
        start = stock["Rdev"][..., -1] - mean
        waited = max(years[0] - stock.cohorts[-1] - 1, 0)
        start = start * rho**waited + np.sqrt(1 - rho ** (2 * waited)) * spread * (
            rng.standard_normal((stock.count, 1))
        )
        deviations[..., unknown] = mean[..., None] + _autoregress(start, rho, shocks)
        text = (
            f"Recruitment deviations have the mean and spread of {pool[0]}-{pool[-1]} and an "
            f"autocorrelation of {np.median(rho):.2f}"
        )

    level = np.median(of(pool), axis=0).mean(axis=-1)
    text += f", whose mean is {_listed(level)}"
    if settings.recruitment_mean == "lowest":
        if len(informed) < _WINDOW:
            raise InputError(f"recruitment_mean: 'lowest' needs {_WINDOW} estimated years")
        running = np.lib.stride_tricks.sliding_window_view(
            np.median(of(informed), axis=0), _WINDOW, axis=-1
        )
        target = running.mean(axis=-1).min(axis=-1)
        span = f"{informed[0]}-{informed[-1]}"
        text += f"; that is moved to {_listed(target)}, the lowest ten-year mean of {span}"
    elif settings.recruitment_mean is not None:
        target = np.full_like(level, settings.recruitment_mean)
        text += f"; that is moved to {_listed(target)}"
    else:
        target = level
    decline = np.log1p(-settings.recruitment_decline) * np.cumsum(unknown)
    if settings.recruitment_decline:
        text += f"; recruitment falls by {100 * settings.recruitment_decline:.3g}% a year"
    return deviations + unknown * ((target - level)[:, None] + decline), text + "."


def future_cpue_error(
    stock: Stock, settings: Assumptions, cpue: pd.DataFrame, steps: int, rng: np.random.Generator
) -> tuple[np.ndarray, str]:
    """Multipliers on expected CPUE with axes (draw, region, step), and their description.

    `cpue` has the `r`, `time` and `observed` of each region's latest series.
    """
    structure = stock.structure
    errors, spreads, correlations = np.zeros((stock.count, len(structure.regions), steps)), [], []
    for r, rows in cpue.groupby("r"):
        if len(rows) < _FEWEST:
            where = f" in {structure.regions[r]}" if len(structure.regions) > 1 else ""
            message = f"the latest CPUE series{where} has {len(rows)} values in the present steps"
            raise InputError(f"{message}; its error needs {_FEWEST}")
        times = rows["time"].to_numpy()
        fitted = [stock.cpue(stock["Bmid"][..., at], structure.steps[at].year) for at in times]
        residuals = np.log(rows["observed"].to_numpy() / np.stack(fitted, axis=-1)[:, r])
        mean, spread = residuals.mean(axis=-1, keepdims=True), residuals.std(axis=-1)
        if settings.cpue_error == "resampled":
            picks = rng.integers(len(times), size=(steps, stock.count)).T
            noise = np.take_along_axis(residuals - mean, picks, axis=-1)
        else:
            rho, waited = autocorrelation(residuals, times), len(structure.steps) - 1 - times[-1]
            shocks = spread[:, None] * rng.standard_normal((waited + steps, stock.count)).T
            noise = _autoregress(residuals[:, -1] - mean[:, 0], rho, shocks)[:, waited:]
            correlations.append(np.median(rho))
        errors[:, r] = mean + settings.cpue_error_scale * noise
        spreads.append(np.median(spread))
    text = f"CPUE error comes from each draw's log residuals (sd {_listed(spreads)}), "
    text += f"with autocorrelation {_listed(correlations)}" if correlations else "resampled"
    if settings.cpue_error_scale != 1:
        text += f", and is scaled by {settings.cpue_error_scale:g}"
    return np.exp(errors), text + "."


def autocorrelation(values: np.ndarray, times: Sequence[int] | np.ndarray) -> np.ndarray:
    """At lag one along the last axis, from the pairs whose `times` are next to each other."""
    centred, paired = values - values.mean(axis=-1, keepdims=True), np.diff(times) == 1
    products = (centred[..., 1:] * centred[..., :-1])[..., paired].sum(axis=-1)
    squares = centred.var(axis=-1) * (paired.sum() + 1)
    return np.asarray(np.clip(products / np.maximum(squares, 1e-300), -_STRONGEST, _STRONGEST))


def _autoregress(start: np.ndarray, rho: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """An AR(1) series along the last axis, whose stationary spread is that of `shocks`."""
    series, value = np.empty_like(shocks), start
    for at in range(shocks.shape[-1]):
        series[..., at] = value = rho * value + np.sqrt(1 - rho**2) * shocks[..., at]
    return series


def _listed(values: Sequence[float] | np.ndarray) -> str:
    return ", ".join(f"{value:.3f}" for value in values)
