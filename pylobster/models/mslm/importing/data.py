"""The original MSLM's data file and tag files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pylobster.models.columns import CLASSES
from pylobster.models.mslm.importing import comments as mslm_comments
from pylobster.models.mslm.importing.tokens import Tokens
from pylobster.support.errors import InputError, Problem

_STEP_COLUMNS = ["year", "season", "sl_catch", "nsl_catch", "cpue", "se", "catch_rate", "pri"]
_STEP_COLUMNS += ["male_limit", "female_limit"]
_SOURCES = {1: "logbook", 2: "observer"}


@dataclass
class StockData:
    name: str
    tables: dict[str, pd.DataFrame]
    settings: dict[str, Any]


def read_data(path: Path, sizes: np.ndarray) -> StockData:
    """`sizes` are the bins' midpoints. A table that the file leaves empty is left out."""
    tokens = Tokens(path, mslm_comments.DATA)
    name = tokens.word("the stock's name")
    reference_years = tokens.integers(2, "a reference year", 1800, 2200)
    sl_catch, nsl_catch = tokens.numbers(2, "the projection catches")
    reserves = [
        {
            "year": tokens.integer("a reserve's year", 1800, 2200),
            "share": tokens.number("its share"),
        }
        for _ in range(tokens.integer("the number of marine reserves", 0, 100))
    ]
    projected_limit = tokens.number("the projection size limit")
    limit_problem = tokens.problem(
        "a projection size limit that differs from the last year's is not supported"
    )
    steps = _read_steps(tokens)
    if projected_limit != steps[steps["year"] == steps["year"].max()]["male_limit"].iloc[0]:
        raise InputError(limit_problem)

    tables = {"catch": steps.drop(columns=["cpue", "se", "catch_rate", "pri"])}
    for index, extra in (("cpue", ["se"]), ("catch_rate", []), ("pri", [])):
        tables[index] = steps.loc[steps[index] != 0, ["year", "season", index, *extra]]
    tables["lengths"] = _read_lengths(tokens, sizes, steps)
    if tokens.integer("the number of retention observations", 0):
        raise InputError(tokens.problem("retention observations are not supported"))
    limits = {
        sex: [
            float(sizes[at - 1]) for at in tokens.integers(2, f"a {sex} bin limit", 1, len(sizes))
        ]
        for sex in CLASSES
    }
    tokens.check_number("the bin limits")
    if not tokens.exhausted:
        count = tokens.integer("the number of puerulus years", 0, 1000)
        columns = {
            c: tokens.numbers(count, f"the puerulus {c}s") for c in ("year", "puerulus", "se")
        }
        tables["puerulus"] = pd.DataFrame(columns, [tokens.line] * count).astype({"year": int})
        tokens.check_number("the puerulus data")
    tokens.finish()
    settings = {
        "reference_years": reference_years,
        "late_recruitment": "recent",
        "reserves": reserves,
        "length_limits": limits,
        "projection": {"sl_catch": sl_catch, "nsl_catch": nsl_catch},
    }
    for table in tables.values():
        table.attrs["source"] = str(path)
    return StockData(name, {key: table for key, table in tables.items() if len(table)}, settings)


def read_tags(paths: Sequence[Path]) -> pd.DataFrame:
    """The tag returns of one file for each growth epoch."""
    parts = []
    for epoch, path in enumerate(paths, start=1):
        tokens = Tokens(path)
        rows, lines = tokens.records(tokens.integer("the number of tags", 0), 14, "tag")
        if not tokens.exhausted:  # some files of 2014 have none
            tokens.check_number("the tags")
        tokens.finish()
        if odd := [line for line, sex in zip(lines, rows[:, 1], strict=True) if sex not in (1, 2)]:
            raise InputError(Problem("sex must be 1 or 2", str(path), line) for line in odd)
        columns = {
            "sex": np.where(rows[:, 1] == 1, "male", "female"),
            "release_size": rows[:, 7],
            "recapture_size": rows[:, 8],
            "years_at_liberty": (rows[:, 6] + 1) / 365,  # the original counts both end days
            "growth_epoch": epoch,
            "release_year": rows[:, 3].astype(int),
            "recapture_year": rows[:, 5].astype(int),
        }
        parts.append(pd.DataFrame(columns, lines))
    tags = pd.concat(parts)
    tags.attrs["source"] = " or ".join(map(str, paths))
    return tags


def _read_steps(tokens: Tokens) -> pd.DataFrame:
    """The rows of catch and indices. The file does not count them, but each fills a line."""
    rows: dict[int, list[float]] = {}
    while (width := tokens.width_of_next_line()) > 1:
        values = tokens.numbers(width, "a row of catch and indices")
        if width != len(_STEP_COLUMNS) or values[1] not in (1, 2) or not values[0].is_integer():
            message = f"a row of catch and indices is: {' '.join(_STEP_COLUMNS)}; this is not one"
            raise InputError(tokens.problem(message))
        rows[tokens.line] = values
    if not rows:
        raise InputError(
            tokens.problem("no rows of catch follow; a value above is missing or extra")
        )
    steps = pd.DataFrame.from_dict(rows, "index", columns=_STEP_COLUMNS).astype({"year": int})
    return steps.assign(season=_seasons(steps, steps.query("season == 2")["year"].min()))


def _seasons(rows: pd.DataFrame, first_seasonal_year: float) -> np.ndarray:
    named = np.where(rows["season"] == 1, "AW", "SS")
    return np.where(rows["year"] >= first_seasonal_year, named, "annual")


def _read_lengths(tokens: Tokens, sizes: np.ndarray, steps: pd.DataFrame) -> pd.DataFrame:
    count, cells = tokens.integer("the number of length samples", 0), 3 * len(sizes)
    rows, lines = tokens.records(count, 5 + cells, "length sample")
    head = pd.DataFrame(rows[:, :4], columns=["year", "season", "source", "weight"], index=lines)
    head["season"] = _seasons(head, steps.query("season == 'SS'")["year"].min())
    head["source"] = [_SOURCES.get(code, f"source {code:g}") for code in head["source"]]
    repeat = head.groupby(["year", "season", "source"]).cumcount()
    head["source"] = [
        s if n == 0 else f"{s} {n + 1}" for s, n in zip(head["source"], repeat, strict=True)
    ]
    lengths = head.astype({"year": int}).iloc[np.repeat(np.arange(count), cells)]
    return lengths.assign(
        sex=np.tile(np.repeat(CLASSES, len(sizes)), count),
        size=np.tile(sizes, 3 * count),
        frequency=rows[:, 5:].ravel(),
    )


def midpoints(size_range: Sequence[float], bin_width: float) -> np.ndarray:
    if size_range[1] - size_range[0] > 1000 * bin_width:
        raise InputError(f"bin_width {bin_width:g} gives too many bins")
    return np.arange(size_range[0] + bin_width / 2, size_range[1], bin_width)
