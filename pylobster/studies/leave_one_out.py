"""Leave-one-out cross-validation by Pareto-smoothed importance sampling, in either ArviZ."""

import warnings

import numpy as np

from pylobster.inference.convergence import arviz


def psis_loo(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's expected log predictive density and Pareto k.

    `log_likelihood` has axes (chain, draw, observation). The draws count as independent.
    """
    az = arviz()
    groups = {"posterior": {"x": log_likelihood[..., 0]}, "log_likelihood": {"y": log_likelihood}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about k, which the caller reports
        if az.__version__.startswith("0."):
            found = az.loo(az.from_dict(**groups), pointwise=True, reff=1.0)
            return np.asarray(found.loo_i), np.asarray(found.pareto_k)
        found = az.loo(az.from_dict(groups), pointwise=True, reff=1.0)
        return np.asarray(found.elpd_i), np.asarray(found.pareto_k)
