"""LenMod behind the interface that every model shares."""

from typing import ClassVar

from pylobster.models.lenmod import outputs, parameters, report, stan_data
from pylobster.models.lenmod.dynamics import LenModDynamics
from pylobster.models.lenmod.inputs import LenModInputs, checks
from pylobster.runs.interface import Model


class LenMod(LenModInputs, Model):
    description = "LenMod, a monthly model of length and sex"
    dataset_names = outputs.DATASETS
    sampler_defaults: ClassVar = {"algorithm": "walnuts"}
    series_names: ClassVar = {"B": "Legal biomass", "U": "Removals over biomass"}
    built_in_priors: ClassVar = {"ln_settlers": "normal about lnRbar, by sigmaR"}
    symbols: ClassVar = {
        "F_initial": "initial F",
        "q_survey": "survey q",
        "q_spawner": "spawner q",
        "sigma_cpue": "CPUE sd",
        "sigma_catch_n": "catch sd",
        "sigma_spawners": "spawner sd",
    }
    terms = report.TERMS

    check = checks.check
    default_parameters = parameters.default_parameters
    stan_data = stan_data.stan_data
    status = report.status
    caveats = report.caveats
    sections = report.sections
    coords = outputs.coords
    derive = outputs.derive
    observations = outputs.observations
    label_words = outputs.label_words
    definitions = outputs.definitions
    indicators = outputs.indicators
    statements = outputs.statements
    warnings = outputs.warnings
    trajectories = outputs.trajectories
    outputs = outputs.outputs
    dynamics = LenModDynamics


MODEL = LenMod
