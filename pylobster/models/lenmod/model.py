"""LenMod's data in the model's order, its outputs and its warnings."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter
from pylobster.models.columns import SEXES
from pylobster.models.lenmod import parameters, report, stan_data
from pylobster.models.lenmod.inputs import checks
from pylobster.models.lenmod.inputs.biology import Biology
from pylobster.models.lenmod.inputs.settings import SERIES, TABLES, LenModSettings
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.results import Results
from pylobster.support.errors import Problem

_YEAR, _MONTHLY = ("year",), ("year", "month")
_OUTPUTS = {
    "B": Output(_YEAR, "t", "biomass of legal size as the season opens"),
    "Bcurrent": Output((), "t", "the same in the year after the last"),
    "U": Output(_YEAR, "", "the year's removals over B"),
    "R": Output(_YEAR, "animals", "recruits to legal size"),
    "settlers": Output(_YEAR, "animals", "settlement"),
    "eps": Output(("settlement_year",), "", "log settlement deviation"),
    "eggs": Output(_YEAR, "as in the sizes table", "egg production"),
    "settle_share": Output(("sex", "settlement_month"), "", "share of settlement"),
    "N": Output(_MONTHLY, "animals", "exploitable numbers as each month begins"),
    "harvest": Output(_MONTHLY, "", "harvest rate of fully vulnerable males", listed=False),
    "removed": Output(_MONTHLY, "animals", "removals by all fleets", listed=False),
    "R_month": Output(_MONTHLY, "animals", "recruits before the next open month", listed=False),
    "selectivity": Output(("size_class",), "", "selectivity of the gear", listed=False),
    "equilibrium_error": Output((), "", "yearly change in the first equilibrium", listed=False),
    "nll_lf": Output(description="negative log-likelihood of the length frequencies"),
    "nll_settlement": Output(description="negative log density of the settlement deviations"),
    "nll_catch": Output(description="penalty on catch that the stock cannot supply"),
}


class LenMod(Model):
    name = "lenmod"
    description = "LenMod, a monthly model of length and sex"
    settings_schema = LenModSettings
    table_schemas = TABLES
    settings: LenModSettings

    @cached_property
    def biology(self) -> Biology:
        return Biology(self.tables, self.settings)

    @cached_property
    def years(self) -> np.ndarray:
        return np.unique(self.tables["monthly"]["fishing_year"])

    @cached_property
    def monthly(self) -> pd.DataFrame:
        """The open months in order, with a column for every series."""
        table = self.tables["monthly"]
        table = table[table["month"].isin(self.settings.season_months)]
        table = table.iloc[
            np.lexsort([self.biology.step_of(table["month"]), table["fishing_year"]])
        ]
        return table.assign(**{name: np.nan for name in SERIES if name not in table})

    @cached_property
    def removals(self) -> np.ndarray:
        """Kilograms killed by all fleets, by year and month."""
        table = self.monthly
        tonnes = table["catch"] * (1 + table["dead_ratio"]) + table["recreational"]
        return np.asarray(1000 * tonnes.to_numpy(float).reshape(len(self.years), -1))

    @property
    def egg_month(self) -> int:
        return self.settings.egg_month or self.settings.season_months[0]

    @property
    def q_starts(self) -> np.ndarray:
        return np.unique([self.years[0], *self.settings.q_periods])

    @cached_property
    def q_cell(self) -> np.ndarray:
        """For each row of `monthly`, its position among the catchabilities."""
        period = np.searchsorted(self.q_starts, self.monthly["fishing_year"], side="right") - 1
        step = self.biology.step_of(self.monthly["month"])
        return np.asarray(period * len(self.settings.season_months) + step)

    @cached_property
    def indices(self) -> pd.DataFrame:
        """Each lognormal observation, with its place among the predictions and its sigma's."""
        at = self.parameters.positions()
        rate_sigma = at["sigma_cpue"].ravel()[self.q_cell]
        sigmas = [rate_sigma, rate_sigma, at["sigma_catch_n"], at["sigma_spawners"]]
        when = self.monthly[["fishing_year", "month"]].rename(columns={"fishing_year": "year"})
        frames = [
            when.assign(dataset=dataset, observed=self.monthly[column], sigma_at=sigma)
            for (column, dataset), sigma in zip(SERIES.items(), sigmas, strict=True)
        ]
        rows = pd.concat(frames, ignore_index=True).reset_index(names="cell")
        return rows.dropna(subset="observed")

    @cached_property
    def samples(self) -> tuple[pd.DataFrame, np.ndarray]:
        """A row for each length sample, and its count in every class."""
        table = self.tables["lengths"].rename(columns={"fishing_year": "year"})
        table = table[table["count"] > 0]
        grouped = table.groupby(["spawning", "year", "month"])
        counts = np.zeros((grouped.ngroups, len(self.biology.classes)))
        counts[grouped.ngroup(), self.biology.class_of(table["sex"], table["size"])] = table[
            "count"
        ]
        return grouped.size().index.to_frame(index=False), counts

    @cached_property
    def length_rows(self) -> pd.DataFrame:
        """A row for each class that could be in each sample."""
        (samples, counts), biology = self.samples, self.biology
        spawners = samples["spawning"].to_numpy() == 1
        share = biology.spawning.T[biology.step_of(samples["month"])]
        sample, size_class = np.nonzero(np.where(spawners[:, None], share, 1 - share))
        total = counts.sum(axis=1)[sample]
        return pd.DataFrame(
            {
                "dataset": np.where(spawners[sample], "spawner_lf", "lf"),
                **{name: samples[name].to_numpy()[sample] for name in ("year", "month")},
                **{name: biology.classes[name].to_numpy()[size_class] for name in ("sex", "size")},
                "group": sample,
                "composition": sample,
                "observed": counts[sample, size_class] / total,
                "sample_size": self.settings.lf_weight * total,
                "cell": sample * counts.shape[1] + size_class,
            }
        )

    def check(self) -> Iterable[Problem]:
        return checks.check(self)

    def default_parameters(self) -> list[Parameter]:
        return parameters.default_parameters(self)

    def stan_data(self) -> dict[str, Any]:
        return stan_data.stan_data(self)

    def coords(self) -> dict[str, Any]:
        classes = self.biology.classes
        names = [
            f"{sex} {size:g}" for sex, size in zip(classes["sex"], classes["size"], strict=True)
        ]
        return {"year": self.years, "sex": SEXES, "size_class": names}

    def outputs(self) -> dict[str, Output]:
        outputs = {k: v for k, v in _OUTPUTS.items() if k != "eggs" or self.biology.eggs.any()}
        for column, dataset in SERIES.items():
            if self.monthly[column].notna().any():
                outputs[f"nll_{dataset}"] = Output(description=f"-log likelihood of {column}")
        return outputs

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        """Blank the catchabilities and sigmas of months with no data, which are only held."""
        blanked = {}
        for name in ("ln_q", "sigma_cpue"):
            parameter = self.parameters.parameters[name]
            held = [
                e.fixed and ",".join(e.labels) in parameter.parts
                for e in self.parameters.elements
                if e.parameter is parameter
            ]
            blanked[name] = draws[name].where(~np.reshape(held, parameter.shape))
        return draws.assign(blanked)

    def observations(self) -> pd.DataFrame:
        indices = self.indices.drop(columns="sigma_at").assign(group=self.indices["cell"])
        return pd.concat([indices, self.length_rows], ignore_index=True).drop(columns="cell")

    def indicators(self) -> dict[str, str]:
        first, last = self.years[[0, -1]]
        indicators = {
            "Bcurrent": f"biomass of legal size (t) as the {last + 1} season opens",
            f"Bcurrent / B[{first}]": "the same, relative to the first year's",
            f"U[{last}]": "the last year's removals over its opening biomass",
        }
        if self.biology.eggs.any():
            indicators[f"eggs[{last}] / eggs[{first}]"] = "egg production, relative to the first"
        return indicators

    def statements(self) -> list[str]:
        return [f"Bcurrent > B[{self.years[-1]}]"]

    def warnings(self, results: Results) -> Iterator[str]:
        if results.estimate["nll_catch"] > 0.01:
            yield (
                "At the MPD the stock cannot supply every catch: a monthly harvest rate is at its "
                "cap. Check the catches, their units and the growth table."
            )
        if abs(error := float(results.estimate["equilibrium_error"])) > 1e-3:
            yield (
                f"The first state is not an equilibrium: its biomass would change by {error:.1%} "
                "a year. Mean settlement can barely sustain the catch of the first five years, or "
                "cannot, and its estimate and standard error are unreliable. For a stock that was "
                'already heavily fished, set initial_state = "rate".'
            )

    def sections(self, results: Results) -> list[Section]:
        return report.sections(self, results)

    def trajectories(self, estimate: xr.Dataset) -> list[str]:
        return [name for name in ("B", "U", "R", "eggs") if name in estimate]

    @property
    def last_year(self) -> int:
        return int(self.years[-1])

    def until(self, year: int) -> Assessment:
        data = {
            n: t[t["fishing_year"] <= year] for n, t in self.tables.items() if "fishing_year" in t
        }
        periods = [start for start in self.settings.q_periods if start <= year]
        return self.assessment.changed(data=data, settings={"q_periods": periods})


MODEL = LenMod
