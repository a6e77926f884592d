"""Several runs side by side on one page."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pylobster.report import plots
from pylobster.report.blocks import Block, Section, Text, figure, table
from pylobster.report.document import Document
from pylobster.report.writing import write_report
from pylobster.runs import side_by_side
from pylobster.runs.interface import Model
from pylobster.runs.parameter_report import estimates, spread
from pylobster.runs.report import first_figure, verdict
from pylobster.runs.run import Run
from pylobster.runs.summary_report import indicator_meanings, statement_meanings
from pylobster.runs.wording import Wording, capital

_HEADLINES = 6  # of each run
_MOST_BANDS = 3
_log = logging.getLogger("pylobster")


def compare_runs(runs: Mapping[str, Run], out: Path | None, form: str = "html") -> pd.DataFrame:
    """Each run's indicators in a column: posterior medians, or the MPD where that is all."""
    indicators = _columns({name: run.indicators() for name, run in runs.items()})
    unlike = definition_notices({name: run.model for name, run in runs.items()})
    if out is None:
        return indicators
    notices = [
        Text(f"{name}: {verdict(run).text}", "bad")
        for name, run in runs.items()
        if not run.converged
    ] + unlike
    write_report(_document(runs, indicators, notices), out, form)
    return indicators


def _document(runs: Mapping[str, Run], indicators: pd.DataFrame, notices: list[Text]) -> Document:
    pairs = {name: (run.model, run) for name, run in runs.items()}
    kinds = {type(run.model): run.model for run in runs.values()}
    own = [section for model in kinds.values() for section in model.comparison(pairs)]
    picture, sections = first_figure([*own, Section("Trajectories", _overlays(runs))])
    shown = "Posterior medians, or the MPD of a run that has no MCMC."
    elements = {
        name: estimates(
            run, [e.name for e in run.model.parameters.elements if not e.parameter.is_series]
        )
        for name, run in runs.items()
    }
    errors = pd.concat({name: spread(rows) for name, rows in elements.items()}, axis="columns")
    words = {name: Wording(run.model, run.estimate) for name, run in runs.items()}
    sections += [
        Section("Indicators", indicator_tables(runs, indicators, f"Indicators. {shown}")),
        Section("Parameters", [side_by_side.parameters(_columns(elements), words, errors)]),
    ]
    described = pd.DataFrame(
        [
            (
                run.info["title"],
                "posterior" if run.sampled else "MPD",
                "pass" if run.converged else "fail",
            )
            for run in runs.values()
        ],
        pd.Index(list(runs), name="Run"),
        ["Title", "Shown", "Converged"],
    )
    main, *_ = indicator_tables(runs, indicators, f"The main indicators. {shown}", headline=True)
    first = [table(described, "The runs compared."), *filter(None, [picture]), main]
    return Document(
        "Comparison of runs",
        ", ".join(runs),
        notices,
        sections,
        any(run.info["simulated"] for run in runs.values()),
        [Section("Summary", list(first))],
        {term: meaning for model in kinds.values() for term, meaning in model.terms.items()},
    )


def indicator_tables(
    runs: Mapping[str, Run], values: pd.DataFrame, caption: str, headline: bool = False
) -> list[Block]:
    """`values` are those of `compare_runs`. What a run's model withholds is left blank."""
    meanings: dict[str, str] = {}
    statements: dict[str, str] = {}
    errors, values = {}, values.copy()
    for name, run in runs.items():
        chosen = run.model.headline()[:_HEADLINES] if headline else None
        own = indicator_meanings(run.model, run, chosen, worded=True)
        meanings |= {row: text for row, text in own.items() if row not in meanings}
        statements |= statement_meanings(run.model, run)
        errors[name] = spread(estimates(run, list(own)))
        if withheld := list(run.model.withheld(run)):
            values.loc[values.index.isin(indicator_meanings(run.model, run, withheld)), name] = (
                np.nan
            )
    tables = [
        side_by_side.with_meanings(values, meanings, pd.concat(errors, axis="columns"), caption),
        side_by_side.probabilities(values, statements),
    ]
    return [tables[0], *(each for each in tables[1:] if each.rows)]


def definition_notices(models: Mapping[str, Model]) -> list[Text]:
    """A warning, which is also logged, for each quantity that the models define differently."""
    meanings: dict[str, dict[str, list[str]]] = {}
    for name, model in models.items():
        for quantity, text in model.definitions().items():
            meanings.setdefault(quantity, {}).setdefault(text, []).append(name)
    advice = " ".join(dict.fromkeys(model.definition_advice for model in models.values())).strip()
    notices = []
    for quantity, users in meanings.items():
        if len(users) > 1:
            listed = "; ".join(f"{', '.join(names)}: {text}" for text, names in users.items())
            message = (
                f"The runs define {quantity} differently, so part of the difference is one of "
                f"definition. {listed}. {advice}"
            )
            _log.warning("%s", message)
            notices.append(Text(message, "warn"))
    return notices


def _columns(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    columns = {
        name: rows.filter(["Median", "Probability", "MPD"]).bfill(axis="columns").iloc[:, 0]
        for name, rows in tables.items()
    }
    return pd.concat(columns, axis="columns", sort=False).dropna(how="all").rename_axis("name")


def _overlays(runs: Mapping[str, Run]) -> list[Block]:
    series = {name: run.model.trajectories(run.estimate) for name, run in runs.items()}
    blocks: list[Block] = []
    for variable in dict.fromkeys(v for names in series.values() for v in names):
        having = {name: run for name, run in runs.items() if variable in series[name]}
        drawing, (axis,) = plots.panels()
        for name, run in having.items():
            interval, style = run.interval(variable), plots.style(list(runs).index(name), False)
            if len(having) <= _MOST_BANDS:
                plots.band(axis, interval, None, style.pop("color"), label=name, **style)
            else:
                axis.plot(interval["year"], interval["mid"], label=name, **style)
        title, y = Wording(run.model, run.estimate).series(variable)
        axis.set_ylim(bottom=min(0, axis.dataLim.y0))
        plots.label(axis, title, "Year", y)
        plots.key(drawing)
        meaning = run.estimate[variable].attrs.get("long_name", title)
        bands = ", with 90% intervals" * (len(having) <= _MOST_BANDS)
        blocks.append(figure(drawing, f"{capital(meaning)} ({variable}){bands}.", variable))
    return blocks
