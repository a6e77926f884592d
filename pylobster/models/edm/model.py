"""EDM as a model."""

from typing import ClassVar

from pylobster.models.edm import outputs, parameters, report, stan_data
from pylobster.models.edm.inputs import EdmInputs, checks
from pylobster.models.edm.report.comparison import comparison
from pylobster.runs.interface import Model


class Edm(EdmInputs, Model):
    description = "Extended depletion model"
    dataset_names: ClassVar = {"pri": "Pre-recruit index", "monthly": "Monthly catch"}
    series_names: ClassVar = {"N": "Exploitable numbers", "U": "Share caught"}
    symbols: ClassVar = {
        "q_ref": "reference q",
        "q_r": "pre-recruit q",
        "ln_cpue_end": "log closing CPUE",
    }
    terms = report.TERMS

    check = checks.check
    default_parameters = parameters.default_parameters
    stan_data = stan_data.build
    coords = outputs.coords
    derive = outputs.derive
    observations = outputs.observations
    definitions = outputs.definitions
    indicators = outputs.indicators
    statements = outputs.statements
    warnings = outputs.warnings
    trajectories = outputs.trajectories
    outputs = outputs.outputs
    status = report.status
    withheld = report.withheld
    caveats = report.caveats
    comparison = comparison
    sections = report.sections


MODEL = Edm
