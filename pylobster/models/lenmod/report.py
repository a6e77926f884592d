"""LenMod's sections of the report."""

import numpy as np
import pandas as pd

from pylobster.models.columns import SEXES
from pylobster.models.lenmod.inputs import LenModInputs
from pylobster.models.months import month_name
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, figure
from pylobster.runs.results import Results

_TRAJECTORIES = {
    "B": "Biomass of legal size (t)",
    "U": "Removals over opening biomass",
    "R": "Recruits to legal size",
    "settlers": "Settlement",
    "eggs": "Egg production",
}
_SERIES = {
    "cpue": "Commercial catch rate",
    "survey": "Survey catch rate",
    "catch_n": "Catch in number",
    "spawners": "Catch rate of spawners",
}


def sections(inputs: LenModInputs, results: Results) -> list[Section]:
    fits, season = results.fits.groupby("dataset"), inputs.settings.season_months
    series: list[Block] = [
        _by_month(fits.get_group(name), season, title)
        for name, title in _SERIES.items()
        if name in fits.groups
    ]
    lengths: list[Block] = [
        _lengths(fits.get_group(name), who)
        for name, who in (("lf", "animals that are not spawning"), ("spawner_lf", "spawners"))
        if name in fits.groups
    ]
    return [
        Section("Stock status", [_trajectories(inputs, results)]),
        Section("Fit to catch rates and numbers", series),
        Section("Fit to length frequencies", lengths),
        Section("Vulnerability", [_vulnerability(inputs, results)]),
    ]


def _trajectories(inputs: LenModInputs, results: Results) -> Figure:
    shown = {name: title for name, title in _TRAJECTORIES.items() if name in results.estimate}
    drawing, (*axes, catch) = plots.panels(len(shown) + 1, 2, 2.4)
    for axis, (name, title) in zip(axes, shown.items(), strict=True):
        plots.band(axis, results.interval(name))
        axis.set_ylim(bottom=0)
        plots.label(axis, title, "Fishing year")
    catch.bar(inputs.years, inputs.removals.sum(axis=1) / 1000, color=plots.GREY)
    plots.label(catch, "Removals (t)", "Fishing year")
    return figure(drawing, "Estimates with 90% intervals, and the removals by all fleets.")


def _by_month(fits: pd.DataFrame, season: list[int], title: str) -> Figure:
    months = [month for month in season if month in set(fits["month"])]
    drawing, axes = plots.panels(len(months), 4, 1.8)
    for axis, month in zip(axes, months, strict=True):
        rows = fits[fits["month"] == month]
        axis.plot(rows["year"], rows["observed"], "o", color=plots.GREY, markersize=3)
        axis.plot(rows["year"], rows["fitted"])
        axis.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axis.ticklabel_format(axis="y", scilimits=(-3, 3))
        axis.yaxis.get_offset_text().set_fontsize(7)
        plots.label(axis, month_name(month))
    return figure(drawing, f"{title} by fishing year: observed (points) and fitted at the MPD.")


def _lengths(fits: pd.DataFrame, who: str) -> Figure:
    counts = fits.assign(**{c: fits[c] * fits["sample_size"] for c in ("observed", "fitted")})
    sexes = [sex for sex in SEXES if sex in set(fits["sex"])]
    drawing, axes = plots.panels(2 * len(sexes), 2, 2.4)
    for sex, pooled, trend in zip(sexes, axes[::2], axes[1::2], strict=True):
        rows = counts[counts["sex"] == sex]
        shares = rows.groupby("size")[["observed", "fitted"]].sum() / counts["observed"].sum()
        totals = rows.groupby("year")[["observed", "fitted"]].sum()
        moments = rows[["observed", "fitted"]].mul(rows["size"], axis=0).groupby(rows["year"]).sum()
        for axis, frame in ((pooled, shares), (trend, moments / totals)):
            axis.plot(frame["observed"], "o", color=plots.GREY, markersize=3)
            axis.plot(frame["fitted"])
        plots.label(pooled, f"{sex.title()}s: share of all samples", "Lower edge of bin (mm)")
        plots.label(trend, f"{sex.title()}s: mean lower edge (mm)", "Fishing year")
    return figure(drawing, f"Lengths of {who}: observed (points) and fitted at the MPD (lines).")


def _vulnerability(inputs: LenModInputs, results: Results) -> Figure:
    biology, season = inputs.biology, inputs.settings.season_months
    drawing, (size, month) = plots.panels(2, 2)
    selectivity = results.interval("selectivity")
    for sex, chosen, colour in zip(
        SEXES, (~biology.female, biology.female), plots.COLOURS, strict=False
    ):
        part = selectivity.isel(size_class=np.flatnonzero(chosen))
        plots.band(size, part, biology.mid_size[chosen], colour, label=sex)
    plots.legend(size)
    plots.band(month, results.interval("V"), np.arange(len(season)), marker="o")
    month.set_xticks(range(len(season)), [month_name(m) for m in season])
    plots.label(size, "Selectivity", "Size (mm)")
    plots.label(month, "Females relative to males", "Month")
    return figure(drawing, "Vulnerability to the gear, with 90% intervals.")
