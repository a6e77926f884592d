"""LenMod's settings and tables."""

from typing import Annotated, Literal

from pydantic import Field

from pylobster.inputs.schema import Column, Schema
from pylobster.inputs.settings import Settings
from pylobster.models.months import Month, MonthRun, Year

MOST_YEARS = 100
MOST_BINS = 100  # for each sex

# The lognormal series, in the order of stan/lenmod.stan: each one's column and data set.
SERIES = {"cpue": "cpue", "survey_cpue": "survey", "catch_n": "catch_n", "spawner_cpue": "spawners"}

Size = Annotated[float, Field(gt=0, le=1000)]


class LenModSettings(Settings):
    season_months: MonthRun = Field(default=[10, 11, 12, 1, 2, 3, 4, 5])
    legal_size: Size = 98.5
    legal_size_changes: dict[Year, Size] = Field(default_factory=dict)
    settlement_months: Annotated[list[Month], Field(min_length=1, max_length=12)] | None = None
    egg_month: Month | None = None
    q_periods: list[Year] = Field(default_factory=list)
    initial_state: Literal["catch", "rate"] = "catch"
    early_years: int = Field(default=20, ge=0, le=100)
    tau: float = Field(default=0.8, ge=0.1, le=1)
    lf_weight: float = Field(default=0.0125, gt=0, le=10)
    spawners_in_cpue: bool = False


_YEAR, _MONTH, _SEX = Column("fishing_year", "year"), Column("month", "month"), Column("sex", "sex")
_SIZE = Column("size", above=0)

TABLES = {
    "monthly": Schema(
        (
            _YEAR,
            _MONTH,
            Column("catch", minimum=0, tonnes=True),
            Column("recreational", optional=True, default=0.0, minimum=0, tonnes=True),
            Column("dead_ratio", optional=True, default=0.0, minimum=0, maximum=1),
            *(Column(name, optional=name != "cpue", blanks=True, above=0) for name in SERIES),
        ),
        key=("fishing_year", "month"),
        max_rows=12 * MOST_YEARS,
    ),
    "sizes": Schema(
        (
            _SEX,
            _SIZE,
            Column("weight_kg", above=0, maximum=30),
            Column("settlement", minimum=0, maximum=1),
            Column("eggs", optional=True, blanks=True, minimum=0),
        ),
        key=("sex", "size"),
        max_rows=2 * MOST_BINS,
    ),
    "growth": Schema(
        (
            _SEX,
            _MONTH,
            Column("from_size", above=0),
            Column("to_size", above=0),
            Column("probability", minimum=0, maximum=1),
        ),
        key=("sex", "month", "from_size", "to_size"),
        max_rows=24 * MOST_BINS**2,
    ),
    "lengths": Schema(
        (
            _YEAR,
            _MONTH,
            _SEX,
            _SIZE,
            Column("count", minimum=0),
            Column("spawning", "integer", optional=True, default=0, minimum=0, maximum=1),
        ),
        key=("fishing_year", "month", "sex", "size", "spawning"),
    ),
    "spawning": Schema(
        (_MONTH, _SIZE, Column("proportion", minimum=0, maximum=1)),
        key=("month", "size"),
        optional=True,
        max_rows=12 * MOST_BINS,
    ),
}
