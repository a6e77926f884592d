"""The parameters, Stan data and outputs of catch-survey analysis."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.parameters import Parameter
from pylobster.models.csa.inputs import TABLES, CsaSettings, check_annual
from pylobster.models.depletion import catchability as depletion
from pylobster.models.depletion.report import index_fit, interval_note, trajectories
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.results import Results
from pylobster.support.errors import Problem

_STAGES = {"post_recruits": "Post-recruit index", "recruits": "Recruit index"}


class Csa(Model):
    name = "csa"
    description = "Catch-survey analysis"
    settings_schema = CsaSettings
    table_schemas: ClassVar = TABLES
    settings: CsaSettings

    @cached_property
    def annual(self) -> pd.DataFrame:
        return self.tables["annual"].sort_values("year")

    def check(self) -> Iterator[Problem]:
        yield from check_annual(self.annual)
        yield from depletion.range_problems(self.parameters, self.assessment.source)

    def default_parameters(self) -> list[Parameter]:
        earlier = self.annual.iloc[:-1]
        total = (earlier["recruits"] + earlier["post_recruits"]).mean()
        share = 1 - self.annual["post_recruits"].iloc[1:].mean() / total
        unit = total / earlier["catch"].mean()
        return [
            depletion.catchability("q", share, unit, "survey index for each post-recruit"),
            Parameter("phi", 1.0, "catchability of recruits, relative to q", lower=0, fixed=True),
            Parameter("M", 0.1, "natural mortality", "1/year", lower=0, upper=3, fixed=True),
            depletion.observation_error("standard deviation of the log post-recruit index"),
            Parameter(
                "ln_index",
                # A level start implies positive recruitment in every year.
                float(np.log(self.annual["post_recruits"]).mean()),
                "log of the expected post-recruit index",
                dims={"year": self.annual["year"].tolist()},
                scale=0.3,
            ),
        ]

    def stan_data(self) -> dict[str, Any]:
        earlier = self.annual.iloc[:-1]
        return {
            "n_year": len(self.annual),
            "catches": earlier["catch"].to_numpy(float),
            "ln_post_recruits": np.log(self.annual["post_recruits"].to_numpy(float)),
            "ln_recruits": np.log(earlier["recruits"].to_numpy(float)),
            "smoothing": 1e-4 * earlier["recruits"].median(),
            "sampling": 0,
            "by_shares": 0,
            **self.settings.model_dump(),
        }

    def sampling_data(self, estimate: xr.Dataset) -> dict[str, int]:
        """The sampler's own coordinates leave no room for a user's rules on ln_index."""
        untouched = all(
            not e.fixed
            and not e.shared
            and e.prior.type == "uniform"
            and e.upper == -e.lower == np.inf
            for e in self.parameters.select("ln_index")
        )
        return {"sampling": 1, "by_shares": int(untouched)}

    def coords(self) -> dict[str, np.ndarray]:
        years = self.annual["year"].to_numpy()
        return {"year": years, "recruit_year": years[:-1]}

    def outputs(self) -> dict[str, Output]:
        return {
            "N": Output(("year",), "as the catch", "post-recruits at the survey"),
            "R": Output(("recruit_year",), "as the catch", "recruits at the survey"),
            "F": Output(("recruit_year",), "1/year", "fishing mortality"),
            **{f"nll_{name}": Output(description="negative log-likelihood") for name in _STAGES},
        }

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        derived = {name: draws[name] for name in ("N", "R", "F")}
        if np.isfinite(index := self.annual["recruits"].iloc[-1]):
            sigma = draws["sigma"] * np.sqrt(self.settings.recruit_variance_ratio)
            last = depletion.with_index_error(index / (draws["phi"] * draws["q"]), sigma, seed)
            output = Output((), "as the catch", "the last year's recruits, from its index")
            derived["R_last"] = last.assign_attrs(output.attrs)
        infinite = depletion.has_no_estimate(self.parameters, draws["q"], seed)
        return draws.assign({name: values.where(~infinite) for name, values in derived.items()})

    def observations(self) -> pd.DataFrame:
        rows = self.annual.melt("year", list(_STAGES), "dataset", "observed")
        return rows.iloc[:-1]

    def indicators(self) -> dict[str, str]:
        last = self.annual["year"].iloc[-1]
        return {
            f"N[{last}]": "post-recruits at the last survey",
            f"F[{last - 1}]": "fishing mortality in the year before it",
        }

    def trajectories(self, estimate: xr.Dataset) -> list[str]:
        return ["N", "R", "F"]

    def warnings(self, results: Results) -> Iterator[str]:
        yield from depletion.identification_warning(self.parameters, results, "q")

    def sections(self, results: Results) -> list[Section]:
        titles = {"N": "Post-recruits", "R": "Recruits", "F": "Fishing mortality"}
        status = trajectories(results, titles, "Estimates with 90% intervals.")
        fits = results.fits.groupby("dataset")
        drawings = [
            index_fit(fits.get_group(name), "year", "Year", title)
            for name, title in _STAGES.items()
        ]
        return [
            Section("Abundance", [status, *interval_note(self.parameters, results)]),
            Section("Fit to the survey", [*drawings]),
        ]


MODEL = Csa
