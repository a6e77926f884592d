"""The parameters that MCMC samples."""

from collections.abc import Sequence

import numpy as np

from pylobster.inputs.parameters import Normal, Parameter
from pylobster.models.cpue.inputs import CpueInputs

SIGMA = "a record's CV (gamma) or the sd of its logarithm (lognormal), at the mean weight"


def defaults(model: CpueInputs) -> Sequence[Parameter]:
    fixed, vessels = model.split
    unused = "" if len(vessels) else "the formula has no vessel term"
    coordinates = "the sampler's coordinates for the {} effects; no meaning of their own"
    return [
        Parameter("sigma", np.sqrt(model.problem.rough.dispersion), SIGMA, lower=0),
        Parameter(
            "sigma_vessel",
            0.3,
            "sd of vessel effects, in logarithms",
            lower=0,
            prior=Normal(mean=0, sd=1),
            unused=unused,
        ),
        Parameter(
            "z_effect",
            0,
            coordinates.format("unpooled"),
            dims={"effect_axis": range(1, len(fixed) + 1)},
        ),
        Parameter(
            "z_vessel",
            0,
            coordinates.format("vessel"),
            dims={"vessel_axis": range(1, max(len(vessels), 1) + 1)},
            unused=unused,
        ),
    ]
