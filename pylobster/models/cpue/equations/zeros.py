"""GLMs of records that may be zero: counts, Tweedie catch rates, and whether there was a catch.

Where nothing was ever caught, or for presence something always was, maximum likelihood puts a
coefficient at infinity. Such records are *separated*. Their linear predictor then gets a normal
prior around that of all records together, with the weight of one record for each level. glum has
no such prior, so these fits take Newton's steps themselves.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from scipy import linalg, optimize, special

from pylobster.models.cpue.equations import tweedie
from pylobster.models.cpue.equations.aliasing import column_norms
from pylobster.models.cpue.equations.design import Design
from pylobster.models.cpue.equations.glm import CLOSE, Glm
from pylobster.support.errors import FitError

PRIOR_SD = 3.0
MOST_THETA = 1e6
POWERS = (1.1, 1.9)  # nearer 1 the density has a spike at each number of lumps
_MOST_STEPS = 100
_NEAR = 0.01  # standard errors from the maximum


@dataclass(frozen=True, kw_only=True)
class WithZeros(Glm):
    """`restraint` is the precision of each record's prior, which is zero unless it is separated."""

    restraint: np.ndarray

    @property
    @abstractmethod
    def centre(self) -> float:
        """The linear predictor that fits all the records together."""

    @abstractmethod
    def misfit(self, predictor: np.ndarray) -> np.ndarray:
        """Half of each record's deviance, over the dispersion of maximum likelihood."""

    @property
    @abstractmethod
    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In each predictor: the likelihood's slope, its curvature, and the expected curvature."""

    @abstractmethod
    def below(self, values: np.ndarray) -> np.ndarray:
        """Each record's chance of being at most its value."""

    def reshaped(self) -> Self:
        """The fit with its other parameters at their best for these coefficients."""
        return self

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(np.exp(self.predictor))

    @property
    def dispersion(self) -> float:
        return 1.0

    @cached_property
    def pearson(self) -> float:
        """The variance of the records, over what the model expects."""
        slope, _, expected = self.slopes
        return float((slope**2 / np.maximum(expected, 1e-300)).sum() / self.degrees_of_freedom)

    @property
    def information(self) -> np.ndarray:
        return self.design.cross(self.slopes[2] + self.restraint)

    @property
    def score(self) -> np.ndarray:
        slope = self.slopes[0] - self.restraint * (self.predictor - self.centre)
        return np.asarray(self.design.matrix.T @ slope)[self.kept]

    @cached_property
    def objective(self) -> float:
        with np.errstate(all="ignore"):
            prior = self.restraint @ (self.predictor - self.centre) ** 2 / 2
            return float(self.misfit(self.predictor).sum() + prior)

    @property
    def converged(self) -> bool:
        return bool(np.linalg.norm(self.score @ self.root) < CLOSE)

    @property
    def deviances(self) -> np.ndarray:
        means = self.predictor, np.full(self.design.n, self.centre)
        return np.array([2 * self.misfit(predictor).sum() for predictor in means])


