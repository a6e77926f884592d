"""What the depletion models share: they learn abundance only from how catches lower an index."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from pylobster.inputs.parameters import Parameter, ParameterSet
from pylobster.runs.results import Results
from pylobster.support.errors import Problem

# Catchability's default bounds, as the share of the stock that a typical catch would be.
LEAST_DEPLETION = 1e-3
MOST_DEPLETION = 50.0
NOT_IDENTIFIED = "Abundance is not identified"


def catchability(
    name: str, share: float, unit: float, description: str, **others: Any
) -> Parameter:
    """A catchability that starts where the catch is `share` of the stock; `unit` makes it all."""
    return Parameter(
        name,
        float(np.clip(share, 0.05, 2.0)) * unit,
        description,
        lower=LEAST_DEPLETION * unit,
        upper=MOST_DEPLETION * unit,
        sampled_as="log",
        **others,
    )


def observation_error(description: str, **others: Any) -> Parameter:
    """The standard deviation of a log index."""
    return Parameter("sigma", 0.15, description, lower=1e-4, upper=3, sampled_as="log", **others)


def has_no_estimate(parameters: ParameterSet, q: xr.DataArray, seed: int | None) -> xr.DataArray:
    """Where the MPD of `q` is on its floor: the likelihood is greatest for an infinite stock."""
    name = str(q.name)
    return (q < 2 * parameters.parameters[name].lower) & (
        seed is None and not parameters.is_fixed(name)
    )


def residual_freedom(parameters: ParameterSet, observations: int) -> int:
    """Observations, less the estimated parameters other than sigma."""
    return observations - sum(e.parameter.name != "sigma" for e in parameters.free)


def interval_width(parameters: ParameterSet, observations: int, level: float) -> float:
    """Half the width of an interval, in MPD standard errors, allowing for the bias of sigma.

    Maximum likelihood divides the squared residuals by their number and not by their degrees of
    freedom, which matters when there is a parameter for every few observations.
    """
    if parameters.is_fixed("sigma"):
        return float(stats.norm.ppf(0.5 + level / 2))
    freedom = max(residual_freedom(parameters, observations), 1)
    return float(stats.t.ppf(0.5 + level / 2, freedom) * np.sqrt(observations / freedom))


def unidentified(parameters: ParameterSet, results: Results, name: str) -> list[str]:
    """The estimated elements of a catchability whose 99% interval at the MPD reaches zero."""
    rows = results.mpd.loc[[e.name for e in parameters.free if e.parameter.name == name]]
    if results.mpd["se"].isna().all():  # none were computed, so only the floor can be seen
        return list(rows.index[rows["estimate"] < 2 * parameters.parameters[name].lower])
    width = interval_width(parameters, len(results.fits), 0.99)
    return list(rows.index[~(rows["estimate"] > width * rows["se"])])


def identification_warning(parameters: ParameterSet, results: Results, name: str) -> Iterator[str]:
    if not (weak := unidentified(parameters, results, name)):
        return
    where, there = ("", "") if weak == [name] else (f" for {', '.join(weak)}", " there")
    rivals = " or ".join(n for n in ("beta", "M", "phi") if n in parameters.names)
    confounded = f" that can be told from the effect of {rivals}" if rivals else ""
    yield (
        f"{NOT_IDENTIFIED}{where}: the data show no clear depletion by the catch{confounded}. "
        "Catchability may be near zero, and the stock far larger than estimated. "
        f"Do not use the estimates of abundance, recruitment or exploitation{there}."
    )


def range_problems(parameters: ParameterSet, source: str) -> Iterator[Problem]:
    """Rules that allow a value with no meaning. Only a logarithm may be negative, and M zero."""
    for element in parameters.elements:
        name = element.parameter.name
        least = element.value if element.fixed else element.lower
        zero = least == 0 and element.fixed and name != "M"
        if not name.startswith("ln_") and (least < 0 or zero):
            cause = "cannot be negative" if name == "M" else "must be above 0"
            yield Problem(f"parameter {element.name}: it {cause}", source)


def negative_recruitment_warning(results: Results) -> Iterator[str]:
    recruits = results.interval("R")["mid"].to_series()
    if years := [str(year) for year in recruits.index[recruits < 0]]:
        yield (
            f"Recruitment is negative in {', '.join(years)}: the stock fell by more than the catch "
            "and natural mortality explain. Look for missing catch or a change in catchability."
        )


def with_index_error(values: xr.DataArray, sigma: xr.DataArray, seed: int | None) -> xr.DataArray:
    """Draws of a quantity that is read from a single lognormal observation."""
    if seed is None:
        return values
    noise = values.copy(data=np.random.default_rng(seed).standard_normal(values.shape))
    return values * np.exp(sigma * noise)
