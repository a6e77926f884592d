"""The settings and tables of catch-rate standardisation."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from pylobster.inputs.schema import Column, Schema
from pylobster.inputs.settings import Settings
from pylobster.models.months import Month

Expression = Annotated[str, Field(max_length=4000)]
Role = Literal["year", "date", "month", "season", "catch", "effort", "vessel", "fisher"]
Family = Literal["gamma", "lognormal"]

TABLES = {
    "records": Schema(
        (
            Column("date", "date", optional=True, blanks=True),
            Column("year", "year", optional=True, blanks=True),
            Column("vessel", "text", optional=True, blanks=True),
            Column("fisher", "text", optional=True, blanks=True),
            Column("catch", optional=True, blanks=True),
            Column("effort", optional=True, blanks=True),
            Column("cpue", optional=True, blanks=True),
        ),
        keep_others=True,
        max_rows=10_000_000,
    ),
    "daily": Schema(
        (Column("date", "date"),), key=("date",), optional=True, keep_others=True, max_rows=100_000
    ),
}


class CpueSettings(Settings):
    formula: Expression = "cpue ~ year"
    family: Family = "gamma"
    weight_power: float = Field(0, ge=0, le=1)
    columns: dict[Role, str] = Field(default_factory=dict)
    year_start_month: Month | None = None
    seasons: dict[str, list[Month]] | None = None
    utc_offset: float = Field(10, ge=-12, le=14)
    keep: list[Expression] = Field(default_factory=list, max_length=100)
    min_fisher_days: int = Field(0, ge=0)
    min_fisher_years: int = Field(0, ge=0)
    min_month_records: int = Field(0, ge=0)

    @field_validator("seasons")
    @classmethod
    def _no_month_twice(cls, seasons: dict[str, list[int]] | None) -> dict[str, list[int]] | None:
        months = [month for held in (seasons or {}).values() for month in held]
        if len(set(months)) < len(months):
            raise ValueError("a month is listed twice")
        return seasons
