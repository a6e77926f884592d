"""The settings and the table of catch-survey analysis, and their checks."""

from collections.abc import Iterator

import pandas as pd
from pydantic import Field

from pylobster.inputs.schema import Column, Schema, flag, missing_years
from pylobster.inputs.settings import Settings
from pylobster.models import columns
from pylobster.support.errors import InputError, Problem

_COLUMNS = (
    Column("year", "year", meaning="year of the survey"),
    columns.amount("catch", blanks=True, meaning="number caught before the next survey"),
    columns.index(
        "recruits", blanks=True, like="post_recruits", meaning="survey index of recruits"
    ),
    columns.index("post_recruits", meaning="survey index of older animals, in the same unit"),
)
TABLES = {"annual": Schema(_COLUMNS, key=("year",), max_rows=200)}


class CsaSettings(Settings):
    catch_timing: float = Field(0.5, ge=0, le=1)
    recruit_variance_ratio: float = Field(1.0, ge=1e-4, le=1e4)


def check_annual(annual: pd.DataFrame) -> Iterator[Problem]:
    """`annual` is in order of year."""
    earlier = annual.iloc[:-1]
    yield from missing_years(annual)
    for name in ("catch", "recruits"):
        yield from flag(earlier, earlier[name].isna(), name, "only the last year may be blank")
    if len(annual) < 4 or not earlier["catch"].sum():
        message = "four years are needed, and some catch before the last"
        raise InputError(Problem(message, annual.attrs.get("source", "")))
