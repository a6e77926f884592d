"""Instantaneous fishing as compiled loops: the equations of fishing.py, for long batches."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_MOST_ITERATIONS = 60


def _compile(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep the machine code
        return numba.njit(**options)(function)


@_compile
def solve(
    numbers: np.ndarray,
    vulnerable: np.ndarray,
    legal: np.ndarray,
    handling: np.ndarray,
    weight: np.ndarray,
    natural: np.ndarray,
    wanted: np.ndarray,
    start: np.ndarray,
    sl_is_given: bool,
    cap: float,
    tolerance: float,
) -> tuple[np.ndarray, ...]:
    """The fields of `Fished`, by Newton's method for each draw and region in turn.

    `numbers` and `vulnerable` have axes (draw, region, cell). `start` holds the first rates;
    one that is negative is worked out here.
    """
    draws, regions, cells = numbers.shape
    rates, taken, available = np.empty_like(start), np.empty_like(start), np.empty_like(start)
    mid_biomass = np.empty((draws, regions))
    exposed = vulnerable * numbers
    survival, halfway = np.empty_like(numbers), np.empty_like(numbers)
    exponent = np.empty(cells)
    for r in range(regions):
        keep = legal[r]
        dying = keep + handling[r] * (1 - keep)
        for d in range(draws):
            v, caught, alive, m = vulnerable[d, r], exposed[d, r], survival[d, r], natural[d, r]
            want_sl, want_nsl = wanted[d, r, 0], wanted[d, r, 1]
            b_sl = b_nsl = 0.0
            for i in range(cells):
                b_sl += caught[i] * weight[i] * keep[i]
                b_nsl += caught[i] * weight[i]
            available[d, r, 0], available[d, r, 1] = b_sl, b_nsl

            f_sl, f_nsl = start[d, r, 0], start[d, r, 1]
            if min(f_sl, f_nsl) < 0:
                u_sl, u_nsl = want_sl / max(b_sl, 1e-300), want_nsl / max(b_nsl, 1e-300)
                lost = m + min(u_sl, 1.0) + min(u_nsl, 1.0)
                scale = 1 + lost / 2 + lost * lost / 4
                f_sl = u_sl * scale if f_sl < 0 else f_sl
                f_nsl = u_nsl * scale if f_nsl < 0 else f_nsl
            f_sl, f_nsl = min(f_sl, cap), min(f_nsl, cap)

            for iteration in range(_MOST_ITERATIONS):
                for i in range(cells):
                    exponent[i] = -m - v[i] * (f_sl * dying[i] + f_nsl)
                for i in range(cells):
                    alive[i] = np.exp(exponent[i])
                # Mean biomass over the step, and its slopes in the two rates.
                b_sl = b_nsl = slope_legal = slope_every = slope_crossed = 0.0
                for i in range(cells):
                    inverse, biomass = 1 / exponent[i], caught[i] * weight[i]
                    mean_alive = (alive[i] - 1) * inverse
                    slope = (mean_alive - alive[i]) * biomass * v[i] * inverse
                    b_sl += biomass * mean_alive * keep[i]
                    b_nsl += biomass * mean_alive
                    slope_legal += slope * keep[i]
                    slope_every += slope
                    slope_crossed += slope * dying[i]
                miss_sl, miss_nsl = want_sl - f_sl * b_sl, want_nsl - f_nsl * b_nsl
                sl_own, sl_other = b_sl + f_sl * slope_legal, f_sl * slope_legal
                nsl_own, nsl_other = b_nsl + f_nsl * slope_every, f_nsl * slope_crossed
                if sl_is_given or b_sl == 0 or (f_sl >= cap and miss_sl > 0):
                    miss_sl, sl_own, sl_other = 0.0, 1.0, 0.0
                if b_nsl == 0 or (f_nsl >= cap and miss_nsl > 0):
                    miss_nsl, nsl_own, nsl_other = 0.0, 1.0, 0.0
                close = abs(miss_sl) <= tolerance * want_sl + 1e-300
                close &= abs(miss_nsl) <= tolerance * want_nsl + 1e-300
                determinant = sl_own * nsl_own - sl_other * nsl_other
                if close or determinant <= 0 or iteration == _MOST_ITERATIONS - 1:
                    break
                step_sl = (nsl_own * miss_sl - sl_other * miss_nsl) / determinant
                step_nsl = (sl_own * miss_nsl - nsl_other * miss_sl) / determinant
                f_sl = min(max(f_sl + step_sl, f_sl / 4), cap)
                f_nsl = min(max(f_nsl + step_nsl, f_nsl / 4), cap)

            rates[d, r, 0], rates[d, r, 1] = f_sl, f_nsl
            taken[d, r, 0], taken[d, r, 1] = f_sl * b_sl, f_nsl * b_nsl
            half, seen = halfway[d, r], 0.0
            for i in range(cells):
                half[i] = np.sqrt(alive[i])
                seen += caught[i] * half[i] * weight[i] * keep[i]
            mid_biomass[d, r] = seen
    return rates, taken, available, mid_biomass, numbers * survival, exposed, survival, halfway
