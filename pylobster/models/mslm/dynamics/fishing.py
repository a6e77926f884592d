"""One step's fishing for many draws: the rates that take the catches, and what they leave."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from pylobster.models.mslm.dynamics import fleets
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.structure import RETAINED, Step

_TOLERANCE = 1e-11
_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Fished:
    """Arrays lead with (draw, region); the first three have a last axis of fleets.

    `catch` is the tonnes taken, which is less than was asked if a rate reached its cap.
    `available` is the biomass exposed to each fleet at the start, `mid_biomass` what CPUE sees.
    The first fleet's `exposed` numbers, and the shares alive at the end and `halfway`, have classes
    end to end.
    """

    rates: np.ndarray
    catch: np.ndarray
    available: np.ndarray
    mid_biomass: np.ndarray
    survivors: np.ndarray
    exposed: np.ndarray
    survival: np.ndarray
    halfway: np.ndarray


class CompiledStock(Stock):
    """A stock whose instantaneous fishing runs as compiled loops.

    That repays the start-up of numba in an evaluation or a snail trail, but not in a fit.
    """

    def __init__(self, stock: Stock) -> None:
        vars(self).update(vars(stock))
        # C order, as they reach another process: the layout changes the last bits of products.
        self._values = {name: np.ascontiguousarray(x) for name, x in stock._values.items()}
        self._cache = {key: np.ascontiguousarray(x) for key, x in stock._cache.items()}


def fish(
    stock: Stock,
    numbers: np.ndarray,
    step: Step,
    catch: np.ndarray | None = None,
    rates: Mapping[int, np.ndarray] | None = None,
    guess: np.ndarray | None = None,
    tolerance: float = _TOLERANCE,
) -> Fished:
    """Take each fleet's `catch` in tonnes, or else the step's own as the catch table gives it.

    Fleets that are in `rates` fish at those instead. `guess` is a start for the others' rates, and
    `tolerance` the relative error allowed in a catch.
    """
    rates = rates or {}
    if stock.structure.paired and 1 not in rates:
        catch = step.catch if catch is None else catch
        return _fish_paired(stock, numbers, step, catch, rates.get(0), guess, tolerance)
    shape, count = (*numbers.shape[:2], -1), len(stock.structure.fleets)
    wanted = np.broadcast_to(step.catch if catch is None else catch, (*shape[:2], count))
    total = (stock.mortality(step) * step.length).reshape(shape)
    found, taken, tonnes = (
        *np.zeros((2, *wanted.shape)),
        fleets.offered(stock, numbers, step, False),
    )
    if wanted.any() or any(map(np.any, rates.values())):
        offer = fleets.offered(stock, numbers, step, True) if catch is None else tonnes
        kills = np.stack(
            [stock.killing(gear).reshape(shape) for gear in step.gears[:count]], axis=2
        )
        cap = stock.structure.fishing_cap
        found, total = fleets.solve(offer, kills, total, wanted, rates, guess, cap, tolerance)
        taken = found * np.einsum("drfc,drc->drf", tonnes, exprel(-total))
    halfway = np.exp(-total / 2)
    survival = halfway * halfway
    legal = (stock.caught(step.gear, RETAINED) * step.weight * numbers).reshape(shape)
    return Fished(
        rates=found,
        catch=taken,
        available=tonnes.sum(axis=-1),
        mid_biomass=np.einsum("drc,drc->dr", legal, halfway),
        survivors=numbers * survival.reshape(numbers.shape),
        exposed=(stock.vulnerability(step.gear) * numbers).reshape(shape),
        survival=survival,
        halfway=halfway,
    )


def _fish_paired(
    stock: Stock,
    numbers: np.ndarray,
    step: Step,
    catch: np.ndarray,
    sl_rate: np.ndarray | None,
    guess: np.ndarray | None,
    tolerance: float,
) -> Fished:
    structure = stock.structure
    if isinstance(stock, CompiledStock) and not structure.finite_fishing:
        return _fish_compiled(stock, numbers, step, catch, sl_rate, guess, tolerance)
    shape = (*numbers.shape[:2], -1)
    vulnerable = stock.vulnerability(step.gear).reshape(shape)
    legal = step.gear.legal.reshape(shape[1:])
    dying = legal + step.gear.handling[:, None] * (1 - legal)
    yields = np.stack([legal, np.ones_like(legal)], axis=-1) * structure.weight.reshape(-1, 1)
    exposed = vulnerable * numbers.reshape(shape)
    natural = stock["M"][..., None] * step.length
    available = _weigh(exposed, yields)
    wanted = np.broadcast_to(catch, available.shape)
    rates = wanted / np.maximum(available, 1e-300)
    if sl_rate is not None:
        rates[..., 0] = sl_rate

    if structure.finite_fishing:
        total = rates.sum(axis=-1, keepdims=True) + 1e-12
        cap = structure.fishing_cap  # with a rounded corner, as in Stan
        rates *= np.maximum(cap - np.logaddexp(0, 100 * (cap - total)) / 100, 0) / total
        left = 1 - vulnerable * (rates[..., :1] * dying + rates[..., 1:])
        taken, survival = rates * available, np.exp(-natural) * left
        halfway = np.exp(-natural / 2) * (1 + left) / 2
    else:
        if guess is None:
            rates[..., sl_rate is not None :] *= np.exp(natural / 2)
        else:
            rates[..., sl_rate is not None :] = guess[..., sl_rate is not None :]
        baranov = _Baranov(exposed, vulnerable, dying, yields, natural)
        rates, taken, survival = baranov.solve(
            rates, wanted, sl_rate is not None, structure.fishing_cap, tolerance
        )
        halfway = np.sqrt(survival)
    mid_biomass = _weigh(exposed * halfway, yields)[..., 0]
    survivors = numbers * survival.reshape(numbers.shape)
    return Fished(rates, taken, available, mid_biomass, survivors, exposed, survival, halfway)


def _fish_compiled(
    stock: Stock,
    numbers: np.ndarray,
    step: Step,
    catch: np.ndarray,
    sl_rate: np.ndarray | None,
    guess: np.ndarray | None,
    tolerance: float,
) -> Fished:
    from pylobster.models.mslm.dynamics.baranov import solve

    draws, regions = numbers.shape[:2]
    wanted, start = np.empty((2, draws, regions, 2))
    wanted[:], start[:] = catch, -1 if guess is None else guess
    if sl_rate is not None:
        start[..., 0] = sl_rate
    fields = solve(
        np.ascontiguousarray(numbers).reshape(draws, regions, -1),
        np.ascontiguousarray(stock.vulnerability(step.gear)).reshape(draws, regions, -1),
        step.gear.legal.reshape(regions, -1).copy(),
        step.gear.handling.astype(float),
        stock.structure.weight.flatten(),
        np.full((draws, regions), stock["M"] * step.length),
        wanted,
        start,
        sl_rate is not None,
        stock.structure.fishing_cap,
        tolerance,
    )
    fished = Fished(*fields)
    return replace(fished, survivors=fished.survivors.reshape(numbers.shape))


def _weigh(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(draw, region, cell) times (region, cell, k)."""
    return np.matmul(cells.swapaxes(0, 1), weights).swapaxes(0, 1)


