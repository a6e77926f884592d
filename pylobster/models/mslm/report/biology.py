"""Growth, selectivity and maturation by size."""

import numpy as np
import xarray as xr

from pylobster.models.columns import SEXES
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.report.blocks import Block, Section, figure
from pylobster.report.plots import COLOURS, band, label, legend, panels
from pylobster.runs.results import Results, draws_or_mpd


def curves(results: Results, structure: Structure) -> Section:
    draws = draws_or_mpd(results)
    stock, sizes = Stock(structure, draws), structure.sizes
    (mean, spread), selectivity = stock.increments(1.0), stock.selectivity()
    blocks: list[Block] = []
    for r, region in enumerate(structure.regions):
        drawing, axes = panels(5, 2, 2.7)
        for s, sex in enumerate(SEXES):
            for epoch in range(mean.shape[3]):
                colour, growth = COLOURS[epoch % len(COLOURS)], _interval(mean[:, r, s, epoch])
                band(axes[s], growth, sizes, colour, label=f"Epoch {epoch + 1}")
                sd = np.median(spread[:, r, s, epoch], axis=0)
                for side in (-1, 1):
                    axes[s].plot(sizes, growth["mid"] + side * sd, ":", color=colour, linewidth=1)
            label(axes[s], f"Growth, {sex}s", "Size (mm)", "Increment (mm a year)")
            for epoch in range(selectivity.shape[3]):
                colour, curve = (
                    COLOURS[epoch % len(COLOURS)],
                    _interval(selectivity[:, r, s, epoch]),
                )
                band(axes[2 + s], curve, sizes, colour, label=f"Epoch {epoch + 1}")
            label(axes[2 + s], f"Selectivity, {sex}s", "Size (mm)", "Selectivity")
        legend(axes[0])
        legend(axes[2])
        band(axes[4], _interval(stock.maturation()[:, r]), sizes)
        label(axes[4], "Maturation", "Size (mm)", "Share maturing in a year")
        caption = (
            f"Curves of size{f' in {region}' if len(structure.regions) > 1 else ''}"
            f"{', with 90% intervals' if results.sampled else ' at the MPD'}. Dotted lines are one "
            "standard deviation of individual growth. Growth is before any effect of density or "
            "temperature."
        )
        blocks.append(figure(drawing, caption))
    return Section("Growth and selectivity", blocks)


def _interval(draws: np.ndarray) -> xr.Dataset:
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    return xr.Dataset(
        {name: ("size", q) for name, q in zip(("low", "mid", "high"), quantiles, strict=True)}
    )
