"""The report's drawing style, and the plots that several models need."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933")
DASHES = ("-", "--", "-.", ":")  # to go with them in greyscale
GREY = "#666666"
_WIDTH = 9.0  # inches
_MOST_POINTS = 20_000


def panels(
    count: int = 1, columns: int = 1, height: float = 3.0, **share: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of `count` panels, each `height` inches high."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    # Fixed margins: matplotlib's layout engines take longer than the drawing.
    tall, small = rows * height + 0.15, columns > 3
    left, gap = 0.75, (0.42 if small else 0.8)
    drawing = Figure(figsize=(_WIDTH, tall))
    room = 0.55 if small else 0.85
    spacing = {
        "left": left / _WIDTH,
        "right": 1 - 0.15 / _WIDTH,
        "top": 1 - 0.3 / tall,
        "bottom": 0.5 / tall,
        "wspace": gap * columns / (_WIDTH - left - 0.15 - gap * (columns - 1)),
        "hspace": room / max(height - room, 0.3),
    }
    axes = list(drawing.subplots(rows, columns, squeeze=False, gridspec_kw=spacing, **share).flat)
    for spare in axes[count:]:
        spare.remove()
    for axis in axes[:count]:
        axis.set_prop_cycle(color=COLOURS)
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=7 if small else 9)
        axis.title.set_fontsize(8 if small else 10)
        if small:
            axis.xaxis.set_major_locator(MaxNLocator(3))
            axis.yaxis.set_major_locator(MaxNLocator(3))
    return drawing, axes[:count]


def label(axis: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """Title and axis labels, taken literally: a user's `$` does not start a formula."""
    size = axis.title.get_fontsize()
    axis.set_title(title, fontsize=size, parse_math=False, y=1, pad=4)
    axis.set_xlabel(x, fontsize=9, parse_math=False)
    axis.set_ylabel(y, fontsize=9, parse_math=False)
    if "year" in x.lower():
        axis.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def legend(axis: Axes, **options: Any) -> None:
    for text in axis.legend(frameon=False, fontsize=8, **options).get_texts():
        text.set_parse_math(False)


def band(
    axis: Axes, interval: xr.Dataset, x: Any = None, colour: str = COLOURS[0], **line: Any
) -> None:
    """A line with its interval, from `Results.interval`, along its one dimension or `x`."""
    x = interval[next(iter(interval["mid"].dims))] if x is None else x
    axis.fill_between(x, interval["low"], interval["high"], color=colour, alpha=0.2, linewidth=0)
    axis.plot(x, interval["mid"], color=colour, **line)


def residuals(axis: Axes, x: Any, values: Any, colour: str = COLOURS[0], **style: Any) -> None:
    """Residuals as points around zero."""
    many = len(values) > 500
    axis.axhline(0, color=GREY, linewidth=0.8)
    style = {"markersize": 2 if many else 4, "alpha": 0.3 if many else 0.9} | style
    axis.plot(x, values, "o", color=colour, markeredgewidth=0, **style)


def normal_quantiles(axis: Axes, values: Sequence[float] | pd.Series) -> None:
    """A Q-Q plot against the standard normal."""
    count = min(len(values), _MOST_POINTS)
    shares = (np.arange(count) + 0.5) / count
    axis.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axis.plot(ndtri(shares), np.nanquantile(values, shares, method="hazen"), ".", markersize=3)
