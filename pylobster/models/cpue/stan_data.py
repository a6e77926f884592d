"""The data of stan/cpue.stan: the records, and coordinates in which its posterior is round."""

from typing import Any

import numpy as np

from pylobster.models.cpue.equations.aliasing import inverse_root
from pylobster.models.cpue.inputs import CpueInputs


def build(model: CpueInputs) -> dict[str, Any]:
    """The likelihood's normal approximation at its maximum sets the coordinates, not the posterior.

    Without a vessel term there is one vessel, which no record has.
    """
    fit, (fixed, vessels) = model.problem.fit, model.split
    design = fit.design
    information = design.gram / fit.dispersion
    score = information @ fit.full
    root = inverse_root(information, fixed)
    cross, own, vessel_score = np.zeros((len(fixed), 1)), np.zeros((1, 1)), np.zeros(1)
    if len(vessels):
        cross, own = information[np.ix_(fixed, vessels)], information[np.ix_(vessels, vessels)]
        vessel_score = score[vessels]
    response = root @ (root.T @ cross)
    precision, axes = np.linalg.eigh(own - cross.T @ response)
    informed = precision > 1e-10 * own.max()

    # A redundant column is left out by giving it entries of zero.
    place = np.zeros(design.size, dtype=np.int32)
    place[np.r_[fixed, vessels]] = np.arange(len(fixed) + len(vessels)) + 1
    columns = place[design.matrix.indices.reshape(design.n, -1).T]
    entries = design.matrix.data.reshape(design.n, -1).T * (columns > 0)
    weights, counts = np.unique(design.weight, return_counts=True)
    return {
        "n": design.n,
        "log_observed": np.log(fit.observed),
        "weight": design.weight,
        "n_weights": len(weights),
        "distinct_weight": weights,
        "weight_count": counts.astype(float),
        "is_gamma": int(fit.family == "gamma"),
        "n_effects": len(fixed),
        "n_vessels": len(precision),
        "n_entries": len(entries),
        "entry": entries,
        "entry_column": np.maximum(columns, 1),
        "effect_centre": root @ (score[fixed] @ root),
        "effect_axes": root,
        "effect_response": response,
        "vessel_axes": axes,
        "vessel_precision": precision * informed,
        "vessel_score": (vessel_score - score[fixed] @ response) @ axes * informed,
    }
