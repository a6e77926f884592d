"""Catch-rate standardisation as a model: the MPD by maximum likelihood, and MCMC by Stan."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import xarray as xr

from pylobster.models.cpue import outputs, parameters, report, stan_data
from pylobster.models.cpue.inputs import CpueInputs
from pylobster.models.cpue.outputs import cautions
from pylobster.runs.interface import Model


class Cpue(CpueInputs, Model):
    description = "Catch-rate standardisation"
    symbols: ClassVar = {
        "z_effect": "effect coordinate",
        "z_vessel": "vessel coordinate",
        "sigma_vessel": "vessel sd",
        "sigma_vessel_presence": "vessel sd of presence",
    }
    terms: ClassVar = {
        "aliased": "not to be told apart from earlier terms by these records",
        "deviance": "the misfit of a model; the share explained is the like of R-squared",
        "fishing power": "a vessel's catch rate over the fleet's, in the same conditions",
        "hurdle": "one model of whether there is a catch, and another of its size if there is",
        "influence": "how far a year's mix of records moves its catch rate, whatever the stock",
        "nominal CPUE": "total catch over total effort, with no standardisation",
        "quantile residual": "a residual that is standard normal if the family is right",
        "standardised": "adjusted for changes in who fished, where and when",
    }

    default_parameters = parameters.defaults
    stan_data = stan_data.build
    coords = outputs.coords
    observations = outputs.observations
    direct_estimate = outputs.direct_estimate
    derive = outputs.derive
    status = report.status
    caveats = report.caveats
    sections = report.sections
    statements = outputs.statements
    exports = outputs.exports
    outputs = outputs.terms
    warnings = cautions.warnings

    def indicators(self) -> Mapping[str, str]:
        return {"index": f"standardised {self.problem.rate_name}"}

    def trajectories(self, estimate: xr.Dataset) -> Sequence[str]:
        return ["trend"]  # the index's scale moves with the records, which would look like bias


MODEL = Cpue
