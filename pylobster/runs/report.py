"""The report of a run: a first page, status and convergence, then the model's own sections."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pylobster.inference.convergence import describe_failures
from pylobster.inference.modes import REAL_SHARE, rival_table
from pylobster.report import plots
from pylobster.report.blocks import Block, Figure, Section, Text, figure, show, table
from pylobster.report.document import Document
from pylobster.runs.interface import Model
from pylobster.runs.labelled import flatten
from pylobster.runs.parameter_report import estimate_table, estimates, parameter_section, traces
from pylobster.runs.residuals import residual_summary
from pylobster.runs.results import Results
from pylobster.runs.summary_report import indicator_meanings, summary

DIAGNOSE = "diagnose"  # the study that sums up the others


def title_of(model: Model) -> str:
    title = model.assessment.title or model.description
    simulated = model.assessment.simulated and "simulated" not in title.lower()
    return f"{title} (simulated data)" if simulated else title


def verdict(results: Results) -> Text:
    """One plain statement of whether the numbers can be used."""
    if cause := results.info.get("failure"):
        return Text(f"THE FIT FAILED in sampling; only the MPD is shown. {cause}", "bad")
    if results.info["stage"] == "mpd" and not results.info["mpd_only"]:
        return Text("NOT FINISHED. Sampling was interrupted; only the MPD is shown.", "bad")
    if not results.sampled:
        if results.converged:
            return Text("The MPD converged. There is no MCMC: intervals are approximate.", "good")
        return Text("NOT CONVERGED. The MPD failed its checks. Do not use these numbers.", "bad")
    size = f"{results.info['chains']} chains of {results.info['draws']} draws"
    if results.converged:
        r_hat, bulk, tail = (check.value for check in results.checks[:3])
        return Text(
            f"Converged. In {size}, every estimated parameter and indicator has R-hat at most "
            f"{r_hat:.3f} and an effective sample size of at least {min(bulk, tail):.0f}, "
            "with no divergences.",
            "good",
        )
    failed = describe_failures(results.checks)
    return Text(f"NOT CONVERGED in {size}. {failed}. Do not use these numbers.", "bad")


def indicator_table(model: Model, results: Results) -> pd.DataFrame:
    """Every indicator, then the probability of every statement."""
    meanings = indicator_meanings(model, results, units=False)
    frame = estimates(results, list(meanings)).assign(Meaning=list(meanings.values()))
    if results.sampled and model.statements():
        names, truth = flatten({f"P({text})": results.draws(text) for text in model.statements()})
        frame = pd.concat([frame, pd.DataFrame({"Probability": truth.mean(axis=(0, 1))}, names)])
    return frame.rename_axis("Indicator")


def notices(model: Model, results: Results) -> list[Text]:
    """What is said before any number: the verdict, then every caution."""
    simulated = "These data are simulated. They describe no real stock."
    cautions = [simulated * model.assessment.simulated, model.assessment.note, *results.warnings]
    return [verdict(results), *(Text(text, "warn") for text in cautions if text)]


def document_of(model: Model, results: Results, studies: Mapping[str, Section]) -> Document:
    """`studies` are by name."""
    assessment, info = model.assessment, results.info
    status, *rest = model.sections(results)
    picture = next((b for s in (status, *rest) for b in s.blocks if isinstance(b, Figure)), None)
    status, *rest = (
        Section(s.title, [b for b in s.blocks if b is not picture]) for s in (status, *rest)
    )
    sections = [
        Section(status.title, [*status.blocks, *_indicator_blocks(model, results)]),
        _convergence(model, results),
        *(section for name, section in studies.items() if name == DIAGNOSE),
        Section("Data", list(_data_by_year(model, results))),
        *rest,
        *(section for name, section in studies.items() if name != DIAGNOSE),
        parameter_section(model.parameters, results),
        _provenance(model, results),
    ]
    version = info["versions"]["pylobster"]
    subtitle = f"{model.description}. Fitted on {info['created'][:10]} with pylobster {version}."
    first_page = summary(model, results, picture, studies)
    return Document(
        title_of(model),
        subtitle,
        notices(model, results),
        sections,
        assessment.simulated,
        first_page,
        model.terms,
    )


def _data_by_year(model: Model, results: Results) -> Iterator[Figure]:
    """The data that are fitted, and the dated tables that are taken as known."""
    fits = results.fits.dropna(subset="year") if "year" in results.fits else results.fits[:0]
    years = {str(name): rows["year"] for name, rows in fits.groupby("dataset", sort=False)}
    tables = {
        f"{n} table": t["year"] for n, t in model.tables.items() if "year" in t and n not in years
    }
    if not (years := tables | years):
        return
    drawing, (axis,) = plots.panels(height=0.9 + 0.25 * len(years))
    axis.set_position(axis.get_position().translated(0.1, 0).shrunk(0.88, 1))
    for row, (name, seen) in enumerate(years.items()):
        fill, edge = ("white", plots.GREY) if name in tables else (plots.COLOURS[0], "none")
        left = np.unique(seen.dropna()) - 0.4
        axis.barh(row, 0.8, 0.6, left, linewidth=0.7, color=fill, edgecolor=edge)
    names = [name.replace("_", " ") for name in years]
    axis.set_yticks(range(len(years)), names, parse_math=False)
    axis.invert_yaxis()
    plots.label(axis, x="Year")
    caption = "The years with data: observations that are fitted (solid), and other tables (open)."
    yield figure(drawing, caption, "data_by_year")


def _indicator_blocks(model: Model, results: Results) -> list[Block]:
    frame = indicator_table(model, results)
    frame["Meaning"] = pd.Series(indicator_meanings(model, results), dtype=object)
    stated = frame.pop("Probability").dropna() if "Probability" in frame else None
    blocks: list[Block] = []
    if (known := frame.dropna(subset="Meaning")).size:
        blocks.append(estimate_table(known, "Indicators."))
    if stated is not None:
        shares = stated.round(3).rename_axis("Statement").to_frame()
        blocks.append(table(shares, "The share of posterior draws in which each statement holds."))
    return blocks


def _convergence(model: Model, results: Results) -> Section:
    blocks: list[Block] = []
    if results.sampled:
        rows = [
            (c.name, "pass" if c.passed else "fail", float(c.value), c.limit, c.worst)
            for c in results.checks
        ]
        frame = pd.DataFrame(rows, columns=["Check", "Result", "Worst value", "Should be", "For"])
        caption = "Checks over every estimated parameter and indicator."
        blocks.append(table(frame, caption, index=False))
    blocks += _modes(results)
    fit = residual_summary(results.fits).rename_axis("Data set")
    if len(fit):
        caption = (
            f"Fit at the MPD (objective {results.mpd.loc['objective', 'estimate']:.2f}). "
            "In a well weighted data set the standard deviation of normalised residuals (sdnr) "
            "is near 1 and their median absolute value (MAR) near 0.67."
        )
        blocks.append(table(fit.rename(columns={"nll": "-log likelihood"}), caption))
    return Section("Convergence and fit", blocks)


def _modes(results: Results) -> list[Block]:
    mode = results.groups.get("mode")
    if mode is None or (starts := int(mode.get("starts", 0))) < 2:
        return []
    rivals = rival_table(mode)
    if rivals.empty:
        return [Text(f"A search from {starts} starts found no rival to this mode.")]
    rivals["share"] = rivals["share"].map("{:.1%}".format)
    rivals.columns = ["Objective above the MPD's", "Share of the mass", "Differs most in"]
    caption = (
        f"Other modes met in a search from {starts} starts. Shares are Laplace approximations; "
        f"MCMC begins a chain in each mode with {REAL_SHARE:.0%} or more."
    )
    return [table(rivals, caption, index=False)]


def _provenance(model: Model, results: Results) -> Section:
    info = results.info
    blocks: list[Block] = [traces(model.parameters, results)] if results.sampled else []
    facts = {name: info[name] for name in ("engine", "seed", "seconds")} | info["versions"]
    facts |= {f"SHA-256 of {name}": digest for name, digest in info["inputs"].items()}
    for caption, values in (("Settings.", model.assessment.settings), ("This run.", facts)):
        frame = pd.DataFrame(_rows(values), columns=["Name", "Value"])
        blocks.append(table(frame, caption, index=False, folded=True))
    return Section("Traces and settings" if results.sampled else "Settings", blocks)


def _rows(values: Any, prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for name, value in values.items():
        if isinstance(value, dict):
            rows += _rows(value, f"{prefix}{name}.")
        else:
            rows.append((prefix + name, str(value) if isinstance(value, list) else show(value)))
    return rows
