"""GROTAG behind the interface that every model shares."""

from collections.abc import Mapping
from typing import ClassVar

from pylobster.models.grotag import outputs, parameters, report, stan_data
from pylobster.models.grotag.inputs import RATES, GrotagInputs
from pylobster.models.grotag.outputs import cautions
from pylobster.runs.interface import Model


class Grotag(GrotagInputs, Model):
    description = "Growth from tag returns (GROTAG)"
    symbols: ClassVar = {
        "g_alpha": "g\N{GREEK SMALL LETTER ALPHA}",
        "g_beta": "g\N{GREEK SMALL LETTER BETA}",
        "L_inf": "asymptotic size",
        "L_star": "L*",
        "pool_sd": "pooling sd",
    }
    terms = report.TERMS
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
    status = report.status
    caveats = report.caveats
    sections = report.sections

    @property
    def built_in_priors(self) -> Mapping[str, str]:  # type: ignore[override]
        return dict.fromkeys(RATES if self.settings.pool else (), "pooled")

    def robust_datasets(self) -> list[str]:
        return ["tags"] if self.parameters.is_active("p") else []


MODEL = Grotag