@dataclass(frozen=True)
class _Baranov:
    exposed: np.ndarray
    vulnerable: np.ndarray
    dying: np.ndarray
    yields: np.ndarray
    natural: np.ndarray

    def solve(
        self, rates: np.ndarray, wanted: np.ndarray, sl_is_given: bool, cap: float, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Newton's method. A rate is held if it is given, at `cap`, or has nothing to catch."""
        deaths = np.stack([self.dying, np.ones_like(self.dying)], axis=1)
        products = np.concatenate([self.yields, self.yields[..., 1:] * self.dying[..., None]], -1)
        rates = np.minimum(rates, cap)
        for _ in range(_MOST_ITERATIONS):
            exponent = _weigh(-rates, deaths)
            exponent *= self.vulnerable
            exponent -= self.natural
            survival = np.exp(exponent)
            mean_alive = (survival - 1) / exponent
            mean_biomass = _weigh(self.exposed * mean_alive, self.yields)
            taken = rates * mean_biomass
            missing = wanted - taken
            held = ((rates >= cap) & (missing > 0)) | (mean_biomass == 0)
            held[..., 0] |= sl_is_given
            missing[held] = 0
            if not (np.abs(missing) > tolerance * wanted + 1e-300).any():
                break
            mean_alive -= survival
            mean_alive *= self.exposed * self.vulnerable / exponent
            legal, every, crossed = np.moveaxis(_weigh(mean_alive, products), -1, 0)
            own = np.where(held, 1, mean_biomass + rates * np.stack([legal, every], axis=-1))
            other = np.where(held, 0, rates * np.stack([legal, crossed], axis=-1))
            determinant = own.prod(axis=-1, keepdims=True) - other.prod(axis=-1, keepdims=True)
            change = own[..., ::-1] * missing - other * missing[..., ::-1]
            change = np.divide(change, determinant, np.zeros_like(change), where=determinant > 0)
            rates = np.clip(rates + change, rates / 4, cap)
        return rates, taken, survival
