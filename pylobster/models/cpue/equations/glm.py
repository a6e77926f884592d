"""Maximum likelihood with glum, and the statistics by which fits are compared."""

import warnings
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy import optimize, sparse, special
from threadpoolctl import ThreadpoolController

from pylobster.models.cpue.equations.aliasing import column_norms, inverse_root
from pylobster.models.cpue.equations.design import Design
from pylobster.support.errors import FitError

Family = Literal["gamma", "lognormal"]

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
_CLOSE = 1e-3  # the longest remaining step of a converged fit, in standard errors


@dataclass(frozen=True)
class Glm:
    """A model of `observed` with a log link, at the `coefficients` of the `kept` columns.

    A record's variance (lognormal: of its logarithm; gamma: over its squared mean) is the
    dispersion divided by its weight.
    """

    design: Design
    observed: np.ndarray
    family: Family
    kept: np.ndarray
    coefficients: np.ndarray

    @cached_property
    def full(self) -> np.ndarray:
        """A coefficient for every column of the design; zero for those not kept."""
        full = np.zeros(self.design.size)
        full[self.kept] = self.coefficients
        return full

    @cached_property
    def log_ratio(self) -> np.ndarray:
        """ln(observed / fitted)"""
        return np.asarray(np.log(self.observed) - self.design.matrix @ self.full)

    @property
    def degrees_of_freedom(self) -> int:
        return self.design.n - len(self.kept)

    @cached_property
    def deviance(self) -> float:
        return float(self.design.weight @ self._unit_deviance(self.log_ratio))

    @cached_property
    def dispersion(self) -> float:
        """Pearson's estimate, which R and statsmodels also use for standard errors."""
        return float(self.design.weight @ self._working_residual**2 / self.degrees_of_freedom)

    @cached_property
    def root(self) -> np.ndarray:
        """`root @ root.T` is the covariance. Both families have the same expected information."""
        return np.asarray(np.sqrt(self.dispersion) * inverse_root(self.design.gram, self.kept))

    @property
    def converged(self) -> bool:
        score = self.design.matrix.T @ (self.design.weight * self._working_residual)
        return bool(np.linalg.norm(score[self.kept] @ self.root) < _CLOSE * self.dispersion)

    @property
    def residuals(self) -> np.ndarray:
        """Deviance residuals, scaled to a variance near 1."""
        squares = self.design.weight * self._unit_deviance(self.log_ratio) / self.dispersion
        return np.asarray(np.sign(self.log_ratio) * np.sqrt(squares))

    @cached_property
    def nll(self) -> np.ndarray:
        """Each record's negative log density, at the dispersion of maximum likelihood."""
        precision = self.design.weight / self._likeliest_dispersion()
        misfit = precision * self._unit_deviance(self.log_ratio) / 2 + np.log(self.observed)
        if self.family == "lognormal":
            return np.asarray(misfit - 0.5 * np.log(precision) + HALF_LOG_2PI)
        return np.asarray(misfit + special.gammaln(precision) - precision * (np.log(precision) - 1))

    @property
    def aicc(self) -> float:
        """The dispersion counts as a parameter. The two families are on the same scale."""
        k = len(self.kept) + 1
        return float(2 * self.nll.sum() + 2 * k + 2 * k * (k + 1) / (self.design.n - k - 1))

    @property
    def adjusted_r2(self) -> float:
        """The share of deviance explained, adjusted for the number of coefficients."""
        weight, logs = self.design.weight, np.log(self.observed)
        if self.family == "gamma":
            centre = np.log(np.average(self.observed, weights=weight))
        else:
            centre = np.average(logs, weights=weight)
        null = weight @ self._unit_deviance(logs - centre)
        return float(1 - (self.deviance / self.degrees_of_freedom) / (null / (self.design.n - 1)))

    @property
    def _working_residual(self) -> np.ndarray:
        return np.expm1(self.log_ratio) if self.family == "gamma" else self.log_ratio

    def _unit_deviance(self, log_ratio: np.ndarray) -> np.ndarray:
        if self.family == "gamma":
            return np.asarray(2 * np.maximum(np.expm1(log_ratio) - log_ratio, 0))
        return log_ratio**2

    def _likeliest_dispersion(self) -> float:
        mean_deviance = self.deviance / self.design.n
        if self.family == "lognormal" or mean_deviance < 1e-8:
            return mean_deviance
        weights, counts = np.unique(self.design.weight, return_counts=True)

        def slope(dispersion: float) -> float:
            shape = weights / dispersion
            expected = 2 * (counts * weights) @ (np.log(shape) - special.digamma(shape))
            return float(expected - self.deviance)

        # 1/(2a) < ln a - digamma(a) < 1/a brackets the root.
        return float(optimize.brentq(slope, 0.49 * mean_deviance, 1.01 * mean_deviance, xtol=1e-15))


def least_squares(design: Design, observed: np.ndarray, kept: np.ndarray) -> Glm:
    """The weighted regression of the logarithms, which is where every fit starts."""
    root = inverse_root(design.gram, kept)
    totals = (design.matrix.T @ (design.weight * np.log(observed)))[kept]
    return Glm(design, observed, "lognormal", kept, root @ (totals @ root))


def fit_glm(design: Design, observed: np.ndarray, family: Family, kept: np.ndarray) -> Glm:
    """Maximum likelihood for the `kept` columns, which are independent and start with 0."""
    from glum import GeneralizedLinearRegressor

    start = least_squares(design, observed, kept)
    coefficients, gamma = start.coefficients.copy(), family == "gamma"
    if gamma:
        coefficients[0] += np.log(np.average(np.exp(start.log_ratio), weights=design.weight))
    if len(kept) == 1:  # a mean alone, which glum does not take and which is already exact
        return Glm(design, observed, family, kept, coefficients)
    # glum adds the intercept itself, and mistakes a column of very small numbers for a constant.
    scale = column_norms(design.gram)[kept] / np.sqrt(design.gram[0, 0])
    matrix = sparse.csc_matrix(design.matrix[:, kept[1:]])
    matrix.data /= np.repeat(scale[1:], np.diff(matrix.indptr))
    regression = GeneralizedLinearRegressor(
        family="gamma" if gamma else "normal",
        link="log" if gamma else "identity",
        alpha=0,
        solver="irls-ls",
        start_params=coefficients * scale,
        gradient_tol=1e-9,
        max_iter=100,
    )
    try:
        with warnings.catch_warnings(), _threads().limit(limits=1, user_api="openmp"):
            warnings.simplefilter("ignore")  # `Glm.converged` judges the result
            regression.fit(matrix, observed if gamma else np.log(observed), design.weight)
    except (np.linalg.LinAlgError, ValueError) as error:
        raise FitError(f"the GLM could not be fitted: {error}") from error
    return Glm(
        design, observed, family, kept, np.r_[regression.intercept_, regression.coef_] / scale
    )


@cache
def _threads() -> ThreadpoolController:
    """glum's threads would make the last digits depend on the cores. Call after importing it."""
    return ThreadpoolController()
