"""The map between estimated values and unconstrained points: stan/functions/parameters.stan."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

# The width of the rounded corner at a bound, in posterior standard deviations. Narrower
# corners are stiff; wider ones bend the posterior's ridges.
_CORNER = 0.7


@dataclass(frozen=True)
class Transform:
    """For each value: its bounds, the `scale` it works on (linear, log or exp), and a `width`.

    On the working scale, `width` is that of the rounded corners, or the unit if there is no bound.
    """

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray
    width: np.ndarray

    @classmethod
    def for_search(
        cls, lower: np.ndarray, upper: np.ndarray, start: np.ndarray, unit: np.ndarray
    ) -> "Transform":
        """Wide corners, for when nothing is known: like a logit, or a logarithm for one bound."""
        nearest = np.minimum(start - lower, upper - start)
        width = np.where(np.isfinite(upper - lower), upper - lower, 1000 * nearest)
        return cls(
            lower, upper, np.full(len(lower), "linear"), np.where(width < np.inf, width, unit)
        )

    def for_sampling(self, scale: np.ndarray, centre: np.ndarray, sd: np.ndarray) -> "Transform":
        """Corners fitted to a posterior near `centre`, with each value on its preferred scale."""
        positive = (scale == "auto") & (self.lower == 0) & (self.upper == np.inf)
        log = positive | ((scale == "log") & (self.lower >= 0))
        scale = np.select([log, scale == "exp"], ["log", "exp"], "linear")
        plain = Transform(self.lower, self.upper, scale, self.width)
        lower, upper = plain._to_working(self.lower), plain._to_working(self.upper)
        width = _CORNER * sd / plain._natural_slope(centre)
        return Transform(self.lower, self.upper, scale, np.minimum(width, upper - lower))

    def constrain(self, point: np.ndarray) -> np.ndarray:
        return self._either(self.working(point), np.exp, np.log)

    def working(self, point: np.ndarray) -> np.ndarray:
        """Values within their bounds, on their working scales."""
        shift, stretch, span, bounded = self._layout()
        bent = np.logaddexp(0, point) - np.logaddexp(0, point - span)
        return np.asarray(shift + stretch * np.where(bounded, bent, point))

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        shift, stretch, span, bounded = self._layout()
        unit = (self._to_working(value) - shift) / stretch
        inside = np.clip(unit, 1e-100, span * (1 - 1e-13))
        unbent = inside + np.log(-np.expm1(-inside)) - np.log(-np.expm1(inside - span))
        return np.where(bounded, unbent, unit)

    def slope(self, point: np.ndarray) -> np.ndarray:
        """The derivative of each value by its coordinate."""
        return np.asarray(self.working_slope(point) * self._natural_slope(self.constrain(point)))

    def working_slope(self, point: np.ndarray) -> np.ndarray:
        _, stretch, span, bounded = self._layout()
        bend = np.where(bounded, expit(point) * expit(span - point) * -np.expm1(-span), 1)
        return np.asarray(stretch * bend)

    def stan_data(self) -> dict[str, Any]:
        shift, stretch, span, bounded = self._layout()
        data: dict[str, Any] = {
            "n_free": len(shift),
            "free_shift": shift,
            "free_stretch": stretch,
            "interval_span": span[np.isfinite(span)],
        }
        groups = {"bounded": bounded, "interval": np.isfinite(span)}
        for name, chosen in (groups | {s: self.scale == s for s in ("log", "exp")}).items():
            data |= {f"n_{name}": int(chosen.sum()), f"{name}_at": np.flatnonzero(chosen) + 1}
        return data

    def _layout(self) -> tuple[np.ndarray, ...]:
        lower, upper = self._to_working(self.lower), self._to_working(self.upper)
        below, above = np.isfinite(lower), np.isfinite(upper)
        shift = np.select([below, above], [lower, upper], 0.0)
        stretch = np.where(above & ~below, -self.width, self.width)
        return shift, stretch, (upper - lower) / self.width, below | above

    def _to_working(self, value: np.ndarray) -> np.ndarray:
        return self._either(value, np.log, np.exp)

    def _natural_slope(self, value: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.select([self.scale == "log", self.scale == "exp"], [value, np.exp(-value)], 1)

    def _either(self, x: np.ndarray, if_log: Any, if_exp: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.select([self.scale == "log", self.scale == "exp"], [if_log(x), if_exp(x)], x)
