"""What Leslie's and DeLury's models share: one season's catch rates, falling along a line."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from pylobster.inputs.parameters import Parameter
from pylobster.inputs.schema import Column, Schema, flag
from pylobster.inputs.settings import EffortSettings
from pylobster.models import columns
from pylobster.models.depletion import catchability as depletion
from pylobster.models.depletion import report
from pylobster.models.reading import amount, percent
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.results import Results
from pylobster.support.errors import InputError, Problem

_COLUMNS = (
    Column(
        "period",
        "integer",
        optional=True,
        aliases=("day", "week"),
        meaning="number of the day or week; by default, the order of the rows",
    ),
    columns.amount("catch", meaning="catch, in the unit that the stock is wanted in"),
    columns.amount("effort", meaning="effort that took it"),
)
_SEASON = Schema(_COLUMNS, key=("period",), max_rows=10_000, sequence="period")


class SeasonSettings(EffortSettings):
    first_period: int | None = Field(
        None, description="earlier periods are left out, and N0 is the stock as this one begins"
    )
    midpoint: bool = Field(
        False,
        description="whether the catch or effort so far includes half of the period's own; "
        "without it, N0 is low when each period takes much of the stock",
    )


class SingleSeason(Model):
    settings_schema = SeasonSettings
    table_schemas: ClassVar = {"season": _SEASON}
    terms = report.TERMS
    settings: SeasonSettings
    cumulative: ClassVar[str]  # the column whose running total lowers the catch rate

    @abstractmethod
    def default_parameters(self) -> list[Parameter]: ...

    @cached_property
    def season(self) -> pd.DataFrame:
        """The periods in order, with `so_far`; those with no effort are left out."""
        table = self.tables["season"]
        if "period" not in table:
            table = table.assign(period=np.arange(len(table)) + 1)
        if self.settings.first_period is not None:
            table = table[table["period"] >= self.settings.first_period]
        table = table.sort_values("period")
        step = table[self.cumulative]
        table = table.assign(so_far=step.cumsum() - step * (0.5 if self.settings.midpoint else 1))
        return table[table["effort"] > 0].assign(cpue=lambda t: t["catch"] / t["effort"])

    def check(self) -> Iterator[Problem]:
        table = self.tables["season"]
        unearned = (table["effort"] == 0) & (table["catch"] > 0)
        yield from flag(table, unearned, "effort", "there is catch but no effort")
        if len(self.season) < 3 or not self.season["catch"].iloc[:-1].any():
            message = "three periods with effort are needed, and some catch before the last"
            raise InputError(Problem(message, table.attrs.get("source", "")))
        yield from self.check_rows()
        yield from depletion.range_problems(self.parameters, self.assessment.source)

    def check_rows(self) -> Iterator[Problem]:
        """Problems that only one of the two models has."""
        yield from ()

    def line_parameters(self, q: float, cpue0: float) -> list[Parameter]:
        """The two parameters of the line, from rough estimates."""
        unit = 1 / self.season["effort"].sum()
        start = max(cpue0, self.season["cpue"].mean())
        return [
            depletion.catchability("q", q / unit, unit, "share caught by a unit of effort"),
            Parameter("cpue0", start, "catch rate before any depletion", lower=0),
        ]

    def stan_data(self) -> dict[str, Any]:
        series = {name: self.season[name].to_numpy(float) for name in ("cpue", "so_far")}
        return {"n": len(self.season), "total_catch": self.season["catch"].sum(), **series}

    def coords(self) -> dict[str, np.ndarray]:
        return {}

    def outputs(self) -> dict[str, Output]:
        unit = self.settings.catch_unit or "units of the catch"
        return {
            "N0": Output((), unit, "stock at the start of the first period fitted"),
            "U": Output((), "", "share of the starting stock that was caught"),
            "nll_cpue": Output(description="negative log-likelihood of the catch rates"),
        }

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        infinite = depletion.has_no_estimate(self.parameters, draws["q"], seed)
        return draws.assign({name: draws[name].where(~infinite) for name in ("N0", "U")})

    def observations(self) -> pd.DataFrame:
        rows = self.season[["period", "so_far", "cpue"]]
        return rows.rename(columns={"cpue": "observed"}).assign(dataset="cpue")

    def indicators(self) -> dict[str, str]:
        return {name: self.outputs()[name].description for name in ("N0", "U")}

    def warnings(self, results: Results) -> Iterator[str]:
        yield from depletion.identification_warning(self.parameters, results, "q")
        if results.interval("U")["mid"] > 1:
            yield "The estimated stock is less than the catch, so the model's assumptions fail."

    def status(self, results: Results) -> Iterator[str]:
        if depletion.unidentified(self.parameters, results, "q"):
            yield report.NO_SIZE
            return
        unit = self.settings.catch_unit
        size = amount(results, "N0", unit or "")
        yield f"The stock began at {size}{'' if unit else ', in the unit of the catch'}."
        yield f"The catch of these {len(self.season)} periods took {percent(results, 'U')} of it."

    def withheld(self, results: Results) -> list[str]:
        return ["N0", "U"] if depletion.unidentified(self.parameters, results, "q") else []

    def caveats(self, results: Results) -> Iterator[str]:
        if depletion.unidentified(self.parameters, results, "q"):
            yield report.WHAT_WOULD_HELP
            return
        yield (
            "The whole fall in catch rate is put down to the catch. If animals also die, leave or "
            "become harder to catch, the starting stock was larger than estimated; if they arrive "
            "or become easier to catch, it was smaller. Curved residuals are a sign of either."
        )
        yield from report.interval_caveat(self.parameters, results)

    def sections(self, results: Results) -> list[Section]:
        settings = self.settings
        efforts = settings.effort_unit and f"unit: {settings.effort_unit}"
        unit = settings.catch_unit if self.cumulative == "catch" else efforts
        x = f"Cumulative {self.cumulative} ({unit or 'as given'})"
        y = f"Catch per unit of effort ({settings.rate_unit or 'as given'})"
        return [Section("Depletion", [report.index_fit(results.fits, "so_far", x, y, "depletion")])]
