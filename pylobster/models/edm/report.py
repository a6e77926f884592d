"""EDM's sections of the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pylobster.models.depletion.report import (
    abundance_status,
    index_fit,
    interval_note,
    trajectories,
)
from pylobster.models.edm.inputs import EdmInputs
from pylobster.models.months import month_name, span_name
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, Text, figure, table
from pylobster.runs.results import Results


def status(inputs: EdmInputs, results: Results) -> Iterator[str]:
    last, period = inputs.last_year, inputs.settings.depletion_months
    meanings = {
        f"N[{last}]": f"Exploitable numbers at the start of {month_name(period[0])} {last}",
        f"U[{last}]": f"Share of them caught in {span_name(period)}",
    }
    return abundance_status(inputs.parameters, results, "q_ref", meanings)


def sections(inputs: EdmInputs, results: Results) -> list[Section]:
    period = inputs.settings.depletion_months
    titles = {
        "N": f"Exploitable numbers at the start of {month_name(period[0])}",
        "R": "Recruits",
        "U": f"Share caught in {span_name(period)}",
    }
    series: list[Block] = [
        trajectories(results, titles, "Estimates with 90% intervals."),
        *interval_note(inputs.parameters, results),
    ]
    if "q_period" in results.estimate.dims:
        series.append(_catchability(results))
    cpue, pri = (results.fits[results.fits["dataset"] == name] for name in ("cpue", "pri"))
    fit: list[Block] = [_depletion_lines(inputs, cpue), _residuals(cpue, period)]
    if len(pri):
        fit.append(index_fit(pri, "year", "Year", "Pre-recruit index", "pri"))
    return [
        Section("Abundance and recruitment", series),
        Section("Fit to the data", fit),
        Section("Catches", _catches(inputs)),
    ]


def _catchability(results: Results) -> Figure:
    drawing, (axis,) = plots.panels()
    plots.band(axis, results.interval("q_ref"), marker="o")
    plots.label(axis, "Catchability (q_ref)", "First year of the period")
    return figure(drawing, "Catchability in each period, with 90% intervals.", "catchability")


def _depletion_lines(inputs: EdmInputs, fits: pd.DataFrame) -> Figure:
    series = inputs.series
    catch = series.depletion_catch
    taken = (catch.cumsum(axis=1) - catch / 2)[np.isfinite(series.cpue)]
    unit = 10 ** (3 * np.floor(np.log10(catch.sum(axis=1).max()) / 3))
    by_year = fits.assign(taken=taken / unit).groupby("year")
    drawing, axes = plots.panels(len(by_year), 6, 1.5)
    for axis, (year, rows) in zip(axes, by_year, strict=True):
        axis.plot(rows["taken"], rows["observed"], "o", color=plots.GREY, markersize=3)
        axis.plot(rows["taken"], rows["fitted"])
        plots.label(axis, str(year))
    caption = (
        f"Catch rate against the catch taken by mid-month (in units of {unit:,.0f}): observed "
        "(points) and fitted at the MPD (lines). These slopes are what scales the stock."
    )
    return figure(drawing, caption, "depletion")


def _residuals(fits: pd.DataFrame, period: list[int]) -> Figure:
    drawing, (year, month, fitted, normal) = plots.panels(4, 2, 2.4)
    plots.residuals(year, fits["year"], fits["residual"])
    plots.residuals(month, [period.index(int(m)) for m in fits["month"]], fits["residual"])
    month.set_xticks(range(len(period)), [month_name(m) for m in period])
    plots.residuals(fitted, fits["fitted"], fits["residual"])
    plots.normal_quantiles(normal, fits["residual"])
    plots.label(year, x="Year", y="Residual")
    plots.label(month, x="Month")
    plots.label(fitted, x="Fitted catch rate", y="Residual")
    plots.label(normal, x="Normal quantile")
    caption = (
        "Normalised residuals of catch rate. A pattern by month suggests that catchability "
        "changes within the period, which biases abundance."
    )
    return figure(drawing, caption, "cpue_residuals")


def _catches(inputs: EdmInputs) -> list[Block]:
    series, given = inputs.series, inputs.settings.catch_timing
    frame = pd.DataFrame(
        {
            "Year": series.years,
            "In the depletion period": series.depletion_catch.sum(axis=1),
            "In the rest of the year": series.later_catch.sum(axis=1),
            "Catch timing": series.catch_timing() if given is None else given,
        }
    )
    frame.iloc[-1, 2:] = np.nan
    text = f"Each model year begins on 1 {month_name(series.months[0])} of the year that names it."
    if closed := [month_name(m) for m in series.months[~series.catch.any(axis=0)]]:
        text += f" There is no catch in {', '.join(closed)}."
    return [Text(text), table(frame, "Catches as the model takes them.", False, folded=True)]
