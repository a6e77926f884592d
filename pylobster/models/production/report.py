"""The production model's part of the report."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from pylobster.models.production.equations.stock import Stock, slope, span
from pylobster.models.production.inputs import ProductionInputs
from pylobster.models.production.outputs import summaries
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, Text, figure, show, table
from pylobster.runs.results import Results, draws_or_mpd
from pylobster.runs.summary_report import stated

_BLUE, _ORANGE = plots.COLOURS[:2]


def status(inputs: ProductionInputs, results: Results) -> Iterator[str]:
    if len(inputs.stocks) == 1:
        (stock,) = inputs.stocks
        mean = float(results.interval("P")["mid"].mean())
        yield f"Surplus production averaged {show(mean)} t in {span(stock.production_years)}."
        if inputs.has_temperature:
            change = stated(results, f"one_degree[{stock.name}]" if stock.name else "one_degree")
            yield f"At lag {stock.lag}, 1 °C more changes it by a proportion of {change}."
    elif inputs.has_temperature:
        falls = results.interval("d")["high"].to_series() < 0
        named = f" ({', '.join(falls.index[falls])})" if falls.any() else ""
        yield (
            f"In {falls.sum()} of {len(falls)} stocks{named}, the 90% interval has production "
            "falling with temperature. That does not allow for the choice of lag."
        )


def sections(inputs: ProductionInputs, results: Results) -> list[Section]:
    stocks, state_space = inputs.stocks, inputs.settings.state_space
    return [
        Section("Production", _production(stocks, results, state_space)),
        Section(
            "Catch, CPUE and temperature" if inputs.has_temperature else "Catch and CPUE",
            _data(stocks),
        ),
        Section("Trends and correlations", _trends(stocks)),
        Section("The regression", _regression(stocks, results)),
    ]


def stock_panels(stocks: Sequence[Stock], x: str, y: str) -> tuple[Drawing, list[Axes]]:
    """A labelled panel for each stock."""
    drawing, axes = plots.panels(len(stocks), 2, 3.0 if len(stocks) == 1 else 2.3)
    for axis, stock in zip(axes, stocks, strict=True):
        plots.label(axis, stock.name, x, y)
    return drawing, axes


def _production(stocks: Sequence[Stock], results: Results, state_space: bool) -> list[Block]:
    drawing, axes = stock_panels(stocks, "Year", "Production (t)")
    interval = results.interval("P" if state_space else "P_expected")
    for axis, stock in zip(axes, stocks, strict=True):
        plots.band(axis, summaries.of_stock(interval, stock), colour=_ORANGE, linewidth=1)
        _with_trend(axis, stock.production_years, stock.observed()[1])
    shown = (
        "after allowing for error in q and CPUE" if state_space else "expected by the regression"
    )
    caption = f"Observed production with its trend, and production {shown} (orange, 90% interval)."
    wide = pd.DataFrame(
        {s.name or "Production": pd.Series(s.observed()[1], s.production_years) for s in stocks}
    )
    numbers = table(wide.round(1).rename_axis("Year"), "Observed production (t).", folded=True)
    return [figure(drawing, caption, "production"), numbers]


def _data(stocks: Sequence[Stock]) -> list[Block]:
    drawing, axes = plots.panels(2 * len(stocks), 2, 2.6 if len(stocks) == 1 else 1.8)
    for stock, left, right in zip(stocks, axes[::2], axes[1::2], strict=True):
        left.plot(stock.years, stock.catch, "s-", markersize=3, linewidth=1)
        right.plot(stock.years, stock.cpue, color=_ORANGE)
        for axis, name in ((left, "Catch (t)"), (right, "CPUE")):
            plots.label(axis, stock.name, "Year", name)
            axis.set_ylim(bottom=0)
    blocks: list[Block] = [figure(drawing, "Total catch and CPUE.", "catch_and_cpue")]
    if not stocks[0].sst.empty:
        drawing, axes = stock_panels(stocks, "Year", "SST (°C)")
        for axis, stock in zip(axes, stocks, strict=True):
            _with_trend(axis, stock.sst.index.to_numpy(), stock.sst.to_numpy())
        blocks.append(
            figure(drawing, "Measured sea surface temperature, with its trend.", "temperature")
        )
    return blocks


def _trends(stocks: Sequence[Stock]) -> list[Block]:
    trends = summaries.trend_table(stocks).sort_values("series", kind="stable")
    caption = (
        "Straight lines through observed production (t) and temperature (°C): the slope a year, "
        "and the change from the first year to the last."
    )
    blocks: list[Block] = [table(trends, caption, index=False)]
    if len(stocks) > 1:
        names = [stock.name for stock in stocks]
        matrix = pd.DataFrame("", names[:-1], names[1:])
        for pair in summaries.correlation_table(stocks).dropna().itertuples():
            matrix.loc[pair.stock, pair.other] = f"{pair.correlation:.3f}" + "*" * (pair.p < 0.05)
        caption = (
            "Correlations of observed production, in the years that two stocks share. A star marks "
            "p < 0.05 with the years taken as independent, which shared trends make too generous."
        )
        blocks.append(table(matrix, caption))
    return blocks


def _regression(stocks: Sequence[Stock], results: Results) -> list[Block]:
    drawing, axes = stock_panels(stocks, "Year", "Residual (t)")
    residual = results.interval("P - P_expected")["mid"]
    for axis, stock in zip(axes, stocks, strict=True):
        axis.axhline(0, color=plots.GREY, linewidth=0.5)
        _with_trend(axis, stock.production_years, summaries.of_stock(residual, stock).to_numpy())
    caution = (
        "anndec is the slope of these residuals over mean production. Its interval reflects "
        "uncertainty in the fitted model only, not the scatter of the residuals about their line, "
        "so it is no test of a trend."
    )
    return [
        _curves(stocks, results),
        figure(
            drawing,
            "Production less its expected value, with the trend that is left.",
            "residual_trend",
        ),
        Text(caution),
    ]


def _curves(stocks: Sequence[Stock], results: Results) -> Figure:
    drawing, axes = stock_panels(stocks, "Start-of-year biomass (t)", "Production (t)")
    source = draws_or_mpd(results)
    for axis, stock in zip(axes, stocks, strict=True):
        biomass, production = stock.observed()
        own = summaries.of_stock(source[["a", "b", "c"]], stock)
        curve_band(axis, biomass, np.column_stack([own[n].to_numpy().ravel() for n in "abc"]))
        axis.plot(biomass, production, "o", color=_BLUE, markersize=3)
    caption = "Observed production against biomass, and the curve at the reference temperature"
    return figure(
        drawing, caption + (" with its 90% interval." if results.sampled else "."), "curve"
    )


def curve_band(axis: Axes, biomass: np.ndarray, coefficients: np.ndarray) -> None:
    """The median and 90% range of parabolas, one for each row of a, b and c."""
    grid = np.linspace(biomass.min(), biomass.max(), 60)
    curves = np.polynomial.polynomial.polyval(grid, coefficients.T)
    low, mid, high = np.quantile(curves, [0.05, 0.5, 0.95], axis=0)
    axis.fill_between(grid, low, high, color=_ORANGE, alpha=0.2, linewidth=0, zorder=3)
    axis.plot(grid, mid, color=_ORANGE, zorder=3)


def _with_trend(axis: Axes, years: np.ndarray, values: np.ndarray) -> None:
    axis.plot(years, values, "o-", color=_BLUE, markersize=3, linewidth=0.6)
    line = values.mean() + slope(years, values) * (years - years.mean())
    axis.plot(years, line, "--", color=plots.GREY, linewidth=1)
