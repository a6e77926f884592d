"""Next year's TACC from one rule and a CPUE history."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pylobster.advice.plan import read_document
from pylobster.advice.rule_sets import RuleSpec, read_rules
from pylobster.advice.rules import Function, Lookup, Rule, decide, differs
from pylobster.inputs.schema import Column, Schema, flag, missing_years
from pylobster.inputs.sources import as_source
from pylobster.inputs.tables import read_table
from pylobster.models import columns
from pylobster.support.errors import InputError, Problem, grouped, unknown

History: TypeAlias = str | Path | pd.DataFrame | Mapping[str, Any] | Sequence[float] | float
_SCHEMA = Schema(
    (
        Column("year", "year", aliases=("fishing_year",), meaning=columns.FISHING_YEAR),
        columns.SEASON,
        columns.catch_rate("cpue", above=None, minimum=0, meaning="standardised catch rate"),
    ),
    key=("year", "season"),
    max_rows=10_000,
)
_log = logging.getLogger("pylobster")


@dataclass(frozen=True)
class Advice:
    """The `tacc` that `rule` sets from the latest `cpue`, which is that of `cpue_year` if known.

    `provisional` is the TACC before buffers, and `buffer` names the one that changed it.
    """

    rule: str
    cpue: float
    cpue_year: int | None
    provisional: float
    tacc: float
    buffer: str | None


def next_tacc(
    rule: str | Path | RuleSpec,
    cpue: History,
    *,
    name: str | None = None,
    current: float | None = None,
    previous: float | None = None,
) -> Advice:
    """Next year's TACC. `rule` is a dictionary, a function, or a file in which `name` picks one.

    `cpue` is a list that ends with the latest value, or a table of `year`, `cpue` and perhaps
    `season`, from which offset years are made. A table may be described as in an assessment's
    `[data]`. Buffers need the `current` TACC, and a latent year the `previous` one too.

    >>> next_tacc({"type": "proportional", "multiplier": 100}, [1.8, 2.5]).tacc
    250.0
    """
    chosen = _choose(rule, name)
    history, year = _history(cpue)
    buffered = chosen.min_change or chosen.max_change or chosen.latent_year
    if current is None and (buffered or isinstance(chosen, Function)):
        raise InputError(f"{chosen.name} needs the current TACC (--current)")
    if previous is None and chosen.latent_year:
        raise InputError(
            f"{chosen.name} has a latent year: give the year before's TACC (--previous)"
        )
    if isinstance(chosen, Lookup) and chosen.memory_cpue and len(history) < 2:
        raise InputError(f"{chosen.name} has a memory: give at least two years of CPUE")
    for label, value in (("current", current), ("previous", previous)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"the {label} TACC must be zero or more, not {value}")
    now, before = np.array([[current or 0.0], [previous or 0.0]], dtype=float)
    try:
        wanted, tacc = decide(chosen, history[None], now, before)
    except ValueError as error:
        raise InputError(f"{chosen.name}: {error}") from error
    buffer = None
    if differs(wanted, tacc)[0]:
        buffer = "max_change" if tacc[0] != now[0] else "min_change"
        buffer = "latent_year" if chosen.latent_year and differs(now, before)[0] else buffer
    return Advice(chosen.name, float(history[-1]), year, float(wanted[0]), float(tacc[0]), buffer)


def _choose(rule: str | Path | RuleSpec, name: str | None) -> Rule:
    specs, source = [rule], ""
    if not (isinstance(rule, Mapping) or callable(rule)):
        _, specs, source = read_document(rule)
    rules = {each.name: each for each in read_rules(specs, source)}  # type: ignore[arg-type]
    if name is None and len(rules) > 1:
        raise InputError(Problem(f"there are {len(rules)} rules: name one (--rule)", source))
    if name is not None and name not in rules:
        raise InputError(Problem(unknown("rule", name, rules), source))
    return rules[name or next(iter(rules))]


def _history(cpue: History) -> tuple[np.ndarray, int | None]:
    """The yearly index, and its last year."""
    if not isinstance(cpue, str | Path | pd.DataFrame | Mapping):
        values = np.atleast_1d(np.asarray(cpue, dtype=float))
        if values.ndim > 1 or not values.size or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("cpue must be a list of one or more numbers, none of them negative")
        return values, None
    table, problems = read_table(as_source(cpue, key="cpue"), _SCHEMA, "cpue")
    seasonal = table["season"] != "annual"
    if seasonal.any():
        problems += flag(table, ~seasonal, "season", "annual rows cannot be mixed with seasons")
    if fatal := [problem for problem in [*problems, *missing_years(table)] if problem.fatal]:
        raise InputError(fatal)
    # An index usually comes with its standard error, which no rule uses.
    for note in grouped(problem for problem in problems if problem.column not in ("se", "cpue_se")):
        _log.warning("note: %s", note)
    index = table.set_index("year")["cpue"].sort_index()
    if seasonal.any():
        index = _offset_years(table)
    return index.to_numpy(float), int(index.index[-1])


def _offset_years(table: pd.DataFrame) -> pd.Series:
    """The mean of each AW and the SS before it. A first AW or a last SS belongs to no such pair."""
    years = table["year"] + (table["season"] == "SS")
    pairs = table.groupby(years)["cpue"].agg(["mean", "size"])
    first, last = table["year"].min() + 1, table["year"].max()
    pairs = pairs.reindex(range(first, last + 1))
    if pairs.empty or (pairs["size"] != 2).any():
        year = last if pairs.empty else pairs.index[pairs["size"] != 2][0]
        message = f"the offset year {year} needs both {year - 1} SS and {year} AW"
        raise InputError(Problem(message, table.attrs["source"]))
    return pairs["mean"]
