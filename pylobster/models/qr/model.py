"""qR behind the interface that every model shares."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pylobster.models.qr import outputs, parameters, stan_data
from pylobster.models.qr.inputs import QrInputs
from pylobster.models.qr.outputs.cautions import cautions
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model
from pylobster.runs.results import Results


class Qr(QrInputs, Model):
    description = "Catchability and recruitment from catch weight, number and effort (qR)"
    sampler_defaults: ClassVar[Mapping[str, Any]] = {"target_accept": 0.95}

    default_parameters = parameters.defaults
    stan_data = stan_data.build
    derive = outputs.derive
    observations = outputs.observations
    indicators = outputs.indicators
    exports = outputs.exports
    outputs = outputs.terms
    warnings = cautions

    def label(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Stan always has a dimension for the region; the results have one only if the data do."""
        arrays = [name for name, output in self.outputs().items() if output.dims]
        single = {} if self.by_region else {name: variables[name][:, :, 0] for name in arrays}
        return super().label({**variables, **single})

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.qr.report import sections
        from pylobster.models.qr.report.survey import survey_sections

        return sections(self, results) + survey_sections(self.survey, self.settings.survey)


MODEL = Qr
