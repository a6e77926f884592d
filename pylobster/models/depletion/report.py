"""The parts of a report that the depletion models share."""

from collections.abc import Iterator, Mapping

import pandas as pd
from scipy import stats

from pylobster.inputs.parameters import ParameterSet
from pylobster.models.depletion.catchability import NOT_IDENTIFIED, interval_width, unidentified
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Text, figure
from pylobster.runs.results import Results
from pylobster.runs.summary_report import stated


def interval_note(parameters: ParameterSet, results: Results) -> list[Block]:
    """How far to trust the intervals of a run that has no MCMC."""
    ratio = interval_width(parameters, len(results.fits), 0.9) / stats.norm.ppf(0.95)
    if results.sampled or ratio < 1.05:
        return []
    text = (
        f"Maximum likelihood underestimates sigma when {len(results.fits)} observations carry "
        f"{len(parameters.free)} parameters, so these intervals should be about {ratio:.2f} times "
        "as wide. Those from MCMC allow for it."
    )
    return [Text(text, "warn")]


def abundance_status(
    parameters: ParameterSet, results: Results, q: str, meanings: Mapping[str, str]
) -> Iterator[str]:
    """A sentence for each of these quantities, unless the catchability `q` is not identified."""
    if unidentified(parameters, results, q):
        yield f"{NOT_IDENTIFIED}: the data show no clear depletion by the catch."
    else:
        yield from (f"{text}: {stated(results, name)}." for name, text in meanings.items())


def trajectories(results: Results, titles: dict[str, str], caption: str) -> Figure:
    """A panel for each yearly output that the run has."""
    shown = {name: title for name, title in titles.items() if name in results.estimate}
    drawing, axes = plots.panels(len(shown), 1, 2.3)
    for axis, (name, title) in zip(axes, shown.items(), strict=True):
        plots.band(axis, results.interval(name), marker=".")
        axis.set_ylim(bottom=min(0, axis.get_ylim()[0]))
        plots.label(axis, title, "Year", results.estimate[name].attrs.get("units", ""))
    return figure(drawing, caption, "abundance")


def index_fit(fits: pd.DataFrame, x: str, x_label: str, name: str, short: str) -> Figure:
    """One series with its fitted values and residuals. `short` names the figure."""
    drawing, (left, right) = plots.panels(2, 2)
    left.plot(fits[x], fits["observed"], "o", color=plots.GREY, markersize=4)
    left.plot(fits[x], fits["fitted"])
    plots.residuals(right, fits[x], fits["residual"])
    plots.label(left, name, x_label)
    plots.label(right, "Normalised residuals", x_label)
    return figure(drawing, f"{name}: observed (points) and fitted at the MPD (line).", short)
