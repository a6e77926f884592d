"""The columns of MSLM's tables."""

from pylobster.inputs.schema import Column, Schema
from pylobster.models import columns

_REGION = columns.label("region", meaning="region, if there are several")
_YEAR = Column("year", "year", aliases=("fishing_year",), meaning=columns.FISHING_YEAR)
_SEASON = columns.SEASON
_WHEN = (_REGION, _YEAR, _SEASON)
_STEP = ("year", "season", "region")

TABLES = {
    "catch": Schema(
        (
            *_WHEN,
            columns.tonnes(
                "sl_catch", aliases=("catch",), meaning="catch that respects the size limits"
            ),
            columns.tonnes(
                "nsl_catch", optional=True, default=0.0, meaning="catch that ignores them"
            ),
            columns.size("male_limit", above=None, minimum=0, meaning="legal size of males"),
            columns.size("female_limit", above=None, minimum=0, meaning="legal size of females"),
            columns.share(
                "handling_mortality", optional=True, meaning="share of returned animals that die"
            ),
        ),
        key=_STEP,
        max_rows=10_000,
    ),
    "cpue": Schema(
        (
            *_WHEN,
            columns.label("series", meaning="each series has its own catchability"),
            columns.catch_rate("cpue", meaning="standardised catch rate"),
            columns.log_error("se", aliases=("cpue_se",), meaning="standard error of ln cpue"),
            columns.log_error("process_error", optional=True, meaning="further error in ln cpue"),
        ),
        key=(*_STEP, "series"),
        optional=True,
        series=("region", "series"),
    ),
    "catch_rate": Schema(
        (
            *_WHEN,
            columns.index("catch_rate", meaning="an early, coarser index of the same biomass"),
        ),
        key=_STEP,
        optional=True,
        series=("region",),
    ),
    "pri": Schema(
        (*_WHEN, columns.index("pri", meaning="index of undersized animals")),
        key=_STEP,
        optional=True,
        series=("region",),
    ),
    "puerulus": Schema(
        (
            _REGION,
            _YEAR,
            columns.index("puerulus", meaning="index of settlement"),
            columns.log_error(
                "se", minimum=None, above=0, meaning="standard error of its logarithm"
            ),
        ),
        key=("year", "region"),
        optional=True,
        series=("region",),
    ),
    "lengths": Schema(
        (
            *_WHEN,
            columns.label("source", default="all", meaning="tells apart the samples of one step"),
            columns.word(
                "sex",
                vocabulary=columns.CLASS_WORDS,
                meaning="male, immature (female) or mature (female)",
            ),
            columns.size(
                "size", meaning="a size within the bin; one on an edge joins the bin above"
            ),
            Column(
                "frequency",
                minimum=0,
                aliases=("count",),
                unit="animals or share",
                meaning="number, or share of the whole sample",
            ),
            Column(
                "weight",
                minimum=0,
                unit="animals or share",
                meaning="relative weight of the sample and class in the fit",
            ),
            Column(
                "sex_ratio_weight",
                minimum=0,
                optional=True,
                unit="animals or share",
                meaning="relative weight of the sample's sex ratio",
            ),
        ),
        key=(*_STEP, "source", "sex", "size"),
        optional=True,
        max_rows=2_000_000,
        tally="frequency",
        midpoints=True,
        sample_defaults={"weight": 1.0},
    ),
    "tags": Schema(
        (
            _REGION,
            columns.SEX,
            *columns.TAG_SIZES,
            columns.time_at_liberty(maximum=50),
            Column(
                "growth_epoch",
                "integer",
                minimum=1,
                optional=True,
                meaning="which growth applies, from 1",
            ),
            Column("release_year", "year", optional=True, meaning="year of release"),
            Column("recapture_year", "year", optional=True, meaning="year of recapture"),
        ),
        optional=True,
        max_rows=500_000,
        interval="years_at_liberty",
    ),
    "temperature": Schema(
        (_REGION, _YEAR, columns.temperature("temperature", minimum=-5, aliases=("sst",))),
        key=("year", "region"),
        optional=True,
    ),
}
