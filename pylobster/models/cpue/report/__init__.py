"""The report of a standardisation: the index, the records, the effects and the residuals."""

import numpy as np
import pandas as pd

from pylobster.models.cpue.equations.families import POSITIVE, Fit
from pylobster.models.cpue.inputs.standardisation import Standardisation
from pylobster.models.cpue.outputs.tables import diagnostic_tables
from pylobster.models.cpue.report import influence
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, Text, figure, table
from pylobster.report.plots import COLOURS, GREY
from pylobster.runs.results import Results

_MOST_POINTS = 20_000
_MOST_ROWS = 2000
Tables = dict[str, pd.DataFrame]


def sections(problem: Standardisation, results: Results) -> list[Section]:
    fit, tables = problem.at(results.estimate), diagnostic_tables(problem, results)
    found = [
        Section("Standardised catch rate", _index(problem, results, fit, tables)),
        Section("Records", _records(problem, tables)),
        Section("Influence", _influence(problem, fit, tables)),
        Section("Fleet", influence.fleet_blocks(problem, fit.main, tables.get("fleet"))),
        Section("Covariates", _effects(tables)),
        Section("Residuals", _residuals(problem, fit, tables)),
    ]
    return [section for section in found if section.blocks]


def _index(problem: Standardisation, results: Results, fit: Fit, tables: Tables) -> list[Block]:
    power = problem.columns.settings.weight_power
    weights = f", weighted by effort to the power {power:.3g}" if power else ""
    family = problem.family.replace("_", " ")
    blocks: list[Block] = [
        Text(
            f"{problem.records.formula}, with {family} errors{weights}. "
            f"{problem.design.n:,} records and {fit.coefficients:,} coefficients; adjusted share "
            f"of deviance explained {fit.adjusted_r2:.1%}; AICc {fit.aicc():,.1f}."
        )
    ]
    if "sigma_vessel" in results.groups.get("posterior", ()):
        low, mid, high = results.quantiles("sigma_vessel").iloc[0]
        blocks.append(
            Text(
                f"In MCMC the vessel effects are partly pooled, with an sd of {mid:.3f} (90% "
                f"interval {low:.3f} to {high:.3f}). The MPD and the diagnostics are by maximum "
                "likelihood, with a free effect for each vessel."
            )
        )
    index = tables["index"].set_index("year")
    years = pd.RangeIndex(index.index.min(), index.index.max() + 1, name="year")
    index = index.assign(likeliest=results.estimate["index"]).reindex(years).reset_index()
    drawing, (top, bottom) = plots.panels(2, height=2.8, sharex=True)
    top.fill_between(index["year"], index["lower"], index["upper"], alpha=0.2, linewidth=0)
    top.plot(index["year"], index["cpue"], "o-", color=COLOURS[0], ms=3, label="Standardised")
    if results.sampled:
        top.plot(index["year"], index["likeliest"], ":", color="k", label="Max. likelihood")
    top.plot(index["year"], index["nominal"], "s--", color=COLOURS[1], ms=3, label="Nominal")
    if "nominal_fitted" in index:
        top.plot(index["year"], index["nominal_fitted"], "--", color=GREY, label="Without zeros")
    top.set_ylim(bottom=0)
    plots.label(top, y="Catch rate")
    plots.legend(top)
    bottom.bar(index["year"], 100 * index["V"], color=GREY)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    plots.label(bottom, x="Fishing year", y="V (%)")
    nominal = "total catch over total effort"
    if not problem.records.has_effort:
        nominal = "the mean of the records, as they have no effort"
    dropped = " without the zeros, which this family cannot fit" * ("nominal_fitted" in index)
    areas = ", weighted by the area of each region," * bool(problem.columns.settings.areas)
    caption = (
        f"The index{areas} with its 95% interval, scaled to the mean of nominal CPUE ({nominal})"
        f"{dropped}. V is the year's change in nominal CPUE that the index does not share."
    )
    blocks.append(figure(drawing, caption, "index"))
    for periods in problem.periods:
        caption = f"The index by {periods.within or 'year'}, with its 95% limits."
        if periods.within:
            blocks.append(_within_years(tables[periods.name], periods.within))
        shown = tables[periods.name].assign(se=lambda rows: rows["se"] * rows["cpue"])
        blocks.append(table(shown, caption, index=False, folded=True))
    return blocks


def _influence(problem: Standardisation, fit: Fit, tables: Tables) -> list[Block]:
    if not fit.presence:
        return influence.influence_blocks(problem, fit.main, tables["influence"], "catch rate")
    size, odds = "catch rate of records with a catch", "odds of a catch"
    return [
        *influence.influence_blocks(problem, fit.main, tables["influence"], size),
        *influence.influence_blocks(problem, fit.presence, tables["influence_presence"], odds),
    ]


