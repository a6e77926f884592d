"""Catch-rate standardisation as a model: the MPD by maximum likelihood, and MCMC by Stan."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import xarray as xr

from pylobster.models.cpue import outputs, parameters, stan_data
from pylobster.models.cpue.inputs import CpueInputs
from pylobster.models.cpue.outputs import cautions
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model
from pylobster.runs.results import Results


class Cpue(CpueInputs, Model):
    description = "Catch-rate standardisation"
    terms: ClassVar = {
        "hurdle": "one model of whether there is a catch, and another of its size if there is",
        "influence": "how far a year's mix of records moves its catch rate, whatever the stock",
        "nominal CPUE": "total catch over total effort, with no standardisation",
        "quantile residual": "a residual that is standard normal if the family is right",
    }

    default_parameters = parameters.defaults
    stan_data = stan_data.build
    coords = outputs.coords
    observations = outputs.observations
    direct_estimate = outputs.direct_estimate
    derive = outputs.derive
    status = outputs.status
    statements = outputs.statements
    exports = outputs.exports
    outputs = outputs.terms
    warnings = cautions.warnings

    def indicators(self) -> Mapping[str, str]:
        return {"index": "standardised catch rate"}

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.cpue.report import sections

        return sections(self.problem, results)

    def trajectories(self, estimate: xr.Dataset) -> Sequence[str]:
        return ["trend"]  # the index's scale moves with the records, which would look like bias


MODEL = Cpue
