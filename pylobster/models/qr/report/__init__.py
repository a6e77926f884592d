"""qR's part of the report."""

from typing import Any

import numpy as np
import pandas as pd

from pylobster.models.qr.inputs import QrInputs
from pylobster.models.qr.outputs.tables import by_year, regional_tables
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, Text, figure, table
from pylobster.runs.results import Results

_CAPTIONS = {
    "biomass": "Year-average biomass (t)",
    "biomass_share": "Share of biomass",
    "exploitation_rate": "Exploitation rate",
    "catch_share": "Share of catch",
    "effort_share": "Share of effort",
}
_NAMES = {"B": "biomass", "R": "recruitment", "fitted_n": "catches"}


def sections(model: QrInputs, results: Results) -> list[Section]:
    series, tables = model.series, regional_tables(model, results)
    kind = "posterior median" if results.sampled else "MPD"
    held = ["M"] * model.parameters.is_fixed("M")
    held += ["the weights at age"] * (series.growth_loading is None)
    scope = f"The intervals take {' and '.join(held)} as known. " * bool(held)
    if series.growth_loading is not None:
        scope += "They include the uncertainty in growth." if held else ""
    status = {"B": "Biomass (t)", "U": "Exploitation rate"}
    caption = f"Year-average legal biomass and exploitation rate: {kind} and 90% interval. {scope}"
    others = {"R": "Recruits"} | ({"eggs": "Eggs"} if series.eggs is not None else {})
    catches = {"fitted_n": "Catch (lobsters)", "fitted_kg": "Catch (kg)"}
    observed = {"fitted_n": series.catch_n, "fitted_kg": series.catch_kg}
    yearly: list[Block] = [
        table(tables[name], f"{title}, by year and on average.", index=False, folded=True)
        for name, title in _CAPTIONS.items()
        if name in tables
    ]
    if "correlations" in tables:
        yearly.insert(0, _correlations(tables["correlations"]))
    return [
        Section("Stock status", [_trajectories(model, results, status, caption), *_targets(model)]),
        Section(
            "Recruitment",
            [
                _trajectories(
                    model, results, others, f"At the start of the year: {kind} and 90% interval."
                )
            ],
        ),
        Section(
            "Fit to the catches",
            [
                _trajectories(
                    model, results, catches, "Predicted and reported (points).", observed
                ),
                _residuals(model, results.fits),
            ],
        ),
        Section("Catch and effort", _fishery(model)),
        Section("Yearly tables", yearly),
    ]


def _trajectories(
    model: QrInputs,
    results: Results,
    names: dict[str, str],
    caption: str,
    observed: dict[str, np.ndarray] | None = None,
) -> Figure:
    """A row of panels for each region, and for their total if a quantity has one."""
    series = model.series
    rows: list[tuple[str, str, dict[str, Any]]] = [(r, "", {"region": r}) for r in series.regions]
    if len(rows) > 1 and all(f"{name}_total" in results.estimate for name in names):
        rows.append(("All regions", "_total", {}))
    rows = rows or [("", "", {})]
    drawing, axes = plots.panels(len(rows) * len(names), len(names), 2.3)
    for at, (title, ending, chosen) in enumerate(rows):
        for axis, (name, units) in zip(axes[at * len(names) :], names.items(), strict=False):
            plots.band(axis, results.interval(name + ending).sel(chosen))
            if observed:
                axis.plot(series.years, observed[name][at], "o", color="black", markersize=3)
            axis.set_ylim(bottom=0)
            axis.ticklabel_format(axis="y", scilimits=(-3, 4))
            plots.label(axis, title, "Fishing year", units)
    return figure(drawing, caption, _NAMES[next(iter(names))])


def _targets(model: QrInputs) -> list[Block]:
    if not (targets := model.settings.targets):
        return []
    stated = "; ".join(
        f"{name}, {target.rate:.1%}"
        + (f" of {' and '.join(target.regions)}" if target.regions else "")
        for name, target in targets.items()
    )
    return [
        Text(
            f"Each TACC is a target rate times the mean biomass of the last "
            f"{model.settings.recent_years} years ({stated}). It does not allow for the change "
            "in biomass that a different catch would bring."
        )
    ]


def _residuals(model: QrInputs, fits: pd.DataFrame) -> Figure:
    regions = model.series.regions or [""]
    drawing, axes = plots.panels(len(regions), 3, 2.4, sharey=True)
    for at, (axis, region) in enumerate(zip(axes, regions, strict=True)):
        own = fits[fits["region"] == region] if region else fits
        for colour, (name, rows) in zip(plots.COLOURS, own.groupby("dataset"), strict=False):
            plots.residuals(axis, rows["year"], rows["residual"], colour, label=name)
        plots.label(axis, region, "Fishing year", "" if at % 3 else "Normalised residual")
    plots.legend(axes[0])
    caption = (
        "Residuals at the MPD. A year's two tend to be opposite, as recruitment fits their sum."
    )
    return figure(drawing, caption, "residuals")


def _fishery(model: QrInputs) -> list[Block]:
    series = model.series
    kg, number, effort = (
        by_year(model.yearly(values)) for values in (series.catch_kg, series.catch_n, series.effort)
    )
    shown = {
        "Catch (t)": kg / 1000,
        "Effort (thousand potlifts)": effort / 1000,
        "Catch rate (kg a potlift)": kg / effort,
        "Mean weight (kg)": kg / number,
    }
    drawing, axes = plots.panels(4, 2, 2.6)
    for axis, (name, frame) in zip(axes, shown.items(), strict=True):
        for region, values in frame.items():
            axis.plot(values, label=region)
        axis.set_ylim(bottom=0)
        plots.label(axis, x="Fishing year", y=name)
    if series.regions:
        plots.legend(axes[3])
    blocks: list[Block] = [figure(drawing, "The reported totals and their ratios.", "fishery")]
    if (by_rule := model.totals.by_rule) is not None:
        caption = "The records that each rule took. Several regions share them equally."
        blocks.append(table(by_rule, caption, index=False))
    return blocks


def _correlations(found: pd.DataFrame) -> Block:
    stars = [sum(p < limit for limit in (0.05, 0.01, 0.001)) * "*" for p in found["p_value"]]
    cells = found.assign(
        pair=found["region"] + " and " + found["other_region"],
        cell=[f"{r:.2f}{mark}" for r, mark in zip(found["correlation"], stars, strict=True)],
    )
    wide = cells.pivot_table("cell", "pair", "quantity", aggfunc="first", sort=False)
    caption = (
        "Correlations between regions over the years (* p < 0.05, ** p < 0.01, *** p < 0.001). "
        "The p values take years as independent, so shared trends make them too small."
    )
    return table(wide.rename_axis("Regions"), caption)