@dataclass(frozen=True, kw_only=True)
class Presence(WithZeros):
    """`observed` is 1 for a catch and 0 for none, with a logit link."""

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(special.expit(self.predictor))

    @property
    def centre(self) -> float:
        return float(special.logit(self.observed.mean()))

    def misfit(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(np.logaddexp(0, (1 - 2 * self.observed) * predictor))

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        caught, empty = self.mean, special.expit(-self.predictor)
        return np.where(self.observed, empty, -caught), caught * empty, caught * empty

    @property
    def nll(self) -> np.ndarray:
        return self.misfit(self.predictor)

    def below(self, values: np.ndarray) -> np.ndarray:
        return np.where(values > 0, 1, 1 - self.mean)


@dataclass(frozen=True, kw_only=True)
class Counts(WithZeros):
    """Counts with mean m = exposure times the rate, and variance m + m^2 / theta.

    An infinite theta is the Poisson distribution, and stays so.
    """

    exposure: np.ndarray
    theta: float

    @property
    def centre(self) -> float:
        return float(np.log(self.observed.sum() / self.exposure.sum()))

    def misfit(self, predictor: np.ndarray) -> np.ndarray:
        count, mean, theta = self.observed, self.exposure * np.exp(predictor), self.theta
        ratio = special.xlogy(count, count / self.exposure) - count * predictor
        if np.isinf(theta):
            return np.asarray(ratio + mean - count)
        return np.asarray(ratio + (count + theta) * np.log1p((mean - count) / (count + theta)))

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, mean = self.observed, self.exposure * self.mean
        extra = 1 + mean / self.theta
        return (count - mean) / extra, mean * (1 + count / self.theta) / extra**2, mean / extra

    @cached_property
    def nll(self) -> np.ndarray:
        count, theta = self.observed, self.theta
        best = special.gammaln(count + 1) - special.xlogy(count, count)
        if np.isinf(theta):
            best += count
        else:
            best += special.gammaln(theta) - special.gammaln(count + theta) + count * np.log(theta)
            best += (count + theta) * np.log1p(count / theta)
        return np.asarray(best + self.misfit(self.predictor))

    def below(self, values: np.ndarray) -> np.ndarray:
        mean, above = self.exposure * self.mean, np.maximum(values, 0) + 1
        if np.isinf(self.theta):
            return np.asarray((values >= 0) * special.gammaincc(above, mean))
        chance = self.theta / (self.theta + mean)
        return np.asarray((values >= 0) * special.betainc(self.theta, above, chance))

    def reshaped(self) -> Self:
        if np.isinf(self.theta):
            return self
        if self._theta_slope(np.log(MOST_THETA)) >= 0:
            return replace(self, theta=MOST_THETA)
        best = optimize.brentq(self._theta_slope, -20, np.log(MOST_THETA), xtol=1e-9)
        return replace(self, theta=float(np.exp(best)))

    @property
    def log_theta_se(self) -> float:
        """NaN if theta is at its limit."""
        above, below = (self._theta_slope(np.log(self.theta) + step) for step in (1e-3, -1e-3))
        inside = self.theta < MOST_THETA and below > above
        return float(((below - above) / 2e-3) ** -0.5) if inside else np.nan

    @cached_property
    def _tally(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return *np.unique(self.observed, return_counts=True), self.exposure * self.mean

    def _theta_slope(self, log_theta: float) -> float:
        (distinct, times, mean), theta = self._tally, np.exp(log_theta)
        own = times @ (special.digamma(distinct + theta) - special.digamma(theta))
        rest = (mean - self.observed) / (theta + mean) - np.log1p(mean / theta)
        return float(theta * (own + rest.sum()))


@dataclass(frozen=True, kw_only=True)
class Tweedie(WithZeros):
    """Catch rates with variance phi mu^power / weight. `phi` is that of maximum likelihood."""

    power: float
    phi: float
    fixed_power: bool

    @property
    def centre(self) -> float:
        return float(np.log(np.average(self.observed, weights=self.design.weight)))

    @property
    def dispersion(self) -> float:
        return self.pearson * self.phi

    @property
    def information(self) -> np.ndarray:
        return self.design.cross(self.slopes[2] / self.pearson + self.restraint)

    def _cost(self, predictor: np.ndarray, power: float) -> np.ndarray:
        """The part of the negative log density that depends on the mean, times phi."""
        each = self.observed / (power - 1) + np.exp(predictor) / (2 - power)
        return np.asarray(self.design.weight * np.exp((1 - power) * predictor) * each)

    def misfit(self, predictor: np.ndarray) -> np.ndarray:
        power = self.power
        least = self.design.weight * self.observed ** (2 - power) / ((power - 1) * (2 - power))
        return np.asarray((self._cost(predictor, power) - least) / self.phi)

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rate, mean, power = self.observed, self.mean, self.power
        scale = self.design.weight / self.phi * np.exp((1 - power) * self.predictor)
        curvature = scale * ((power - 1) * rate + (2 - power) * mean)
        return scale * (rate - mean), curvature, scale * mean

    def grid(self, power: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The interpolation of the series for the records above zero, were phi 1."""
        caught = self.observed > 0
        lumps = tweedie.log_lumps(self.observed[caught], 1 / self.design.weight[caught], power)
        return tweedie.interpolation(lumps)

    @cached_property
    def nll(self) -> np.ndarray:
        grid, nodes, weights = self.grid(self.power)
        series = (tweedie.log_series(grid - np.log(self.phi), self.power)[nodes] * weights).sum(0)
        nll, caught = self._cost(self.predictor, self.power) / self.phi, self.observed > 0
        nll[caught] += np.log(self.observed[caught]) - series
        return nll

    def below(self, values: np.ndarray) -> np.ndarray:
        return tweedie.below(values, self.mean, self.phi / self.design.weight, self.power)

    def reshaped(self) -> Self:
        power = self.power
        if not self.fixed_power:
            power = optimize.minimize_scalar(
                lambda power: self._profile(power).fun, bounds=POWERS, options={"xatol": 1e-5}
            ).x
        return replace(self, power=float(power), phi=float(np.exp(self._profile(power).x)))

    def _profile(self, power: float) -> optimize.OptimizeResult:
        """The best ln phi at this power, and the negative log-likelihood less a constant."""
        grid, nodes, weights = self.grid(power)
        totals = np.bincount(nodes.ravel(), weights.ravel())
        cost = self._cost(self.predictor, power).sum()
        deviance = 2 * replace(self, power=power, phi=1.0).misfit(self.predictor).sum()
        rough = np.log(max(deviance, 1e-12 * cost) / nodes.shape[1])
        return optimize.minimize_scalar(
            lambda log: cost / np.exp(log) - totals @ tweedie.log_series(grid - log, power),
            bounds=(rough - 5, rough + 5),
            options={"xatol": 1e-7},
        )


G = TypeVar("G", bound=WithZeros)


def maximise(fit: G) -> G:
    """The best fit, from one whose coefficients are ignored.

    They and the distribution's other parameters are nearly independent, and so are found in turn.
    """
    fit = _descend(replace(fit, coefficients=np.r_[fit.centre, np.zeros(len(fit.kept) - 1)]))
    for _ in range(_MOST_STEPS):
        fit = fit.reshaped()
        if np.linalg.norm(fit.score @ fit.root) < CLOSE / 2:
            break
        fit = _descend(fit)
    return fit


def _descend(fit: G) -> G:
    start = fit.coefficients
    for _ in range(_MOST_STEPS):
        step, length = _newton(fit)
        # What still moves when there is nothing left to gain is on its way to infinity.
        if length < _NEAR and (loose := _drifting(fit, step)).any():
            restraint = _restraint(fit.design, loose | (fit.restraint > 0))
            fit = replace(fit, restraint=restraint, coefficients=start)
            continue
        fit = _along(fit, step)
        if length < CLOSE:
            return fit
    raise FitError("the GLM did not converge; look for extreme records")


def _newton(fit: WithZeros) -> tuple[np.ndarray, float]:
    """The step, and its length in standard errors."""
    curvature = fit.design.cross(fit.slopes[1] + fit.restraint)[np.ix_(fit.kept, fit.kept)]
    scale, score = column_norms(curvature), fit.score
    unit = curvature / np.outer(scale, scale) + 1e-13 * np.eye(len(scale))
    try:
        step = linalg.cho_solve(linalg.cho_factor(unit), score / scale) / scale
    except (np.linalg.LinAlgError, ValueError) as error:
        raise FitError(f"the GLM could not be fitted: {error}") from error
    return step, float(np.sqrt(abs(score @ step)))


def _along(fit: G, step: np.ndarray) -> G:
    """The first of the step and its halves that fits no worse."""
    for halvings in range(50):
        moved = replace(fit, coefficients=fit.coefficients + step / 2**halvings)
        if moved.objective <= fit.objective * (1 + 1e-12):
            return moved
    return fit


def _drifting(fit: WithZeros, step: np.ndarray) -> np.ndarray:
    change = replace(fit, coefficients=step).predictor
    outwards = np.where(fit.observed == 0, -change, change * isinstance(fit, Presence))
    return np.asarray((outwards > 0.3) & (fit.restraint == 0))


def _restraint(design: Design, separated: np.ndarray) -> np.ndarray:
    """One prior is shared among the records of the smallest level that is wholly separated.

    If none of a record's levels is, it is shared among the separated records of any.
    """
    columns = design.matrix.indices.reshape(design.n, -1)
    counts = np.bincount(columns[separated].ravel(), minlength=design.size)
    whole = np.where(counts == np.bincount(columns.ravel()), counts, np.inf)
    among = whole[columns[separated]].min(axis=1)
    among = np.where(np.isfinite(among), among, counts[columns[separated]].min(axis=1))
    restraint = np.zeros(design.n)
    restraint[separated] = 1 / (among * PRIOR_SD**2)
    return restraint
