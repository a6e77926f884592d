"""The biomass dynamic model, tied to the interface."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import xarray as xr

from pylobster.models.biomass_dynamic import outputs, parameters, report, stan_data
from pylobster.models.biomass_dynamic.dynamics import BiomassDynamics
from pylobster.models.biomass_dynamic.inputs import BiomassInputs, checks
from pylobster.runs.interface import Model


class BiomassDynamic(BiomassInputs, Model):
    description = "Biomass dynamic model of catch and indices"
    # The less the process error, the narrower the ridge of r and K, which needs a short step.
    sampler_defaults: ClassVar = {"warmup": 300, "target_accept": 0.98, "retries": 5}
    series_names: ClassVar = {"B": "Biomass", "F": "Harvest rate"}
    built_in_priors: ClassVar = {"B_z": "the process error", "d_z": "normal(0, 1)"}
    symbols: ClassVar = {"sigma_process": "process sd", "B_z": "standardised B"}
    terms = report.TERMS
    forecast_datasets = ("index",)

    dynamics = BiomassDynamics
    check = checks.check
    default_parameters = parameters.default_parameters
    mcmc_only_priors = parameters.mcmc_only_priors
    stan_data = stan_data.build
    coords = outputs.coords
    derive = outputs.derive
    observations = outputs.observations
    forecast = outputs.forecast
    indicators = outputs.indicators
    statements = outputs.statements
    trajectories = outputs.trajectories
    warnings = outputs.warnings
    outputs = outputs.outputs
    status = report.status
    headline = report.headline
    caveats = report.caveats
    sections = report.sections

    def label(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        return super().label(outputs.on_grid(self, variables))


MODEL = BiomassDynamic
