"""Fits and residuals at the MPD, for each data set."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylobster.models.columns import CLASSES, SEXES
from pylobster.models.mslm.report.status import SEASON_OFFSET
from pylobster.report.blocks import Block, Section, figure
from pylobster.report.plots import COLOURS, GREY, label, legend, normal_quantiles, panels, residuals

_INDICES = {
    "cpue": "CPUE",
    "catch_rate": "Early catch rate",
    "pri": "Pre-recruit index",
    "puerulus": "Puerulus index",
}
_CLASS_NAMES = dict(zip(CLASSES, ("Males", "Immature females", "Mature females"), strict=True))
_SEASON_COLOURS = {"AW": COLOURS[0], "SS": COLOURS[1], "annual": COLOURS[0]}


def indices(fits: pd.DataFrame) -> Section:
    blocks: list[Block] = []
    for dataset, name in _INDICES.items():
        groups = list(_split(fits[fits["dataset"] == dataset], "region", "series"))
        if not groups:
            continue
        drawing, axes = panels(2 * len(groups), 2, 2.8)
        for (title, rows), fit, residual in zip(groups, axes[::2], axes[1::2], strict=True):
            for season, part in _by_season(rows):
                colour, margin = _SEASON_COLOURS[season], np.exp(part["sigma"])
                fit.vlines(
                    part["year"],
                    part["observed"] / margin,
                    part["observed"] * margin,
                    colour,
                    alpha=0.35,
                )
                fit.plot(
                    part["year"], part["observed"], "o", color=colour, markersize=3, label=season
                )
                fit.plot(part["year"], part["fitted"], color=colour)
                residuals(residual, part["year"], part["residual"], colour)
            fit.set_ylim(bottom=0)
            legend(fit)
            label(fit, title or name, "Fishing year", name)
            label(residual, "Residuals", "Fishing year", "Normalised residual")
        caption = (
            f"{name}: observed (points, with one sd as weighted) and fitted at the MPD (lines)."
        )
        blocks.append(figure(drawing, caption))
    return Section("Abundance indices", blocks)


def compositions(fits: pd.DataFrame) -> Section:
    blocks: list[Block] = []
    for region, rows in _split(fits[fits["dataset"] == "lengths"], "region"):
        drawing, axes = panels(9, 3, 2.7)
        for at, (sex, name) in enumerate(_CLASS_NAMES.items()):
            if len(part := rows[rows["sex"] == sex]):
                _pooled_lengths(axes[at], part, name)
                _mean_lengths(axes[3 + at], part)
                _length_residuals(axes[6 + at], part)
        caption = (
            f"Length frequencies{region and ' in '}{region}. Top: all samples pooled by their "
            "weights, observed (bars) and fitted (line); the end bins hold the tails. Middle: each "
            "sample's mean size, observed (points) and fitted (lines), AW blue and SS orange. "
            "Bottom: residuals, blue where more were seen than fitted and red where fewer, "
            "saturating at 1."
        )
        blocks.append(figure(drawing, caption))
    for region, rows in _split(fits[fits["dataset"] == "sex_ratio"], "region"):
        drawing, axes = panels(6, 3, 2.5)
        for at, (sex, name) in enumerate(_CLASS_NAMES.items()):
            for season, part in _by_season(rows[rows["sex"] == sex]):
                colour = _SEASON_COLOURS[season]
                axes[at].plot(
                    part["year"], part["observed"], "o", color=colour, markersize=3, label=season
                )
                axes[at].plot(part["year"], part["fitted"], color=colour)
                residuals(axes[3 + at], part["year"], part["residual"], colour)
            label(axes[at], name, "Fishing year", "Share of the catch")
            label(axes[3 + at], "", "Fishing year", "Normalised residual")
        legend(axes[1])
        caption = f"Sex ratio{region and ' in '}{region}: observed (points) and fitted (lines)."
        blocks.append(figure(drawing, caption))
    return Section("Length frequencies and sex ratio", blocks)


def tags(fits: pd.DataFrame) -> Section:
    rows = fits[fits["dataset"] == "tags"]
    groups = [
        (f"{sex.title()}s, epoch {epoch:g}", part)
        for sex in SEXES
        if len(rows)
        for epoch, part in rows[rows["sex"] == sex].groupby("growth_epoch")
    ]
    if not groups:
        return Section("Tag returns")
    drawing, axes = panels(3 * len(groups), 3, 2.4)
    for at, (title, part) in enumerate(groups):
        fit, by_size, quantiles = axes[3 * at : 3 * at + 3]
        fit.plot(part["fitted"], part["observed"], "o", markersize=2, alpha=0.3, markeredgewidth=0)
        fit.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        label(fit, title, "Fitted increment (mm)", "Observed (mm)")
        residuals(by_size, part["size"], part["residual"], markersize=2, alpha=0.3)
        label(by_size, f"{len(part):,} returns", "Size at release (mm)", "Normalised residual")
        normal_quantiles(quantiles, part["residual"])
        label(quantiles, "", "Normal quantile", "Normalised residual")
    caption = "Growth of tagged lobsters. The likelihood is robust, so long tails are expected."
    return Section("Tag returns", [figure(drawing, caption)])


def _split(rows: pd.DataFrame, *columns: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows by whichever of `columns` vary, with a title for each part."""
    varying = [c for c in columns if c in rows and rows[c].nunique() > (c == "series")]
    if varying:
        for key, part in rows.groupby(varying, sort=False):
            yield ", ".join(dict.fromkeys(key)), part
    elif len(rows):
        yield "", rows


def _by_season(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    rows = rows.assign(season=rows.get("season", "annual")).fillna({"season": "annual"})
    yield from rows.sort_values("year", kind="stable").groupby("season")


def _pooled_lengths(axis: Axes, rows: pd.DataFrame, title: str) -> None:
    counts = (
        rows[["observed", "fitted"]].mul(rows["sample_size"], axis=0).groupby(rows["size"]).sum()
    )
    shares = counts / counts.sum()
    axis.bar(shares.index, shares["observed"], 0.85 * np.diff(shares.index).min(), alpha=0.45)
    axis.plot(shares.index, shares["fitted"], color=COLOURS[1])
    label(axis, title, "Size (mm)", "Share")


def _mean_lengths(axis: Axes, rows: pd.DataFrame) -> None:
    sizes = rows[["observed", "fitted"]].mul(rows["size"], axis=0)
    means = sizes.groupby([rows["year"], rows["season"], rows["group"]]).sum().reset_index()
    for season, part in _by_season(means):
        axis.plot(part["year"], part["observed"], "o", color=_SEASON_COLOURS[season], markersize=3)
        axis.plot(part["year"], part["fitted"], color=_SEASON_COLOURS[season])
    label(axis, "", "Fishing year", "Mean size (mm)")


def _length_residuals(axis: Axes, rows: pd.DataFrame) -> None:
    time = rows["year"] + rows["season"].map(SEASON_OFFSET)
    cells = rows["residual"].groupby([time, rows["size"]]).mean().reset_index()
    x, y, residual = (cells.iloc[:, at] for at in range(3))
    axis.scatter(x, y, s=14, c=residual, marker="s", cmap="RdBu", vmin=-1, vmax=1, linewidths=0)
    label(axis, "", "Fishing year", "Size (mm)")
