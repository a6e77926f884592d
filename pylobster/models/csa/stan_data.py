"""The data of stan/csa.stan."""

from typing import Any

import numpy as np
import xarray as xr

from pylobster.models.csa.inputs import CsaInputs


def build(inputs: CsaInputs) -> dict[str, Any]:
    earlier = inputs.annual.iloc[:-1]
    return {
        "n_year": len(inputs.annual),
        "catches": earlier["catch"].to_numpy(float),
        "ln_post_recruits": np.log(inputs.annual["post_recruits"].to_numpy(float)),
        "ln_recruits": np.log(earlier["recruits"].to_numpy(float)),
        "smoothing": 1e-4 * earlier["recruits"].median(),
        "sampling": 0,
        "by_shares": 0,
        **inputs.settings.model_dump(),
    }


def sampling_data(inputs: CsaInputs, estimate: xr.Dataset) -> dict[str, int]:
    """The sampler's own coordinates leave no room for a user's rules on ln_index."""
    untouched = all(
        not e.fixed and not e.shared and e.prior.type == "uniform" and e.upper == -e.lower == np.inf
        for e in inputs.parameters.select("ln_index")
    )
    return {"sampling": 1, "by_shares": int(untouched)}
