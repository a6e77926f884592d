"""Curves of size over any leading axes: the same equations as stan/functions, written apart."""

import numpy as np
from scipy.special import expit, ndtr


def smooth_positive(x: np.ndarray, width: float) -> np.ndarray:
    return np.asarray((x + np.hypot(x, width)) / 2)


def schnute_rate(
    size: np.ndarray,
    years: float | np.ndarray,
    reference: tuple[float, float],
    small: np.ndarray,
    large: np.ndarray,
    shape: np.ndarray,
    smoothing: float = 0,
) -> np.ndarray:
    """Mean growth in mm a year over `years`, given the yearly increments at the reference sizes.

    >>> schnute_rate(np.array([50.0, 80.0]), 1, (50, 80), 4.0, 2.0, 5.0).round(9)
    array([4., 2.])
    """
    low, high = reference
    rho = ((high + large) ** shape - (low + small) ** shape) / (high**shape - low**shape)
    limit = ((low + small) ** shape - rho * low**shape) / (1 - rho)
    grown = (size**shape * rho**years + limit * (1 - rho**years)) ** (1 / shape)
    return smooth_positive((grown - size) / years, smoothing)


def logistic(size: np.ndarray, half: np.ndarray, to_95: np.ndarray) -> np.ndarray:
    return np.asarray(expit(np.log(19) * (size - half) / to_95))


def double_normal(
    size: np.ndarray, peak: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """The two limbs are joined over about a millimetre, as in the original MSLM."""
    rising, falling = (2 ** -(((size - peak) / width) ** 2) for width in (left, right))
    return np.asarray(expit(5 * (peak - size)) * rising + expit(5 * (size - peak)) * falling)


def transition_matrix(edges: np.ndarray, new_size: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The share that moves, with axes (..., from, to). Both tails fold into the end bins."""
    below = ndtr((edges[1:-1] - new_size[..., None]) / spread[..., None])
    return np.diff(below, axis=-1, prepend=0, append=1)


def moult_matrix(
    edges: np.ndarray, new_size: np.ndarray, spread: np.ndarray, chance: np.ndarray
) -> np.ndarray:
    """Axes (..., from, to). An animal that does not moult, or would shrink, stays in its bin."""
    moves = np.triu(transition_matrix(edges, new_size, spread), 1) * chance[..., None]
    return np.asarray(moves + np.eye(moves.shape[-1]) * (1 - moves.sum(axis=-1, keepdims=True)))
