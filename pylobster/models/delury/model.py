"""DeLury's depletion model: log catch rate falls in a straight line with cumulative effort."""

from collections.abc import Iterator

import numpy as np

from pylobster.inputs.parameters import Parameter
from pylobster.inputs.schema import flag
from pylobster.models.depletion.catchability import observation_error
from pylobster.models.depletion.single_season import SingleSeason
from pylobster.support.errors import InputError, Problem


class DeLury(SingleSeason):
    name = "delury"
    description = "DeLury depletion of one season"
    cumulative = "effort"

    def check_rows(self) -> Iterator[Problem]:
        message = "a catch rate of 0 has no logarithm; pool periods, or use the model leslie"
        if problems := list(flag(self.season, self.season["catch"] == 0, "catch", message)):
            raise InputError(problems)
        return super().check_rows()

    def default_parameters(self) -> list[Parameter]:
        slope, intercept = np.polyfit(self.season["so_far"], np.log(self.season["cpue"]), 1)
        sigma = observation_error("standard deviation of log catch rate")
        return [*self.line_parameters(-slope, np.exp(intercept)), sigma]


MODEL = DeLury
