"""The parts of a report that the depletion models share."""

import pandas as pd
from scipy import stats

from pylobster.inputs.parameters import ParameterSet
from pylobster.models.depletion.catchability import interval_width
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Text, figure
from pylobster.runs.results import Results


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


def trajectories(results: Results, titles: dict[str, str], caption: str) -> Figure:
    """A panel for each yearly output that the run has."""
    shown = {name: title for name, title in titles.items() if name in results.estimate}
    drawing, axes = plots.panels(len(shown), 1, 2.3)
    for axis, (name, title) in zip(axes, shown.items(), strict=True):
        plots.band(axis, results.interval(name), marker=".")
        axis.set_ylim(bottom=min(0, axis.get_ylim()[0]))
        plots.label(axis, title, "Year")
    return figure(drawing, caption)


def index_fit(fits: pd.DataFrame, x: str, x_label: str, name: str) -> Figure:
    """One series with its fitted values and residuals."""
    drawing, (left, right) = plots.panels(2, 2)
    left.plot(fits[x], fits["observed"], "o", color=plots.GREY, markersize=4)
    left.plot(fits[x], fits["fitted"])
    plots.residuals(right, fits[x], fits["residual"])
    plots.label(left, name, x_label)
    plots.label(right, "Normalised residuals", x_label)
    return figure(drawing, f"{name}: observed (points) and fitted at the MPD (line).")
