"""Several runs side by side on one page."""

import logging
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from pylobster.report import plots
from pylobster.report.blocks import Block, Section, Text, figure, table
from pylobster.report.document import Document
from pylobster.report.writing import write_report
from pylobster.runs.interface import Model
from pylobster.runs.parameter_report import estimates
from pylobster.runs.report import verdict
from pylobster.runs.run import Run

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
    short = {
        name: estimates(
            run, [e.name for e in run.model.parameters.elements if not e.parameter.is_series]
        )
        for name, run in runs.items()
    }
    sections = [
        Section("Runs", [table(described, "The runs compared.")]),
        Section("Trajectories", _overlays(runs)),
        Section("Indicators", [table(indicators, "Medians, probabilities or MPD values.")]),
        Section("Parameters", [table(_columns(short), "Medians or MPD values.")]),
    ]
    simulated = any(run.info["simulated"] for run in runs.values())
    document = Document("Comparison of runs", ", ".join(runs), notices, sections, simulated)
    write_report(document, out, form)
    return indicators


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
        drawing, (axis,) = plots.panels()
        for at, (name, run) in enumerate(runs.items()):
            if variable in series[name]:
                colour = plots.COLOURS[at % len(plots.COLOURS)]
                plots.band(
                    axis,
                    run.interval(variable),
                    colour=colour,
                    label=name,
                    linestyle=plots.DASHES[at % len(plots.DASHES)],
                )
                attrs = run.estimate[variable].attrs
        plots.label(axis, variable, "Year", attrs.get("units", ""))
        plots.legend(axis)
        blocks.append(
            figure(
                drawing, f"{variable}: {attrs.get('long_name', '')}, with 90% intervals.", variable
            )
        )
    return blocks
