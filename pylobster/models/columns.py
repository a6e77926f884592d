"""Kinds of column that several models' tables have, with their units and usual values."""

from functools import partial

from pylobster.inputs.schema import Column
from pylobster.inputs.units import ANY

label = partial(Column, kind="text", optional=True)
amount = partial(Column, minimum=0, unit=ANY)
index = partial(Column, above=0, unit=ANY)
tonnes = partial(Column, minimum=0, unit="t", usual=(0, 25_000))
animals = partial(Column, minimum=0, unit="animals")
potlifts = partial(Column, minimum=0, unit="potlifts", other_units=True)
catch_rate = partial(Column, above=0, unit="kg/potlift", other_units=True, usual=(0.005, 100))
share = partial(Column, minimum=0, maximum=1, unit="share")
log_error = partial(Column, minimum=0, unit="CV", usual=(0, 1.5))
size = partial(Column, above=0, unit="mm", usual=(20, 1000))
depth = partial(Column, optional=True, blanks=True, minimum=0, unit="m")
temperature = partial(Column, maximum=40, unit="degC", meaning="sea temperature")
body_weight = partial(Column, "weight_kg", above=0, unit="kg", usual=(0.005, 20), stems=("weight",))
time_at_liberty = partial(
    Column,
    "years_at_liberty",
    unit="years",
    usual=(0, 5),
    stems=("at_liberty", "liberty", "time_at_liberty", "at_large", "time_at_large"),
    meaning="time from release to recapture",
)

FISHING_YEAR = "fishing year, named by the year in which it starts"
MONTH = Column("month", "month", meaning="calendar month")
SEX = Column("sex", "sex", meaning="male or female")
TAG_SIZES = (
    size("release_size", meaning="size at release"),
    size("recapture_size", meaning="size at recapture"),
)