def _within_years(index: pd.DataFrame, within: str) -> Figure:
    drawing, (axis,) = plots.panels()
    for at, (part, rows) in enumerate(index.groupby(within, sort=False)):
        reach = [rows["cpue"] - rows["lower"], rows["upper"] - rows["cpue"]]
        style = "os^"[at // 4 % 3] + plots.DASHES[at % 4]
        axis.errorbar(rows["year"], rows["cpue"], reach, fmt=style, ms=3, lw=1, label=str(part))
    axis.set_ylim(bottom=0)
    plots.label(axis, x="Fishing year", y="Catch rate")
    plots.legend(axis, ncols=6)
    return figure(drawing, f"The index of each {within}, with 95% intervals.", f"{within}_index")


def _records(problem: Standardisation, tables: Tables) -> list[Block]:
    filters = tables["filters"].assign(share=tables["filters"]["share"].map("{:.2%}".format))
    caption = (
        f"Filters, in the order applied to the {len(problem.columns.records):,} records. "
        "tables/removed.csv lists each removed row."
    )
    blocks: list[Block] = [table(filters, caption, index=False)]
    if "groups" in tables:
        groups = tables["groups"].groupby(["group", "status"], as_index=False)
        summary = groups.agg(
            vessels=("vessel", _some), fishers=("fisher", _some), records=("records", "sum")
        )
        caption = (
            f"Vessels and fishers form {len(summary)} group(s). Their effects can be separated "
            "only within a group. tables/groups.csv lists every pairing."
        )
        blocks.append(table(summary[:_MOST_ROWS], caption, index=False, folded=True))
    if "aliased" in tables:
        caption = "Coefficients that are aliased with earlier terms, and held at zero."
        blocks.append(table(tables["aliased"][:_MOST_ROWS], caption, index=False, folded=True))
    return blocks


def _some(names: pd.Series) -> str:
    distinct = names.unique()
    return ", ".join(distinct) if len(distinct) <= 6 else f"{len(distinct)} in all"


def _effects(tables: Tables) -> list[Block]:
    blocks: list[Block] = []
    rates = "catch rates" + " above zero" * ("effects_presence" in tables)
    for name, of in (("effects", rates), ("effects_presence", "the odds of a catch")):
        if name in tables:
            caption = (
                f"The ratio of {of} as a covariate rises through its interquartile range (iqr), "
                "with 95% limits. The slope is in logarithms per unit."
            )
            effects = tables[name][:_MOST_ROWS]
            blocks.append(table(effects, caption, index=False, folded=len(effects) > 40))
    return blocks


def _residuals(problem: Standardisation, fit: Fit, tables: Tables) -> list[Block]:
    residuals, records = fit.residuals, problem.table
    shown = np.unique(np.linspace(0, len(residuals) - 1, _MOST_POINTS).astype(int))
    against = {"ln fitted": np.log(fit.fitted), "Fishing year": records["year"]}
    if records["effort"].nunique() > 1:
        against["Effort"] = records["effort"]
    drawing, (first, *axes) = plots.panels(1 + len(against), 2, 2.6)
    plots.normal_quantiles(first, pd.Series(residuals))
    plots.label(first, x="Normal quantile", y="Residual")
    for axis, (name, values) in zip(axes, against.items(), strict=True):
        plots.residuals(axis, np.asarray(values)[shown], residuals[shown])
        plots.label(axis, x=name, y="Residual")
    thinned = f" {len(shown):,} evenly spaced records are drawn." * (len(shown) < len(residuals))
    kind = "Scaled deviance" if problem.family in POSITIVE else "Randomised quantile"
    blocks: list[Block] = [figure(drawing, f"{kind} residuals.{thinned}", "residuals")]
    if "autocorrelation" not in tables:
        return [
            *blocks,
            Text("Autocorrelation is not shown: it needs records on successive dates."),
        ]
    memory = tables["autocorrelation"]
    drawing, axes = plots.panels(2, 2, 2.4, sharey=True)
    for axis, name in zip(axes, ("acf", "pacf"), strict=True):
        limit = 1.96 / np.sqrt(memory["pairs"])
        axis.fill_between(memory["lag"], -limit, limit, color=GREY, alpha=0.2, linewidth=0)
        axis.bar(memory["lag"], memory[name], 0.4, color=COLOURS[0])
        axis.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        plots.label(axis, x="Lag (days)", y=name.upper())
    caption = (
        "Autocorrelation and partial autocorrelation of daily residuals. Independent residuals "
        "would stay in the grey band 95% of the time."
    )
    return [*blocks, figure(drawing, caption, "autocorrelation")]
