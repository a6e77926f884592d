"""Straightening a curved posterior, from warm-up draws.

No metric can follow a ridge that bends. Here every coordinate is shifted by a smooth hinge in
each of a few *anchor* coordinates, which are themselves left alone. The map is a shear, so its
Jacobian determinant is exactly one and the posterior is unchanged whatever is learned.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pylobster.inference.metric import refine_axes, stiffness

_MOST_ANCHORS = 4
_SLOW = 1.25  # a coordinate's sd over its sd in the metric
_CANDIDATES = 12
_ALIKE = 0.85  # a coordinate this correlated with an anchor should follow it, not be another
_WORTHWHILE = 0.98  # the most stiffness that may remain after adding an anchor, as a share


@dataclass(frozen=True)
class Bends:
    """bent = straight + shift @ sqrt(1 + ((straight[anchors] - centre) / width)^2)"""

    anchors: np.ndarray
    centre: np.ndarray
    width: np.ndarray
    shift: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Bends":
        return cls(np.empty(0, int), np.empty(0), np.empty(0), np.empty((size, 0)))

    def bend(self, straight: np.ndarray) -> np.ndarray:
        return np.asarray(straight + self._hinges(straight)[0] @ self.shift.T)

    def straighten(self, bent: np.ndarray) -> np.ndarray:
        return np.asarray(bent - self._hinges(bent)[0] @ self.shift.T)

    def gradient(self, points: np.ndarray, gradients: np.ndarray, sign: int = 1) -> np.ndarray:
        """Gradients by bent coordinates as gradients by straight ones; `sign` -1 is the reverse."""
        changed = gradients.copy()
        changed[:, self.anchors] += sign * (gradients @ self.shift) * self._hinges(points)[1]
        return changed

    def stan_data(self) -> dict[str, Any]:
        return {
            "n_bend": len(self.anchors),
            "bend_at": self.anchors + 1,
            "bend_centre": self.centre,
            "bend_width": self.width,
            "bend_shift": self.shift.T.ravel(),
        }

    def _hinges(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled = (points[..., self.anchors] - self.centre) / self.width
        height = np.hypot(1, scaled)
        return height, scaled / height / self.width


def learn_bends(
    axes: np.ndarray, points: np.ndarray, gradients: np.ndarray, barred: Sequence[int] = ()
) -> Bends:
    """Bends in the slowest coordinates, if they clearly help. All arguments are in bent terms."""
    best = Bends.none(points.shape[1])
    roughness = _roughness(best, axes, points, gradients)
    slowness = points.std(axis=0) / np.linalg.norm(axes, axis=1)
    slowness[list(barred)] = 0
    correlation = np.atleast_2d(np.corrcoef(points.T))
    for candidate in np.argsort(-slowness)[:_CANDIDATES]:
        distinct = (np.abs(correlation[candidate, best.anchors]) < _ALIKE).all()
        room = len(best.anchors) < min(_MOST_ANCHORS, len(axes) - 1)
        if slowness[candidate] > _SLOW and distinct and room:
            trial = _regress(np.append(best.anchors, candidate), axes, points, gradients)
            if (after := _roughness(trial, axes, points, gradients)) < _WORTHWHILE * roughness:
                best, roughness = trial, after
    return best


def _regress(at: np.ndarray, axes: np.ndarray, points: np.ndarray, gradients: np.ndarray) -> Bends:
    centre, width = points[:, at].mean(axis=0), points[:, at].std(axis=0)
    hinges = np.hypot(1, (points[:, at] - centre) / width)
    design = np.column_stack([hinges, points[:, at] - centre, np.ones(len(points))])

    def fitted(response: np.ndarray) -> Bends:
        shift = np.linalg.lstsq(design, response)[0][: len(at)].T
        shift[at] = 0
        return Bends(at, centre, width, shift)

    # Given the anchors, the other gradients average zero, so adding them leaves the conditional
    # mean as it is and, once the posterior is near normal, takes noise out of it.
    rough = fitted(points)
    axes = refine_axes(axes, rough.straighten(points), rough.gradient(points, gradients))
    covariance = axes @ axes.T
    given = covariance - covariance[:, at] @ np.linalg.solve(
        covariance[np.ix_(at, at)], covariance[at]
    )
    return fitted(points + 0.5 * gradients @ given)


def _roughness(bends: Bends, axes: np.ndarray, points: np.ndarray, gradients: np.ndarray) -> float:
    """The stiffness of the three worst directions, under the best metric for these bends."""
    slopes = bends.gradient(points, gradients)
    return float(
        stiffness(refine_axes(axes, bends.straighten(points), slopes), slopes)[0][-3:].sum()
    )
