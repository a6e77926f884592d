"""Instantaneous fishing by any fleets, and what any gear catches."""

from collections.abc import Mapping

import numpy as np
from scipy.special import exprel

from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.structure import DISCARDED, Gear, Step

_MOST_ITERATIONS = 60


def offered(stock: Stock, numbers: np.ndarray, step: Step, as_given: bool) -> np.ndarray:
    """What a rate of one would catch were none to die, with axes (draw, region, fleet, cell).

    It is in tonnes of each fleet's own part, or `as_given` in the catch table.
    """
    parts = (
        step.catch_part if as_given else np.tile(stock.structure.fleet_part, (len(step.catch), 1))
    )
    amounts = np.empty((*numbers.shape[:2], parts.shape[1], *numbers.shape[2:]))
    for (r, fleet), part in np.ndenumerate(parts):
        each = 1 if as_given and step.in_numbers[r, fleet] else step.weight
        amounts[:, r, fleet] = stock.caught(step.gears[fleet], part)[:, r] * each * numbers[:, r]
    return amounts.reshape(*amounts.shape[:3], -1)


def solve(
    offer: np.ndarray,
    kills: np.ndarray,
    natural: np.ndarray,
    wanted: np.ndarray,
    given: Mapping[int, np.ndarray],
    guess: np.ndarray | None,
    cap: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The fleets' rates and the total mortality, by Newton's method in logarithms.

    `offer` and `kills` have axes (draw, region, fleet, cell). A rate is held if it is `given`, at
    `cap`, or has nothing to catch.
    """
    rates = np.zeros(offer.shape[:3])
    free = (wanted > 0) & (offer.sum(axis=-1) > 0)
    start = wanted / np.maximum(np.einsum("drfc,drc->drf", offer, np.exp(-natural / 2)), 1e-300)
    rates[free] = np.minimum(start if guess is None else np.where(guess > 0, guess, start), cap)[
        free
    ]
    for fleet, rate in given.items():
        rates[..., fleet], free[..., fleet] = rate, False
    for iteration in range(_MOST_ITERATIONS):
        total = natural + np.einsum("drf,drfc->drc", rates, kills)
        mean_alive = exprel(-total)
        amount = np.where(free, np.einsum("drfc,drc->drf", offer, mean_alive), 1)
        missing = np.log(np.where(free, wanted, 1) / np.where(free, rates * amount, 1))
        moving = free & ((rates < cap) | (missing < 0))
        missing *= moving
        if not (np.abs(missing) > tolerance).any() or iteration == _MOST_ITERATIONS - 1:
            break
        slope = (np.exp(-total) - mean_alive) / (total + 1e-8)
        response = (offer * slope[:, :, None]) @ kills.swapaxes(-1, -2)
        response *= (moving / amount)[..., None] * rates[:, :, None]
        change = np.linalg.solve(np.eye(offer.shape[2]) + response, missing[..., None])[..., 0]
        rates = np.where(moving, np.minimum(rates * np.exp(np.minimum(change, 1)), cap), rates)
    return rates, total


def seen(
    stock: Stock,
    step: Step,
    numbers: np.ndarray,
    survival: np.ndarray,
    gear: Gear,
    part: int,
    timing: float | None,
) -> np.ndarray:
    """What a rate of one catches of each cell, at `timing` of the step or else throughout it.

    `numbers` are those at its start, and `survival` the share of them that lives through it.
    """
    caught, survival = stock.caught(gear, part) * numbers, survival.reshape(numbers.shape)
    if not stock.structure.finite_fishing:
        return np.asarray(
            caught * (exprel(np.log(survival)) if timing is None else survival**timing)
        )
    if timing is None:
        return np.asarray(caught)
    natural = stock.mortality(step) * step.length
    return np.asarray(
        caught * np.exp(-timing * natural) * (1 - timing * (1 - survival * np.exp(natural)))
    )


def dead_discards(
    stock: Stock, step: Step, numbers: np.ndarray, survival: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """Tonnes, with axes (draw, region, fleet)."""
    returned = [
        gear.handling
        * (seen(stock, step, numbers, survival, gear, DISCARDED, None) * step.weight).sum((2, 3))
        for gear in step.gears[: rates.shape[-1]]
    ]
    return np.asarray(rates * np.stack(returned, axis=-1))
