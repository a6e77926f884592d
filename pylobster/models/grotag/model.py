"""GROTAG behind the interface that every model shares."""

from typing import ClassVar

from pylobster.models.grotag import outputs, parameters, stan_data
from pylobster.models.grotag.inputs import GrotagInputs
from pylobster.models.grotag.outputs import cautions
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model
from pylobster.runs.results import Results


class Grotag(GrotagInputs, Model):
    description = "Growth from tag returns (GROTAG)"
    former_settings: ClassVar = {"moulting": False}

    default_parameters = parameters.defaults
    stan_data = stan_data.build
    derive = outputs.derive
    observations = outputs.observations
    indicators = outputs.indicators
    exports = outputs.tables_of
    outputs = outputs.terms
    failure_causes = cautions.failure_causes
    warnings = cautions.warnings

    def robust_datasets(self) -> list[str]:
        return ["tags"] if self.parameters.is_active("p") else []

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.grotag.report import sections

        return sections(self, results)


MODEL = Grotag
