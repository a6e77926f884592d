"""The mode of the posterior density (MPD), its covariance, and what is wrong with it."""

from dataclasses import dataclass, replace

import numpy as np

from pylobster.errors import FitError
from pylobster.inference.mode import curvature, find_mode
from pylobster.inference.target import Target

SAME_MODE = 0.01  # objectives closer than this belong to one mode
_ON_BOUND = 0.01  # distance, in standard deviations
_FLAT = 1e-4  # an eigenvalue of the Hessian, where the expected one is 1


@dataclass(frozen=True)
class Mpd:
    """Everything is on the parameters' natural scale.

    `axes @ axes.T` is the covariance, with values on a bound held there; it has no columns if
    the Hessian is not positive definite. `centre` and `centre_axes` are the same for the mode
    with the Jacobian, which lies inside the bounds and is where sampling starts. `other_mode` is
    how much higher the objective is at another mode, if the search met one.
    """

    values: np.ndarray
    objective: float
    axes: np.ndarray
    on_bound: np.ndarray
    unidentified: np.ndarray
    expected_gain: float
    converged: bool
    centre: np.ndarray
    centre_axes: np.ndarray
    other_mode: float = 0.0

    @property
    def positive_definite(self) -> bool:
        return not self.unidentified.any()


def find_mpd(
    target: Target, start: np.ndarray | None = None, axes: np.ndarray | None = None
) -> Mpd:
    """Minimise the objective from `start`. `axes` may bring the scale of a similar posterior.

    With no `start`, the parameters' starting values are used, and then any second start.
    """
    first = _descend(target, start, axes)
    if start is not None or (again := target.parameters.second_start(first.centre)) is None:
        return first
    try:
        second = _descend(target, again, first.centre_axes)
    except FitError:
        return first
    best, other = (
        (second, first) if second.objective < first.objective - SAME_MODE else (first, second)
    )
    gap = other.objective - best.objective
    return replace(best, other_mode=gap) if other.converged and gap > SAME_MODE else best


def _descend(target: Target, start: np.ndarray | None, axes: np.ndarray | None) -> Mpd:
    """The mode with the Jacobian comes first.

    It cannot stick to a bound on the way, which is what estimation phases were for.
    """
    transform = target.search_transform
    point = transform.unconstrain(target.parameters.values() if start is None else start)
    guess = None if axes is None else axes / transform.slope(point)[:, None]
    inner = find_mode(target.bind(jacobian=True), point, guess)
    centre_axes = transform.slope(inner.point)[:, None] * inner.axes

    engine = target.bind()
    mode = find_mode(engine, inner.point, inner.axes)
    values, slope = transform.constrain(mode.point), transform.slope(mode.point)
    distance = np.minimum(values - transform.lower, transform.upper - values)
    on_bound = distance < _ON_BOUND * np.linalg.norm(centre_axes, axis=1)

    basis = _holding(centre_axes, on_bound)
    unidentified = np.zeros(len(values), dtype=bool)
    if basis.size:
        hessian = curvature(engine, mode.point, basis / np.where(on_bound, 1, slope)[:, None])
        eigenvalues, vectors = np.linalg.eigh(hessian)
        if (flat := eigenvalues < _FLAT).any():
            share = np.linalg.norm(basis @ vectors[:, flat], axis=1)
            share /= np.maximum(np.linalg.norm(basis, axis=1), 1e-300)
            unidentified, basis = share >= 0.5 * share.max(), basis[:, :0]
        else:
            basis = basis @ vectors / np.sqrt(eigenvalues)
    return Mpd(
        values=values,
        objective=-mode.log_density,
        axes=basis,
        on_bound=on_bound,
        unidentified=unidentified,
        expected_gain=mode.expected_gain,
        converged=mode.converged,
        centre=transform.constrain(inner.point),
        centre_axes=centre_axes,
    )


def mpd_warnings(mpd: Mpd, target: Target) -> list[str]:
    """What a reader must know before using this mode, naming the parameters."""
    free, messages = target.parameters.free, []
    if not mpd.converged:
        messages.append(
            f"The optimiser stopped short of the MPD: a Newton step would still gain about "
            f"{mpd.expected_gain:.2g}. Try other starting values, or fix a weak parameter."
        )
    if mpd.other_mode:
        rivals = (p.name for p in target.parameters.parameters.values() if p.second_start)
        messages.append(
            f"Two starts for {' and '.join(rivals)} reached different modes. This one's objective "
            f"is lower by {mpd.other_mode:.3g}; chains begin here and may not visit the other."
        )
    if mpd.on_bound.any():
        listed = ", ".join(
            f"{e.name} (lower, {e.lower:g})"
            if value - e.lower < e.upper - value
            else f"{e.name} (upper, {e.upper:g})"
            for e, value, held in zip(free, mpd.values, mpd.on_bound, strict=True)
            if held
        )
        messages.append(f"On a bound at the MPD, and held there for standard errors: {listed}.")
    if not mpd.positive_definite:
        listed = ", ".join(e.name for e, flat in zip(free, mpd.unidentified, strict=True) if flat)
        messages.append(
            "The Hessian is not positive definite, so there are no standard errors. "
            f"The data do not determine: {listed}. Fix one of these or give it a prior."
        )
    return messages


def _holding(axes: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The axes of the same normal distribution when the `held` values cannot move."""
    if not held.any():
        return axes
    rows = axes[held] / np.linalg.norm(axes[held], axis=1, keepdims=True)
    remaining = axes @ np.linalg.svd(rows)[2][held.sum() :].T
    remaining[held] = 0
    return np.asarray(remaining)
