"""Following a narrow, curved ridge, from warm-up draws.

Given all the other values, the data may pin one down almost exactly: a stock that was fished
hard must have been just large enough to give its catches. Such a *pivot* is sampled as its
distance from a quadratic in the others. That is a shear, so its Jacobian determinant is exactly
one and the posterior is unchanged whatever is learned.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_sylvester

from pylobster.inference.transform import Transform

_NUDGE = 1e-4  # of a pivot, for its row of the Hessian


@dataclass(frozen=True)
class Ridge:
    """For each pivot, bent = straight + y . (slope + curvature y / 2).

    y is the working values less `centre`. No pivot's shift depends on a pivot.
    """

    transform: Transform
    pivots: np.ndarray
    centre: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def none(cls, transform: Transform) -> "Ridge":
        size = len(transform.lower)
        rows = np.empty((0, size))
        return cls(transform, np.empty(0, int), rows, rows, np.empty((0, size, size)))

    def bend(self, points: np.ndarray, sign: int = 1) -> np.ndarray:
        """Bent points from straight ones; `sign` -1 is the reverse."""
        moved, working = points.copy(), self.transform.working(points)
        for at, centre, slope, curvature in self._each():
            y = working - centre
            moved[:, at] += sign * np.sum(y * (slope + y @ curvature / 2), axis=1)
        return moved

    def gradient(self, points: np.ndarray, gradients: np.ndarray, sign: int = 1) -> np.ndarray:
        """Gradients by bent coordinates as gradients by straight ones; `sign` -1 is the reverse."""
        changed = gradients.copy()
        for at, tilt in zip(self.pivots, self._tilts(points), strict=True):
            changed += sign * gradients[:, [at]] * tilt
        return changed

    def carry(self, axes: np.ndarray, points: np.ndarray, sign: int = 1) -> np.ndarray:
        """Axes in straight coordinates as bent ones, near `points`; `sign` -1 is the reverse."""
        changed = axes.copy()
        for at, tilt in zip(self.pivots, self._tilts(points), strict=True):
            changed[at] += sign * tilt.mean(axis=0) @ axes
        return changed

    def stan_data(self) -> dict[str, Any]:
        arrays = {f"ridge_{n}": getattr(self, n).ravel() for n in ("centre", "slope", "curvature")}
        return {"n_ridge": len(self.pivots), "ridge_at": self.pivots + 1, **arrays}

    def _tilts(self, points: np.ndarray) -> list[np.ndarray]:
        working, stretch = self.transform.working(points), self.transform.working_slope(points)
        return [
            (slope + (working - centre) @ curvature) * stretch
            for _, centre, slope, curvature in self._each()
        ]

    def _each(self) -> Any:
        return zip(self.pivots, self.centre, self.slope, self.curvature, strict=True)


def learn_ridge(
    transform: Transform, pivots: np.ndarray, points: np.ndarray, hessian_rows: np.ndarray
) -> Ridge:
    """From each pivot's row of the negative log density's Hessian at each point, all bent.

    A row, over its own diagonal entry, is minus the slope of the pivot's conditional mode. Slopes
    are regressed on position, with more weight where the ridge is narrower.
    """
    working, stretch = transform.working(points), transform.working_slope(points)
    usable = np.isfinite(hessian_rows).all(axis=(0, 2)) & (stretch != 0).all(axis=1)
    sd, others = working.std(axis=0) + 1e-100, np.ones(points.shape[1])
    others[pivots] = 0
    parts = []
    for at, rows in zip(pivots, hessian_rows, strict=True):
        kept = usable & (rows[:, at] > 0)
        if kept.sum() < len(points) / 2:
            return Ridge.none(transform)
        weight = rows[kept, at] / rows[kept, at].mean()
        slopes = -rows[kept] / rows[kept][:, [at]] / stretch[kept] * others
        centre, slope = (np.average(x, axis=0, weights=weight) for x in (working[kept], slopes))
        y = (working[kept] - centre) / sd * others
        spread = (weight * y.T) @ y + np.eye(len(sd))
        cross = (weight * y.T) @ ((slopes - slope) * sd)
        # The least-squares symmetric matrix, shrunk as if by one more draw that showed no curve.
        curvature = solve_sylvester(spread, spread, cross + cross.T)
        parts.append((centre, slope, curvature * np.outer(others / sd, others / sd)))
    return Ridge(transform, pivots, *map(np.array, zip(*parts, strict=True)))


def gradients_and_rows(
    gradient: Callable[[np.ndarray], np.ndarray], points: np.ndarray, pivots: np.ndarray
) -> np.ndarray:
    """The gradient at each point, then each pivot's row of the negative Hessian there."""
    slopes, nudges = gradient(points), _NUDGE * np.eye(points.shape[1])[pivots]
    return np.array([slopes, *((slopes - gradient(points + nudge)) / _NUDGE for nudge in nudges)])
