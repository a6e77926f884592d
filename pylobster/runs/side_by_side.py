"""Tables of several fits side by side, in words and to the digits that they support."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pylobster.report.blocks import Table, table
from pylobster.report.digits import chance
from pylobster.runs.wording import Wording, merged_names


def with_meanings(
    values: pd.DataFrame,
    meanings: Mapping[str, str],
    errors: pd.DataFrame | pd.Series,
    caption: str,
    kind: str = "Indicator",
) -> Table:
    """The rows of `values` that have a meaning. A row's digits follow its least error."""
    values = values.reindex(list(meanings)).dropna(how="all").rename(columns=str)
    least = _least(errors).reindex(values.index)
    return _table(
        values, meanings, kind, caption, errors=pd.DataFrame(dict.fromkeys(values, least))
    )


def probabilities(values: pd.DataFrame, meanings: Mapping[str, str]) -> Table:
    """The rows of `values` that indicators.csv calls P(statement). `meanings` is by statement."""
    found = (
        values.index.str.extract(r"^P\((.*)\)(\[.*\])?$").set_axis(values.index).dropna(subset=0)
    )
    names = found[0] + found[1].fillna("")
    meanings = {name: meanings.get(text, "") for name, text in zip(names, found[0], strict=True)}
    rows = values.loc[found.index].set_axis(list(names)).dropna(how="all", axis="columns")
    caption = "The share of posterior draws in which each statement holds."
    return _table(rows, meanings, "Statement", caption, formats=dict.fromkeys(rows, chance))


def parameters(
    values: pd.DataFrame, words: Mapping[str, Wording], errors: pd.DataFrame | pd.Series
) -> Table:
    """Elements of parameters, each fit's under its own labels, and a shared value only once."""
    names = merged_names(values)
    once, least = values.groupby(names, sort=False).first(), _least(errors).groupby(names).min()
    columns, meanings, spread = {}, {}, {}
    for fit, wording in words.items():
        own = once[fit].dropna()
        columns[fit] = own.rename(wording.element)
        meanings |= {wording.element(name): wording.parameter(name) for name in own.index}
        spread |= {wording.element(name): least.get(name) for name in own.index}
    frame = pd.concat(columns, axis="columns", sort=False)
    return with_meanings(
        frame, meanings, pd.Series(spread, dtype=float), "Parameters.", "Parameter"
    )


def _least(errors: pd.DataFrame | pd.Series) -> pd.Series:
    return pd.DataFrame(errors).replace(0, np.nan).min(axis="columns")


def _table(
    values: pd.DataFrame, meanings: Mapping[str, str], kind: str, caption: str, **digits: Any
) -> Table:
    shown = values.rename_axis(kind).copy()
    shown.insert(0, "Meaning", [meanings[name] for name in values.index], allow_duplicates=True)
    return table(shown, caption, **digits)
