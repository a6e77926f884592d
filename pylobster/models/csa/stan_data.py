"""The data of stan/csa.stan."""

from typing import Any

import numpy as np
import xarray as xr

from pylobster.models.csa.inputs import CsaInputs

_LEAST_GAP_SD = 0.5  # of log recruits in a year with no survey


def build(inputs: CsaInputs) -> dict[str, Any]:
    earlier = inputs.annual.iloc[:-1]
    post, recruits = (
        np.log(rows.to_numpy(float))
        for rows in (inputs.annual["post_recruits"], earlier["recruits"])
    )
    seen = np.flatnonzero(np.isfinite(np.r_[post, recruits])) + 1
    gap = np.flatnonzero(np.isnan(recruits)) + len(post) + 1
    return {
        "n_year": len(inputs.annual),
        "catches": earlier["catch"].to_numpy(float),
        "ln_post_recruits": np.nan_to_num(post),
        "ln_recruits": np.nan_to_num(recruits, nan=np.nanmean(recruits)),
        "n_seen": len(seen),
        "seen": seen,
        "n_post_recruits": int(np.isfinite(post).sum()),
        "n_gap": len(gap),
        "gap": gap,
        "gap_sd": max(float(np.nanstd(recruits, ddof=1)), _LEAST_GAP_SD),
        "smoothing": 1e-4 * earlier["recruits"].median(),
        "sampling": 0,
        "by_shares": 0,
        **inputs.settings.model_dump(exclude={"catch_unit"}),
    }


def sampling_data(inputs: CsaInputs, estimate: xr.Dataset) -> dict[str, int]:
    """The sampler's own coordinates leave no room for a user's rules on ln_index."""
    untouched = all(
        not e.fixed and not e.shared and e.prior.type == "uniform" and e.upper == -e.lower == np.inf
        for e in inputs.parameters.select("ln_index")
    )
    return {"sampling": 1, "by_shares": int(untouched)}
