"""LenMod behind the interface that every model shares."""

from pylobster.models.lenmod import outputs, parameters, report, stan_data
from pylobster.models.lenmod.dynamics import LenModDynamics
from pylobster.models.lenmod.inputs import LenModInputs, checks
from pylobster.runs.interface import Model


class LenMod(LenModInputs, Model):
    description = "LenMod, a monthly model of length and sex"

    check = checks.check
    default_parameters = parameters.default_parameters
    stan_data = stan_data.stan_data
    sections = report.sections
    coords = outputs.coords
    derive = outputs.derive
    observations = outputs.observations
    indicators = outputs.indicators
    statements = outputs.statements
    warnings = outputs.warnings
    trajectories = outputs.trajectories
    outputs = outputs.outputs
    dynamics = LenModDynamics


MODEL = LenMod
