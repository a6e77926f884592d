"""Fits and residuals at the MPD, for each data set."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.report.status import season_styles
from pylobster.report.blocks import Block, Section, figure
from pylobster.report.plots import COLOURS, GREY, label, legend, normal_quantiles, panels, residuals

_INDICES = {
    "cpue": "CPUE",
    "catch_rate": "Early catch rate",
    "pri": "Pre-recruit index",
    "puerulus": "Puerulus index",
    "surveys": "Survey index",
    "discards": "Observed catch",
}
_CLASS_NAMES = {"male": "Males", "female": "Females"}
_CLASS_NAMES |= {"immature": "Immature females", "mature": "Mature females"}


def indices(fits: pd.DataFrame, structure: Structure) -> Section:
    blocks: list[Block] = []
    for dataset, name in _INDICES.items():
        groups = list(_split(fits[fits["dataset"] == dataset], "region", "series"))
        if not groups:
            continue
        drawing, axes = panels(2 * len(groups), 2, 2.8)
        for (title, rows), fit, residual in zip(groups, axes[::2], axes[1::2], strict=True):
            for part, style in _seasons(fit, rows, structure):
                margin = np.exp(part["sigma"])
                low, high = part["observed"] / margin, part["observed"] * margin
                fit.vlines(part["year"], low, high, style["color"], alpha=0.35)
                residuals(residual, part["year"], part["residual"], style["color"])
            fit.set_ylim(bottom=0)
            legend(fit)
            label(fit, title or _only_series(rows) or name, "Fishing year", name)
            label(residual, "Residuals", "Fishing year", "Normalised residual")
        caption = (
            f"{name}: observed (points, with one sd as weighted) and fitted at the MPD (lines)."
        )
        blocks.append(figure(drawing, caption, dataset))
    return Section("Abundance indices", blocks)


def compositions(fits: pd.DataFrame, structure: Structure) -> Section:
    blocks: list[Block] = []
    for where, rows in _split(fits[fits["dataset"] == "lengths"], "region", "series"):
        classes = [name for name in structure.cells.classes if (rows["sex"] == name).any()]
        drawing, axes = panels(3 * len(classes), len(classes) if classes[1:] else 3, 2.7)
        for at, sex in enumerate(classes):
            pooled, means, errors = axes[at :: len(classes)]
            part = rows[rows["sex"] == sex]
            _pooled_lengths(pooled, part, _CLASS_NAMES[sex])
            _mean_lengths(means, part, structure)
            _length_residuals(errors, part, structure)
        caption = (
            f"Length frequencies{where and ' in '}{where}. First: all samples pooled by their "
            "weights, observed (bars) and fitted (line); the end bins hold the tails. Second: each "
            "sample's mean size, observed (points) and fitted (lines). Third: residuals, blue "
            "where more were seen than fitted and red where fewer, saturating at 1."
        )
        blocks.append(figure(drawing, caption, f"lengths {where}".strip()))
    for where, rows in _split(fits[fits["dataset"] == "sex_ratio"], "region", "series"):
        classes = list(structure.cells.classes)
        drawing, axes = panels(2 * len(classes), len(classes), 2.5)
        for at, sex in enumerate(classes):
            shares, errors = axes[at :: len(classes)]
            for part, style in _seasons(shares, rows[rows["sex"] == sex], structure):
                residuals(errors, part["year"], part["residual"], style["color"])
            label(shares, _CLASS_NAMES[sex], "Fishing year", "Share of the catch")
            label(errors, "", "Fishing year", "Normalised residual")
        legend(axes[0])
        caption = f"Sex ratio{where and ' in '}{where}: observed (points) and fitted (lines)."
        blocks.append(figure(drawing, caption, f"sex ratio {where}".strip()))
    return Section("Length frequencies and sex ratio", blocks)


def tags(fits: pd.DataFrame, structure: Structure) -> Section:
    rows = fits[fits["dataset"] == "tags"]
    groups = [
        (f"{sex.title()}s, epoch {epoch:g}", part)
        for sex in structure.cells.sexes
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
    caption = "Growth of tagged animals. The likelihood is robust, so long tails are expected."
    return Section("Tag returns", [figure(drawing, caption, "tags")])


def _split(rows: pd.DataFrame, *columns: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows by whichever of `columns` vary, with a title for each part."""
    varying = [c for c in columns if c in rows and rows[c].nunique() > (c == "series")]
    if varying:
        for key, part in rows.groupby(varying, sort=False):
            yield ", ".join(dict.fromkeys(key)), part
    elif len(rows):
        yield "", rows


def _only_series(rows: pd.DataFrame) -> str:
    return str(rows["series"].iloc[0]) if rows["dataset"].iloc[0] in ("surveys", "discards") else ""


def _seasons(
    axis: Axes, rows: pd.DataFrame, structure: Structure
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Draws each season's observed points and fitted line, and gives its rows and style."""
    rows = rows.assign(season=rows.get("season", "annual")).fillna({"season": "annual"})
    for season, style in season_styles(structure).items():
        if len(part := rows[rows["season"] == season].sort_values("year", kind="stable")):
            points, line = dict[str, Any](style, linestyle=""), dict[str, Any](style, marker="")
            axis.plot(
                part["year"],
                part["observed"],
                **points,
                markersize=3,
                label=season,
            )
            axis.plot(part["year"], part["fitted"], **line)
            yield part, style


def _pooled_lengths(axis: Axes, rows: pd.DataFrame, title: str) -> None:
    counts = (
        rows[["observed", "fitted"]].mul(rows["sample_size"], axis=0).groupby(rows["size"]).sum()
    )
    shares = counts / counts.sum()
    axis.bar(shares.index, shares["observed"], 0.85 * np.diff(shares.index).min(), alpha=0.45)
    axis.plot(shares.index, shares["fitted"], color=COLOURS[1])
    label(axis, title, "Size (mm)", "Share")


def _mean_lengths(axis: Axes, rows: pd.DataFrame, structure: Structure) -> None:
    sizes = rows[["observed", "fitted"]].mul(rows["size"], axis=0)
    means = sizes.groupby([rows["year"], rows["season"], rows["group"]]).sum().reset_index()
    if len(list(_seasons(axis, means, structure))) > 1:
        legend(axis)
    label(axis, "", "Fishing year", "Mean size (mm)")


def _length_residuals(axis: Axes, rows: pd.DataFrame, structure: Structure) -> None:
    seasons = [name for name in season_styles(structure) if name != "annual"]
    offsets = {"annual": 0.5} | {name: (at + 0.5) / len(seasons) for at, name in enumerate(seasons)}
    time = rows["year"] + rows["season"].map(offsets)
    cells = rows["residual"].groupby([time, rows["size"]]).mean().reset_index()
    x, y, residual = (cells.iloc[:, at] for at in range(3))
    axis.scatter(x, y, s=14, c=residual, marker="s", cmap="RdBu", vmin=-1, vmax=1, linewidths=0)
    label(axis, "", "Fishing year", "Size (mm)")
