"""The one table reader: a file or DataFrame in, a typed and checked DataFrame out."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pylobster.errors import InputError, Problem
from pylobster.inputs import cells
from pylobster.inputs.grid import Grid, cell_text, read_grid
from pylobster.inputs.schema import Column, Kind, Schema, check_values, flag
from pylobster.inputs.sources import Source, file_of

_WHOLE = ("integer", "year", "month")
_UNIT = re.compile(r"\s*[(\[]([^)\]]*)[)\]]\s*$")


def read_table(
    source: Source, schema: Schema, name: str = "table"
) -> tuple[pd.DataFrame, list[Problem]]:
    """The table, and everything wrong with its values.

    Its index is each row's number in the file, and `attrs["source"]` names the file. A table
    that cannot be read in full raises InputError.
    """
    source = file_of(source)
    by_name = {
        cells.fold(spelling): column
        for column in schema.columns
        for spelling in (column.name, *column.aliases)
    }

    def column_of(heading: str) -> Column | None:
        return by_name.get(cells.fold(heading)) or by_name.get(cells.fold(_UNIT.sub("", heading)))

    if isinstance(source, pd.DataFrame):
        label, grid = source.attrs.get("source", f"table {name!r}"), _frame_grid(source)
    else:
        label = str(source)
        grid = read_grid(source, lambda row: len({column_of(cell) for cell in row} - {None}))
    if len(grid.cells) > schema.max_rows:
        message = f"{len(grid.cells):,} rows is over the limit of {schema.max_rows:,}"
        raise InputError(Problem(message, label))

    texts = [_Texts(grid.cells.iloc[:, at]) for at in range(len(grid.header))]
    filled = np.any([~text.blank[text.codes] for text in texts], axis=0)
    table = pd.DataFrame(index=grid.cells.index[filled] if texts else [])
    table.attrs["source"] = label
    problems = list(grid.notes)
    found: dict[str, tuple[Column | None, _Texts]] = {}
    for heading, text in zip(map(cells.tidy, grid.header), texts, strict=True):
        text.codes = text.codes[filled]
        column = column_of(heading)
        key = column.name if column else heading
        unit = _UNIT.search(heading)
        if key in found:
            problems.append(Problem("two columns have this name", label, column=key))
        elif column and column.tonnes and unit and cells.fold(unit[1]) in ("kg", "kilograms"):
            problems.append(Problem("must be in tonnes, not kilograms", label, column=heading))
            found[key] = (column, text)
        elif column or (heading and schema.keep_others):
            found[key] = (column, text)
        elif heading:
            problems.append(Problem("not used by this model", label, None, heading, fatal=False))
        elif text is texts[-1] and grid.delimiter:
            message = "more cells than the header has; is a decimal comma splitting a number?"
            problems.extend(flag(table, ~text.blank[text.codes], "", message))
        elif not text.blank.all():
            problems.append(Problem("a column with no heading is not used", label, fatal=False))
    for column in schema.columns:
        if column.name not in found and not column.optional:
            headings = ", ".join(filter(None, grid.header))[:300]
            problems.append(Problem(f"no column {column.name!r} among: {headings}", label))
    if not len(table.index):
        problems.append(Problem("there are no rows of data", label))

    marks = _decimal_marks(grid.delimiter, list(found.values()))
    for key, (column, text) in found.items():
        column = column or Column(key, text.infer_kind(marks), blanks=True)
        table[key], causes = text.parse(column, marks)
        if causes.any():
            located = pd.DataFrame({"cause": causes[text.codes]}, index=table.index)
            located.attrs["source"] = label
            problems.extend(flag(located, located["cause"] != "", key, "{cause}"))
    unreadable = any(problem.fatal for problem in problems)
    for column in schema.columns:
        if column.name not in found and column.default is not None:
            table[column.name] = column.default
    problems.extend(check_values(table, schema))
    if unreadable:
        raise InputError(problems)
    listed = [column.name for column in schema.columns if column.name in table]
    if not table.index.is_unique:  # several rows came from one line of another program's file
        table = table.set_axis(range(1, len(table) + 1))
    return table[listed + [key for key in found if key not in listed]], problems


class _Texts:
    """One column as its distinct cells and a code for each row, so each is parsed once."""

    def __init__(self, column: pd.Series) -> None:
        self.codes, distinct = pd.factorize(column, use_na_sentinel=False)
        self.distinct = [cells.tidy(c if isinstance(c, str) else cell_text(c)) for c in distinct]
        self.blank = np.array([c.lower() in cells.MISSING for c in self.distinct], dtype=bool)
        self.present = [c for c, blank in zip(self.distinct, self.blank, strict=True) if not blank]

    def parser(self, kind: Kind, marks: str) -> Callable[[str], Any]:
        if kind == "date":
            return partial(cells.calendar_date, day_comes_first=cells.day_first(self.present))
        parsers: dict[str, Callable[[str], Any]] = {
            "number": partial(cells.number, marks=marks),
            "integer": partial(cells.integer, marks=marks),
            "year": cells.year,
            "month": cells.month,
            "text": str,
        }
        return parsers.get(kind, partial(cells.spelled, kind=kind))

    def infer_kind(self, marks: str) -> Kind:
        """The first kind that reads every cell. An ambiguous cell is left for `parse` to refuse."""
        kinds: tuple[Kind, ...] = ("integer", "number", "date")
        for kind in kinds:
            parser = self.parser(kind, marks)
            causes = (_attempt(parser, cell)[1] for cell in self.present)
            if all(not cause or "ambiguous" in cause for cause in causes):
                return kind
        return "text"

    def parse(self, column: Column, marks: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's value, and for each distinct cell why it is refused, if it is."""
        parser = self.parser(column.kind, marks)
        if_blank = (None, "" if column.blanks else "a value is needed")
        parsed = [
            if_blank if blank else _attempt(parser, cell)
            for cell, blank in zip(self.distinct, self.blank, strict=True)
        ]
        dtypes = {"date": "datetime64[s]"} | dict.fromkeys(("number", *_WHOLE), "float64")
        values = np.array([value for value, _ in parsed], dtypes.get(column.kind, "object"))
        values = values[self.codes]
        if column.kind in _WHOLE and not np.isnan(values).any():
            values = values.astype("int64")
        return values, np.array([cause for _, cause in parsed], dtype=object)


def _attempt(parser: Callable[[str], Any], cell: str) -> tuple[Any, str]:
    try:
        return parser(cell), ""
    except ValueError as error:
        return None, str(error)


def _decimal_marks(delimiter: str, columns: list[tuple[Column | None, _Texts]]) -> str:
    """The decimal marks that the file may be using; empty for a point that nothing proves."""
    marks = cells.decimal_marks(
        cell
        for column, text in columns
        if column is None or column.kind in ("number", "integer")
        for cell in text.present
    )
    if not marks and delimiter == ";":
        return ".,"
    return "".join(sorted(marks))


def _frame_grid(frame: pd.DataFrame) -> Grid:
    """A DataFrame's rows count from 1, unless it came from `read_table` and knows its rows."""
    if any(frame.index.names):
        frame = frame.reset_index(drop=all(name in frame for name in frame.index.names))
    if "source" not in frame.attrs:
        frame = frame.set_axis(range(1, len(frame) + 1))
    return Grid([str(name) for name in frame.columns], frame, "", [])
