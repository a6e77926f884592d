"""The report's section on a pot survey."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from pylobster.models.qr.inputs.settings import SurveySettings
from pylobster.models.qr.inputs.survey import ALL
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, figure, table

_RATES = {
    "catch_kg": "Catch (kg)",
    "effort": "Effort (potlifts)",
    "cpue": "Catch rate (kg a potlift)",
    "mean_weight": "Mean weight (kg)",
    "pre_recruit_index": "Undersized a potlift",
    "dead_rate": "Dead a potlift",
}
_SHARES = {"female_share": "Share female", "egg_bearing_share": "Share bearing eggs"}
_STYLES = ("o-", "s--", "^:", "d-.")
_SPECIES = 6
_MOST_PANELS = 24


def survey_sections(found: Mapping[str, pd.DataFrame], settings: SurveySettings) -> list[Section]:
    """The section for the tables of `survey_tables`, if there are any."""
    blocks: list[Block] = []
    if "survey_rates" in found:
        blocks += _monthly(found["survey_rates"], _RATES, "Catch, effort and their ratios")
    if "survey_composition" in found:
        blocks.append(_lengths(found["survey_length_frequency"], settings))
        blocks += _monthly(found["survey_composition"], _SHARES, "Shares of all sexed lobsters")
    if "survey_bycatch_rates" in found:
        blocks += _bycatch(found["survey_bycatch_rates"])
    return [Section("Survey", blocks)] if blocks else []


def _monthly(rows: pd.DataFrame, names: Mapping[str, str], title: str) -> list[Block]:
    shown = {name: words for name, words in names.items() if name in rows}
    drawing, axes = plots.panels(len(shown), 2, 2.6)
    for axis, (name, words) in zip(axes, shown.items(), strict=True):
        _by_month(axis, rows, name)
        plots.label(axis, y=words)
    plots.legend(axes[0], ncols=2)
    whole = rows["region"] == ALL
    blocks: list[Block] = [
        figure(drawing, f"{title}, by month. Black is all regions together."),
        table(rows[whole].drop(columns="region"), f"{title}, over all regions.", index=False),
    ]
    if not whole.all():
        blocks.append(table(rows[~whole], f"{title}, by region.", index=False, folded=True))
    return blocks


def _by_month(axis: Axes, rows: pd.DataFrame, column: str) -> None:
    """A line for each period (its style) and region (its colour), broken at missing months."""
    periods, regions = list(rows["period"].unique()), list(rows["region"].unique())
    for (period, region), own in rows[rows["month"] != ALL].groupby(["period", "region"]):
        values = own[column].set_axis(pd.to_datetime(own["month"])).asfreq("MS")
        colour = plots.COLOURS[regions.index(region) % len(plots.COLOURS)]
        axis.plot(
            values,
            _STYLES[periods.index(period) % len(_STYLES)],
            color="black" if region == ALL else colour,
            linewidth=1.6 if region == ALL else 0.8,
            markersize=3,
            label=period if region == ALL else region if period == periods[-1] else None,
        )
    locator = AutoDateLocator(minticks=3, maxticks=8)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axis.set_ylim(bottom=0)


def _lengths(rows: pd.DataFrame, settings: SurveySettings) -> Figure:
    split = rows[rows["region"] != ALL]
    groups = list((split if len(split) else rows).groupby(["period", "region"]))[:_MOST_PANELS]
    drawing, axes = plots.panels(len(groups), 2, 2.2, sharex=True)
    for axis, ((period, region), own) in zip(axes, groups, strict=True):
        total, below = own["count"].sum(), np.zeros(len(own))
        own = own.assign(unsexed=own["count"] - own["male"] - own["female"])
        for sex, colour in zip(("male", "female", "unsexed"), plots.COLOURS, strict=False):
            if (share := own[sex] / total).max() > 1e-9:
                axis.bar(
                    own["size"],
                    share,
                    settings.bin_width,
                    below,
                    align="edge",
                    color=colour,
                    label=sex,
                )
                below = below + share.to_numpy()
        if settings.legal_size:
            axis.axvline(settings.legal_size, color="black", linewidth=1)
        plots.label(axis, f"{period}, {region} (n = {total:,.0f})", "Size", "Share")
    plots.legend(axes[0])
    line = " The line is the legal size." if settings.legal_size else ""
    return figure(drawing, f"Length frequencies over all months.{line}", "survey_lengths")


def _bycatch(rows: pd.DataFrame) -> list[Block]:
    rows = rows[rows["region"] == ALL]
    commonest = rows["species"].unique()[:_SPECIES]
    overall = rows[rows["month"] == ALL]
    drawing, axes = plots.panels(len(commonest), 2, 2.2)
    for axis, species in zip(axes, commonest, strict=True):
        _by_month(axis, rows[rows["species"] == species], "per_potlift")
        plots.label(axis, species, y="Number a potlift")
    plots.legend(axes[0])
    bars, (axis,) = plots.panels(height=2.6)
    periods = list(overall["period"].unique())
    for at, period in enumerate(periods):
        shares = overall[overall["period"] == period].set_index("species")["share"][commonest]
        width = 0.8 / len(periods)
        axis.bar(
            np.arange(len(shares)) - 0.4 + at * width, shares, width, align="edge", label=period
        )
    axis.set_xticks(range(len(commonest)), commonest, parse_math=False)
    plots.label(axis, y="Share of by-catch")
    plots.legend(axis)
    blocks: list[Block] = [
        figure(drawing, "Catch rates of the commonest by-catch.", "bycatch_rates"),
        figure(
            bars, "The commonest species as shares of all by-catch, by number.", "bycatch_shares"
        ),
    ]
    for period, own in rows.groupby("period"):
        wide = own.pivot_table("count", "species", "month", sort=False)
        wide["per potlift"] = own[own["month"] == ALL].set_index("species")["per_potlift"]
        blocks.append(table(wide, f"By-catch in number: {period}.", folded=True))
    return blocks
