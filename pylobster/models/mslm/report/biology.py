"""Growth, selectivity, retention and maturity by size."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.report.blocks import Block, Section, figure
from pylobster.report.plots import COLOURS, DASHES, band, label, legend, panels
from pylobster.runs.labelled import evenly_spaced
from pylobster.runs.results import Results, draws_or_mpd

_MOST_MATRICES = 400


def curves(results: Results, structure: Structure) -> Section:
    stock, sizes, sexes = (
        Stock(structure, draws_or_mpd(results)),
        structure.sizes,
        structure.cells.sexes,
    )
    named = structure.named_fleets or structure.surveys
    mean, spread = _increments(stock)
    selectivity = {
        curve.label if named else f"Epoch {at + 1}": stock.selectivity(at)
        for at, curve in enumerate(structure.curves)
    }
    gears = structure.pattern(structure.last_year)[structure.main_season].gears
    kept = {
        name: stock.retention(gear) for name, gear in zip(structure.fleets, gears, strict=False)
    }
    blocks: list[Block] = []
    for r, region in enumerate(structure.regions):
        drawing, axes = panels((2 + structure.named_fleets) * len(sexes) + 1, 2, 2.7)
        growing, selecting, keeping = (axes[n * len(sexes) :] for n in range(3))
        for s, sex in enumerate(sexes):
            epochs = range(mean.shape[3])
            _draw(growing[s], sizes, {f"Epoch {e + 1}": mean[:, r, s, e] for e in epochs})
            for e in epochs:
                middle, sd = (np.median(each[:, r, s, e], axis=0) for each in (mean, spread))
                for side in (-1, 1):
                    growing[s].plot(
                        sizes, middle + side * sd, ":", color=COLOURS[e % len(COLOURS)], linewidth=1
                    )
            label(growing[s], f"Growth, {sex}s", "Size (mm)", "Increment (mm a year)")
            _draw(selecting[s], sizes, {name: each[:, r, s] for name, each in selectivity.items()})
            label(selecting[s], f"Selectivity, {sex}s", "Size (mm)", "Selectivity")
            if structure.named_fleets:
                _draw(keeping[s], sizes, {name: each[:, r, -s] for name, each in kept.items()})
                label(
                    keeping[s],
                    f"Retention in {structure.last_year}, {sex}s",
                    "Size (mm)",
                    "Share kept",
                )
        if "mature" in structure.cells.classes:
            _draw(axes[-1], sizes, {"": stock.maturation()[:, r]})
            label(axes[-1], "Maturation", "Size (mm)", "Share maturing in a year")
        else:
            mature = np.broadcast_to(stock.mature(), stock["numbers"].shape)
            _draw(axes[-1], sizes, {"": mature[:, r, sexes.index(structure.spawning_sex)]})
            label(axes[-1], f"Maturity, {structure.spawning_sex}s", "Size (mm)", "Share mature")
        where = f" in {region}" if len(structure.regions) > 1 else ""
        caption = (
            f"Curves of size{where}"
            f"{', with 90% intervals' if results.sampled else ' at the MPD'}. Dotted lines are one "
            "standard deviation of individual growth. Growth is before any effect of density or "
            "temperature."
        )
        blocks.append(figure(drawing, caption, f"curves{where}"))
    return Section("Growth and selectivity", blocks)


def _increments(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """Mean and sd of a year's growth, with axes (draw, region, sex, epoch, size)."""
    structure = stock.structure
    if structure.growth_form not in ("moult", "matrix"):
        return stock.increments(1.0)
    growths, sizes = [step.growth for step in structure.cycle if step.growth], structure.sizes
    if structure.growth_form == "moult":
        moults = stock.take(evenly_spaced(stock.count, _MOST_MATRICES)).moults()
        steps = [each.years * moults + (1 - each.years) * np.eye(len(sizes)) for each in growths]
    else:
        steps = [
            np.tile(np.asarray(each.matrices)[:, None], (1, len(structure.regions), 1, 1, 1, 1))
            for each in growths
        ]
    year = reduce(np.matmul, steps)
    return year @ sizes - sizes, np.sqrt(np.maximum(year @ sizes**2 - (year @ sizes) ** 2, 0))


def _draw(axis: Axes, sizes: np.ndarray, lines: Mapping[str, np.ndarray]) -> None:
    for at, (name, draws) in enumerate(lines.items()):
        quantiles = zip(
            ("low", "mid", "high"), np.quantile(draws, [0.05, 0.5, 0.95], axis=0), strict=True
        )
        interval = xr.Dataset({key: ("size", values) for key, values in quantiles})
        band(
            axis,
            interval,
            sizes,
            COLOURS[at % len(COLOURS)],
            label=name,
            linestyle=DASHES[at % len(DASHES)],
        )
    if len(lines) > 1:
        legend(axis)
