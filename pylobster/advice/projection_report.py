"""The report's section on catch advice."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pylobster.advice import levels
from pylobster.advice.decision import BANDS
from pylobster.advice.projector import TAKEN, Projector
from pylobster.advice.scenarios import Scenario
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Text, figure, table

_PAST = 15  # fitted years in a fan chart
_HEADINGS = {"scenario": "Scenario", "year": "Year", "sought": "Sought (t)", "catch": "Taken (t)"}
_HEADINGS |= {"p_shortfall": "P(shortfall)"}


def readable(decision: pd.DataFrame) -> pd.DataFrame:
    """Medians and probabilities. What was sought is shown only if it was not all taken."""
    hidden = [n for n in decision if n.startswith("catch_") or n[-4:] in BANDS]
    hidden += [] if decision["p_shortfall"].any() else ["sought", "p_shortfall"]
    shares = dict.fromkeys([n for n in decision if n.startswith(("P(", "p_"))], 3)
    shown = decision.drop(columns=hidden).round(shares).astype({"year": str})
    return shown.rename(columns=_HEADINGS)


def decision_blocks(projector: Projector, decision: pd.DataFrame) -> Iterator[Block]:
    shown, years = readable(decision), projector.years
    meanings = "; ".join(f"{name}: {words}" for name, words in projector.series.items())
    caption = (
        f"Decision table: medians and probabilities in {years[-1]}, after {len(years) - 1} years "
        f"of each scenario. The catch is that of {projector.managed}. {meanings}."
    )
    last = shown[decision["year"] == years[-1]].drop(columns="Year")
    yield table(last, caption, index=False, headline=True)
    yield table(shown, "The decision table, year by year.", index=False, folded=True)
    yield _fans(projector, decision)
    yield _medians(projector, decision)


def assumptions(projector: Projector, scenarios: dict[str, Scenario]) -> Iterator[Text]:
    first, count = projector.first, len(projector.pool.weights)
    kept = ", ".join(f"{fleet} {catch:.4g} t" for fleet, catch in first.fleets.items())
    yield Text(
        f"All scenarios meet the same random numbers, in {count} draws. Unless a scenario says "
        f"otherwise, each fleet keeps its catch of {first.years[0] - 1} ({kept}), and that year's "
        "size limits. B is at the start of the year, and keeps the fit's definition whatever the "
        f"size limits become. {' '.join(first.description)}"
    )
    for name, scenario in scenarios.items():
        lines = [f"{limit.words()}." for limit in scenario.size_limits]
        lines += [f"{closure.words()}." for closure in scenario.closures]
        for fleet, rates in scenario.exploitation.items():
            listed = ", then ".join(f"{rate:g}" for rate in rates)
            lines.append(f"The catch of {fleet or projector.managed} is {listed} of B.")
        for fleet, catches in scenario.catch.items():
            if fleet and fleet != projector.managed:
                lines.append(f"{fleet} seeks {', then '.join(f'{c:g}' for c in catches)} t.")
        lines += [
            t for t in projector.dynamics(scenario)[0].description if t not in first.description
        ]
        if lines:
            yield Text(f"{name}: {' '.join(lines)}")


def largest_block(projector: Projector, found: pd.DataFrame) -> Block:
    years = projector.years
    headings = ["Statement", "Wanted", "Catch (t)", "Probability", "Limited by"]
    caption = (
        f"The largest constant catch that meets each statement, and of which {TAKEN:.0%} can be "
        f"taken. A statement that names no year must hold in each of {years[1]}-{years[-1]}. Where "
        "no catch meets it, the probability is that with none."
    )
    return table(found.set_axis(headings, axis="columns"), caption, index=False, headline=True)


def level_blocks(found: levels.Levels, year: int) -> Iterator[Block]:
    caption = (
        f"Reference levels: medians over the last {levels.YEARS - levels.SETTLING} of "
        f"{levels.YEARS} years, with mean potlifts and profit. Risk is the share of those years "
        f"with spawning output at or below {levels.DEPLETED:.0%} of the unfished. The best rules "
        f"give the most catch at a risk under {levels.RISK:.0%}, and {TAKEN:.0%} of the constant "
        "catch can be taken. The reference level is the mean of their B."
    )
    if len(found.rules):
        yield table(found.rules, caption, index=False)
    status = found.status.set_axis(["Quantity", "Median", "5%", "95%", "P(> 1)"], axis="columns")
    caption = (
        f"The stock in {year}. A name that ends in 0 is the unfished equilibrium. "
        '"If never fished" is under the recruitments that were estimated.'
    )
    yield table(status.dropna(axis="columns", how="all"), caption, index=False)


def _fans(projector: Projector, decision: pd.DataFrame) -> Figure:
    groups, past = decision.groupby("scenario", sort=False), projector.history("B")
    drawing, axes = plots.panels(groups.ngroups, 3, 2.4, sharey=True)
    for axis, (name, rows) in zip(axes, groups, strict=True):
        bands = rows[[f"B{suffix}" for suffix in BANDS]].to_numpy().T
        if past is not None:
            recent = past.isel(year=slice(-_PAST, None))
            before = projector.pool.quantile(recent.to_numpy(), list(BANDS.values()))
            years = [*recent["year"].to_numpy(), projector.years[0]]
            _fan(axis, years, np.column_stack([before, bands[:, 0]]), plots.GREY)
        _fan(axis, list(rows["year"]), bands, plots.COLOURS[0])
        plots.label(axis, str(name), "Year")
    axes[0].set_ylim(bottom=0)
    caption = f"{projector.series['B']} under each scenario: medians, with 50% and 90% intervals."
    return figure(drawing, caption, "advice_fans")


def _fan(axis: Axes, years: list[int], bands: np.ndarray, colour: str) -> None:
    for low, high in ((0, 4), (1, 3)):
        axis.fill_between(years, bands[low], bands[high], color=colour, alpha=0.2, linewidth=0)
    axis.plot(years, bands[2], color=colour)


def _medians(projector: Projector, decision: pd.DataFrame) -> Figure:
    series = {"catch": "Catch taken (t)", **projector.series}
    drawing, axes = plots.panels(len(series), 2, 2.6)
    for axis, (column, words) in zip(axes, series.items(), strict=True):
        for at, (name, rows) in enumerate(decision.groupby("scenario", sort=False)):
            dashes = plots.DASHES[at // len(plots.COLOURS) % len(plots.DASHES)]
            axis.plot(rows["year"], rows[column], dashes, label=f" {name}")
        axis.set_ylim(bottom=0)
        plots.label(axis, words, "Year")
    plots.legend(axes[0], ncols=3)
    return figure(drawing, "The medians of all scenarios.", "advice_medians")
