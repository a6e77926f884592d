"""What a model asks of a table, and the checks that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pylobster.errors import Problem

Kind = Literal["number", "integer", "year", "month", "date", "text", "sex", "sex_class", "season"]
Sex = Literal["male", "female"]
SEXES: tuple[Sex, ...] = ("male", "female")
CLASSES = ("male", "immature", "mature")  # the values of a sex_class


@dataclass(frozen=True)
class Column:
    """One column. Years, months and integers come back as int64, or float64 if any is blank.

    An `optional` column may be absent; it then takes `default`, or stays absent if there is
    none. Blank cells are refused unless `blanks` is set; they then hold NaN. `tonnes` looks for
    kilograms among the values.
    """

    name: str
    kind: Kind = "number"
    optional: bool = False
    default: float | str | None = None
    blanks: bool = False
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    tonnes: bool = False
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Schema:
    """One table. No two rows share the `key` columns that are present.

    Columns that are not listed are noted as unused, unless `keep_others` is set: they are then
    kept, as numbers, dates or text, whichever every cell is. Rows keep the file's order.
    """

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    optional: bool = False
    keep_others: bool = False
    max_rows: int = 1_000_000


def flag(
    table: pd.DataFrame, rows: pd.Series | np.ndarray, column: str, message: str, fatal: bool = True
) -> Iterator[Problem]:
    """A problem for each row where `rows` is true. `{name}` in the message is that row's cell."""
    source = table.attrs.get("source", "")
    bad = table[np.asarray(rows, dtype=bool)]
    for row, cells in zip(bad.index[:1000], bad.iloc[:1000].to_dict("records"), strict=True):
        yield Problem(message.format_map(cells), source, int(row), column, fatal)
    if len(bad) > 1000:
        yield Problem(f"the same in {len(bad) - 1000} more rows", source, None, column, fatal)


def missing_years(table: pd.DataFrame, column: str = "year", of: str = "") -> Iterator[Problem]:
    """A problem for each gap between the first and the last year. `of` names the series."""
    years = table[column].dropna().drop_duplicates().sort_values().astype(int)
    for before, (row, after) in zip(years, years.iloc[1:].items(), strict=False):
        if after > before + 1:
            gap = f"{before + 1}" if after == before + 2 else f"{before + 1} to {after - 1}"
            message = f"no row for {gap}{f' in {of}' if of else ''}"
            yield Problem(message, table.attrs.get("source", ""), int(row), column)


def check_values(table: pd.DataFrame, schema: Schema) -> Iterator[Problem]:
    """Values out of range, kilograms among tonnes, and repeated keys."""
    for column in schema.columns:
        if column.name not in table:
            continue
        name, values = column.name, table[column.name]
        value = f"{{{name}:g}}"
        if column.above is not None:
            message = f"{value} must be above {column.above:g}"
            yield from flag(table, values <= column.above, name, message)
        if column.minimum is not None:
            cause = "is negative" if column.minimum == 0 else f"is below {column.minimum:g}"
            yield from flag(table, values < column.minimum, name, f"{value} {cause}")
        if column.maximum is not None:
            message = f"{value} is above {column.maximum:g}"
            yield from flag(table, values > column.maximum, name, message)
        if column.tonnes:
            message = f"{value} looks like kilograms in a column of tonnes"
            yield from flag(table, _kilograms(values), name, message)
    key = [name for name in schema.key if name in table]
    if key:
        described = ", ".join(f"{name} {{{name}}}" for name in key)
        repeated = table.duplicated(key) & table[key].notna().all(axis="columns")
        yield from flag(table, repeated, key[0], f"{described} is repeated")


def _kilograms(values: pd.Series) -> pd.Series:
    """Values beyond a 50-fold gap in the sorted column, whose two sides are 300-fold apart."""
    ordered = np.sort(values[values > 0].to_numpy())
    for gap in np.flatnonzero(ordered[1:] > 50 * ordered[:-1]):
        low, high = ordered[: gap + 1], ordered[gap + 1 :]
        # A few very small catches are ordinary, so the low side must be a real share.
        if len(low) >= max(2, len(high) / 4) and np.median(high) > max(300 * np.median(low), 2000):
            return values >= high[0]
    return values < -np.inf
