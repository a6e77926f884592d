"""qR's settings and tables."""

from typing import Annotated

from pydantic import Field

from pylobster.inputs.schema import Column, Schema
from pylobster.inputs.settings import OneOrMore, Settings, Years
from pylobster.models.regions import Label, Rules

MOST_REGIONS = 20
FEWEST_YEARS, MOST_YEARS = 5, 150
MOST_AGES = 100


class Target(Settings):
    """An exploitation rate for some regions: by default the one with the target's name."""

    rate: float = Field(gt=0, lt=1)
    regions: Annotated[list[Label], OneOrMore, Field(min_length=1)] | None = None


class SurveySettings(Settings):
    bin_width: float = Field(default=5.0, ge=0.5)
    legal_size: float | None = Field(default=None, gt=0)


class QrSettings(Settings):
    quota_year: int | None = None
    q_increase: float = Field(0.0, ge=-0.25, le=0.25)
    q_increase_years: Years | None = None
    recent_years: int = Field(5, ge=1)
    targets: dict[Label, Target] = Field(default_factory=dict)
    year_start_month: int = Field(11, ge=1, le=12)
    regions: Rules = Field(default_factory=list)
    survey: SurveySettings = SurveySettings()


_REGION = Column("region", "text", optional=True)
_AGE = Column("age", "integer", minimum=1, maximum=MOST_AGES)
_WEIGHT = Column("weight_kg", above=0)
_CATCH, _EFFORT = Column("catch_kg", minimum=0), Column("effort", minimum=0)
_SAMPLE = (Column("date", "date"), Column("period", "text", optional=True), _REGION)

TABLES = {
    "annual": Schema(
        (_REGION, Column("year", "year"), _CATCH, Column("catch_n", minimum=0), _EFFORT),
        key=("year", "region"),
        optional=True,
        max_rows=MOST_REGIONS * MOST_YEARS,
    ),
    "records": Schema(
        (
            Column("date", "date", optional=True),
            Column("year", "year", optional=True),
            _REGION,
            Column("block", "text", optional=True, blanks=True),
            Column("depth", optional=True, blanks=True, minimum=0),
            _CATCH,
            Column("catch_n", minimum=0, blanks=True),
            _EFFORT,
        ),
        optional=True,
        max_rows=10_000_000,
    ),
    "weights": Schema((_REGION, _AGE, _WEIGHT), key=("age", "region"), max_rows=100_000),
    "weight_draws": Schema(
        (Column("draw", "integer"), _REGION, _AGE, _WEIGHT),
        key=("draw", "region", "age"),
        optional=True,
    ),
    "eggs": Schema(
        (_REGION, _AGE, Column("maturity", minimum=0, maximum=1), Column("fecundity", minimum=0)),
        key=("age", "region"),
        optional=True,
        max_rows=100_000,
    ),
    "survey": Schema(
        (
            *_SAMPLE,
            Column("effort", above=0),
            _CATCH,
            Column("catch_n", minimum=0),
            Column("undersized", optional=True, blanks=True, minimum=0),
            Column("dead", optional=True, blanks=True, minimum=0),
            Column("observed_effort", optional=True, minimum=0),
        ),
        optional=True,
    ),
    "survey_lengths": Schema(
        (
            *_SAMPLE,
            Column("sex", "sex", blanks=True),
            Column("size", above=0, maximum=1000),
            Column("egg_bearing", "text", optional=True, blanks=True),
            Column("count", optional=True, default=1, minimum=0),
        ),
        optional=True,
        max_rows=5_000_000,
    ),
    "survey_bycatch": Schema(
        (*_SAMPLE, Column("species", "text"), Column("count", minimum=0)), optional=True
    ),
}
