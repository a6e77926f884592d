"""EDM's settings and tables."""

from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from pylobster.inputs.schema import Column, Schema
from pylobster.inputs.settings import Settings
from pylobster.models.months import MonthRun, Year

MOST_YEARS = 200


def _periods(value: object) -> object:
    if value != "yearly" and not isinstance(value, list | tuple):
        raise ValueError(f'must be "yearly" or the years in which periods begin, not {value!r}')
    return value


Periods: TypeAlias = Annotated[list[Year] | Literal["yearly"], BeforeValidator(_periods)]
DepletionMonths: TypeAlias = Annotated[MonthRun, Field(min_length=2)]


class EdmSettings(Settings):
    depletion_months: DepletionMonths = Field(default=[1, 2, 3])
    catch_timing: float | None = Field(None, ge=0, le=1)
    recruit_timing: float = Field(0.472, ge=0, le=1)
    first_year: Year | None = None
    last_year: Year | None = None
    q_periods: Periods = Field(default=[])
    sigma_periods: Periods = Field(default=[])
    pri_variance_ratio: float = Field(1.0, ge=1e-4, le=1e4)


_YEAR, _MONTH = Column("year", "year"), Column("month", "month")

TABLES = {
    "monthly": Schema(
        (_YEAR, _MONTH, Column("catch", minimum=0), Column("cpue", blanks=True, above=0)),
        key=("year", "month"),
        max_rows=12 * MOST_YEARS,
    ),
    "pri": Schema(
        (_YEAR, Column("pri", blanks=True, above=0)),
        key=("year",),
        optional=True,
        max_rows=MOST_YEARS,
    ),
    "survey": Schema(
        (_YEAR, _MONTH, Column("cpue", above=0), Column("cv", minimum=0, maximum=2)),
        key=("year", "month"),
        optional=True,
        max_rows=12 * MOST_YEARS,
    ),
}
