"""The columns of MSLM's tables."""

from pylobster.inputs.schema import Column, Schema

_REGION = Column("region", "text", optional=True)
_YEAR = Column("year", "year", aliases=("fishing_year",))
_WHEN = (_REGION, _YEAR, Column("season", "season", optional=True, default="annual"))
_STEP = ("year", "season", "region")

TABLES = {
    "catch": Schema(
        (
            *_WHEN,
            Column("sl_catch", minimum=0, tonnes=True, aliases=("catch",)),
            Column("nsl_catch", minimum=0, tonnes=True, optional=True, default=0.0),
            Column("male_limit", minimum=0),
            Column("female_limit", minimum=0),
            Column("handling_mortality", minimum=0, maximum=1, optional=True),
        ),
        key=_STEP,
        max_rows=10_000,
    ),
    "cpue": Schema(
        (
            *_WHEN,
            Column("series", "text", optional=True),
            Column("cpue", above=0),
            Column("se", minimum=0, aliases=("cpue_se",)),
            Column("process_error", minimum=0, optional=True),
        ),
        key=(*_STEP, "series"),
        optional=True,
    ),
    "catch_rate": Schema((*_WHEN, Column("catch_rate", above=0)), key=_STEP, optional=True),
    "pri": Schema((*_WHEN, Column("pri", above=0)), key=_STEP, optional=True),
    "puerulus": Schema(
        (_REGION, _YEAR, Column("puerulus", above=0), Column("se", above=0)),
        key=("year", "region"),
        optional=True,
    ),
    "lengths": Schema(
        (
            *_WHEN,
            Column("source", "text", optional=True, default="all"),
            Column("sex", "sex_class"),
            Column("size", above=0),
            Column("frequency", minimum=0, aliases=("count",)),
            Column("weight", minimum=0),
            Column("sex_ratio_weight", minimum=0, optional=True),
        ),
        key=(*_STEP, "source", "sex", "size"),
        optional=True,
        max_rows=2_000_000,
    ),
    "tags": Schema(
        (
            _REGION,
            Column("sex", "sex"),
            Column("release_size", above=0),
            Column("recapture_size", above=0),
            Column("years_at_liberty", maximum=50),
            Column("growth_epoch", "integer", minimum=1, optional=True),
            Column("release_year", "year", optional=True),
            Column("recapture_year", "year", optional=True),
        ),
        optional=True,
        max_rows=500_000,
    ),
    "temperature": Schema(
        (_REGION, _YEAR, Column("temperature", minimum=-5, maximum=40, aliases=("sst",))),
        key=("year", "region"),
        optional=True,
    ),
}
