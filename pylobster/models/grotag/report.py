"""GROTAG's part of the report."""

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.models.grotag.inputs import GrotagInputs
from pylobster.models.grotag.inputs.settings import WeightSettings
from pylobster.models.grotag.outputs.exports import central, size_at_age
from pylobster.report import plots
from pylobster.report.blocks import Block, Section, figure, show, table
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results

_MOST_PANELS = 24
_SHORT = 0.25  # years; a yearly rate from less time than this is mostly measurement error


def sections(model: GrotagInputs, results: Results) -> list[Section]:
    kind = "posterior median" if results.sampled else "MPD"
    caption = f"Growth of each group: the {kind} and its 90% interval."
    found = [
        Section(
            "Growth", [_curves(model, results), table(summary(model, results), caption, False)]
        ),
        Section(
            "Tags and residuals",
            [
                table(model.selection.filters, "What each filter removed, in order.", index=False),
                _residuals(results.fits),
            ],
        ),
    ]
    if weights := model.settings.weights:
        blocks = [_sizes(model, results, weights), *_weights(results)]
        found.append(Section("Weights at age", blocks))
    return found


def summary(model: GrotagInputs, results: Results) -> pd.DataFrame:
    """A row for each group: its tags, reference sizes, growth rates, K and L-infinity."""
    frame = pd.DataFrame(_cells(model), index=range(model.counts.size))
    frame["tags"] = np.ravel(model.counts)
    for name in ("alpha", "beta"):
        frame[name] = np.ravel(model.references[name])
    for name in ("g_alpha", "g_beta", "K", "L_inf", *["unmoulted"] * model.moulting):
        if results.sampled:  # growth that does not slow has no limit
            draws = results.posterior[name].fillna(np.inf)
            limits = draws.quantile([0.05, 0.5, 0.95], SAMPLE, method="nearest").to_numpy()
        else:
            limits = results.interval(name)[["low", "mid", "high"]].to_dataarray().to_numpy()
        frame[name] = [
            f"{show(mid)} ({show(low)} to {show(high)})"
            for low, mid, high in limits.reshape(3, -1).T
        ]
    return frame


def _cells(model: GrotagInputs) -> list[dict]:
    return [
        {name: labels[i] for (name, labels), i in zip(model.dims.items(), at, strict=True)}
        for at in np.ndindex(model.shape)
    ]


def _curves(model: GrotagInputs, results: Results) -> Block:
    tags, cells = model.tags, _cells(model)
    sizes = np.linspace(tags["release_size"].min(), tags["release_size"].max(), 30)
    size, middle = xr.DataArray(sizes, {"size": sizes}), model.curve(central(results))
    lines = middle.increment(size)
    if results.sampled:
        draws = results.posterior.isel(draw=slice(500))
        limits = model.curve(draws).increment(size).quantile([0.05, 0.95], SAMPLE)
    shown = cells[:_MOST_PANELS]
    columns = min(model.shape[-1], 3) if model.shape else 1
    drawing, axes = plots.panels(len(shown), columns, 2.8, sharex=True, sharey=True)
    for at, (axis, cell) in enumerate(zip(axes, shown, strict=True)):
        own = tags[(tags["cell"] == at) & (tags["years_at_liberty"] >= _SHORT)]
        k = float(middle.k.sel(cell))
        yearly = own["observed"] * np.expm1(-k) / np.expm1(-k * own["years_at_liberty"])
        plots.residuals(axis, own["release_size"], yearly, plots.GREY)
        axis.plot(sizes, lines.sel(cell), color=plots.COLOURS[1])
        if results.sampled:
            axis.fill_between(sizes, *limits.sel(cell), color=plots.COLOURS[1], alpha=0.3, lw=0)
        title = ", ".join(map(str, cell.values()))
        plots.label(axis, title, "Size at release", "" if at % columns else "Increment a year")
    caption = (
        f"Mean yearly increment{', with its 90% interval' * results.sampled}. Points are the tags "
        f"at liberty {_SHORT} years or more, each scaled to one year along the fitted curve."
    )
    if model.settings.curve == "asymptotic":
        caption += " g_alpha, g_beta, K and L_inf describe its straight part, continued."
    if len(shown) < len(cells):
        caption += f" The first {len(shown)} of {len(cells)} groups are drawn."
    return figure(drawing, caption, "growth")


def _residuals(fits: pd.DataFrame) -> Block:
    drawing, axes = plots.panels(4, 2, 2.6)
    against = {
        "release_size": "Size at release",
        "years_at_liberty": "Time at liberty",
        "fitted": "Expected increment",
    }
    for axis, (column, name) in zip(axes, against.items(), strict=False):
        plots.residuals(axis, fits[column], fits["residual"])
        plots.label(axis, x=name, y="Normalised residual")
    plots.normal_quantiles(axes[3], fits["residual"])
    plots.label(axes[3], x="Normal quantile", y="Normalised residual")
    return figure(drawing, "Residuals of the increments at the MPD. Time is in years.", "residuals")


def _sizes(model: GrotagInputs, results: Results, settings: WeightSettings) -> Block:
    sizes = size_at_age(model.curve(central(results)), settings)
    drawing, (axis,) = plots.panels()
    for at, cell in enumerate(_cells(model)[:_MOST_PANELS]):
        label = ", ".join(map(str, cell.values())) or "All"
        axis.plot(sizes["age"], sizes.sel(cell), plots.DASHES[at % 4], label=label)
    plots.label(axis, x="Age (year in the legal stock)", y="Size")
    plots.legend(axis, ncols=3)
    return figure(drawing, "Mean size at age of each group, from the size of a recruit.", "sizes")


def _weights(results: Results) -> list[Block]:
    interval = results.interval("weight")
    others = [dim for dim in interval["mid"].dims if dim != "age"]
    drawing, (axis,) = plots.panels()
    columns = {}
    for count, at in enumerate(np.ndindex(*(interval.sizes[dim] for dim in others))):
        own = interval.isel(dict(zip(others, at, strict=True)))
        name = ", ".join(str(own[dim].item()) for dim in others) or "Weight"
        plots.band(axis, own, colour=plots.COLOURS[count % len(plots.COLOURS)], label=name)
        columns[name] = own["mid"].to_series()
    plots.label(axis, x="Age (year in the legal stock)", y="Weight (kg)")
    plots.legend(axis)
    return [
        figure(drawing, "Mean weight at age, sexes combined, with its 90% interval.", "weights"),
        table(pd.DataFrame(columns), "Mean weight at age (kg).", folded=True),
    ]
