"""The first page of a report, for a reader who will read no other."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from pylobster.report.blocks import Block, Figure, Section, Table, Text, show
from pylobster.runs.interface import Model
from pylobster.runs.labelled import evaluate, flatten
from pylobster.runs.parameter_report import estimate_table, estimates
from pylobster.runs.results import Results

_MOST_ROWS = 6
_MOST_FIXED = 8


def summary(
    model: Model, results: Results, picture: Figure | None, studies: Mapping[str, Section]
) -> list[Section]:
    meanings = indicator_meanings(model, results, model.headline())
    names = list(meanings)[:_MOST_ROWS]
    frame = estimates(results, names)
    words = list(model.status(results)) or [
        _sentence(meanings[name], name, results) for name in names[:1]
    ]
    blocks: list[Block] = [Text(" ".join(words))] if words else []
    blocks += [picture] if picture else []
    if names:
        frame = frame[["Median", "5%", "95%"] if results.sampled else ["MPD", "se"]]
        frame.insert(0, "Meaning", [meanings[name] for name in names])
        blocks.append(estimate_table(frame.rename_axis("Indicator"), "The main indicators."))
    tables = (b for section in studies.values() for b in section.blocks if isinstance(b, Table))
    blocks += [block for block in tables if block.headline]
    caveats: list[Block] = list(_from_studies(studies))
    caveats.append(Text(" ".join(_assumptions(model, results, studies))))
    return [Section("Summary", blocks), Section("What could change the conclusion", caveats)]


def indicator_meanings(
    model: Model, results: Results, chosen: Sequence[str] | None = None, units: bool = True
) -> dict[str, str]:
    """The meaning and unit of each indicator, under its name in mpd.csv.

    Of a yearly series among the `chosen`, only the last years are given, the latest first.
    """
    texts = model.indicators()
    meanings: dict[str, str] = {}
    for text in chosen or texts:
        values = evaluate(results.estimate, text)
        plain = results.estimate.get(text.partition("[")[0])
        unit = plain.attrs.get("units") if units and plain is not None and " " not in text else ""
        meaning = texts[text] + (f" ({unit})" if unit and f"{unit})" not in texts[text] else "")
        names = flatten({text: values})[0]
        latest = chosen and values.dims == ("year",)
        meanings |= dict.fromkeys(names[: -_MOST_ROWS - 1 : -1] if latest else names, meaning)
    return meanings


def stated(results: Results, name: str) -> str:
    """An estimate with its 90% interval, for a sentence."""
    low, mid, high = (float(value) for value in results.interval(name).values())
    if pd.isna(mid):
        return "not estimated"
    error = (high - low) / 3.29
    limits = f" (90% interval {show(low, error)} to {show(high, error)})" if error > 0 else ""
    return show(mid, error) + limits


def _sentence(meaning: str, name: str, results: Results) -> str:
    return f"{meaning[:1].upper()}{meaning[1:]}: {stated(results, name)}."


def _from_studies(studies: Mapping[str, Section]) -> Iterator[Text]:
    """The first alarm that each study raises."""
    for section in studies.values():
        alarms = [b for b in section.blocks if isinstance(b, Text) and b.tone in ("warn", "bad")]
        if alarms:
            yield Text(f"{section.title}: {alarms[0].text}", "warn")


def _assumptions(model: Model, results: Results, studies: Mapping[str, Section]) -> Iterator[str]:
    fixed = {
        e.parameter.description.partition(";")[0] or e.parameter.name: e
        for e in model.parameters.elements
        if e.fixed
        and e.value
        and not e.parameter.unused
        and model.parameters.is_fixed(e.parameter.name)
    }
    if fixed:
        listed = [f"{meaning} ({e.parameter.name})" for meaning, e in fixed.items()]
        more = f", and {len(listed) - _MOST_FIXED} more" if len(listed) > _MOST_FIXED else ""
        yield f"The intervals take as known: {'; '.join(listed[:_MOST_FIXED])}{more}."
    yield "They assume that the model's structure and the data are right."
    if not results.sampled:
        yield "MCMC may move and widen them."
    if "trials" not in studies:
        yield "No trials of other assumptions are in this report."
