"""Numbers of lobsters moving through time, for many draws at once."""

from typing import Any

import numpy as np

from pylobster.models.mslm.dynamics.fishing import Fished, fish
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Step


class Population:
    """`numbers` has axes (draw, region, class, size), at the start of a step of `year`.

    For each year call `begin_year`, then `step` for each step of `structure.pattern(year)`.
    """

    def __init__(
        self, stock: Stock, numbers: np.ndarray, year: int, spawners: list[np.ndarray]
    ) -> None:
        self.stock, self.structure = stock, stock.structure
        self.numbers, self.year = numbers, year
        self.recruits = np.zeros(numbers.shape[:2])
        self.growth_factor = np.ones(numbers.shape[:2])  # in the latest step
        self.spawners = spawners  # as a share of the unfished, in the years before this one
        self._warmth = np.ones((stock.count, 1))
        self._open = self.structure.open_share(year)
        self._growth_varies = bool(stock["GDD"].any() or stock.get("Tgrowth").any())

    @classmethod
    def current(cls, stock: Stock) -> "Population":
        """The stock at the start of the year after the last one fitted."""
        structure = stock.structure
        spawners = [
            stock["SSB"][..., at] / stock["SSB0"] / structure.open_share(year)
            for at, year in enumerate(structure.years)
            if structure.spawning_lag is not None
        ]
        return cls(stock, stock["numbers"], structure.last_year + 1, spawners)

    @classmethod
    def initial(cls, stock: Stock) -> "Population":
        """The stock at the start of the first year."""
        structure, numbers = stock.structure, equilibrium(stock, stock["initER"])
        if structure.spawning_lag is not None:
            share, h = numbers[:, :, 2] @ structure.weight[2] / stock["SSB0"], stock["steepness"]
            numbers *= ((4 * h * share - 1 + h) / ((5 * h - 1) * share))[..., None, None]
        numbers *= structure.open_share(structure.first_year)[:, None, None]
        return cls(stock, numbers, structure.first_year, [])

    def vulnerable_biomass(self) -> np.ndarray:
        """Under one selectivity and one set of size limits, whatever the year."""
        step = self.structure.biomass_step
        exposed = self.stock.vulnerability(step) * self.numbers
        return np.asarray(np.einsum("drcs,rcs->dr", exposed, step.legal * self.structure.weight))

    def spawning_biomass(self) -> np.ndarray:
        return np.asarray(self.numbers[:, :, 2] @ self.structure.weight[2])

    def total_biomass(self) -> np.ndarray:
        return np.asarray(np.einsum("drcs,cs->dr", self.numbers, self.structure.weight))

    def totals(self) -> dict[str, np.ndarray]:
        return {
            "B": self.vulnerable_biomass(),
            "SSB": self.spawning_biomass(),
            "Btot": self.total_biomass(),
            "Ntot": self.numbers.sum(axis=(2, 3)),
        }

    def begin_year(self, log_strength: Any, growth_anomaly: Any = 0.0) -> None:
        """Set the year's recruitment to R0 exp(`log_strength`), times any stock-recruit effect."""
        stock, lag = self.stock, self.structure.spawning_lag
        self.recruits = np.exp(stock["lnR0"] + log_strength) * self._open
        if lag is not None:
            self.spawners.append(self.spawning_biomass() / stock["SSB0"] / self._open)
            depletion, steepness = (
                self.spawners[-min(lag + 1, len(self.spawners))],
                stock["steepness"],
            )
            self.recruits *= (
                4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
            )
        self._warmth = np.exp(stock.get("Tgrowth") * growth_anomaly)

    def step(self, step: Step, catch: np.ndarray, **fishing: Any) -> Fished:
        """Mortality, growth, maturation, recruitment and movement. See `fish` for `fishing`."""
        stock, structure, factor = self.stock, self.structure, None
        if self._growth_varies:
            density = self.total_biomass() / stock["Btot0"] / self._open
            factor = np.maximum(1 - stock["GDD"] * density, 0) * self._warmth
            self.growth_factor = factor
        growth = stock.growth(step.length, step.growth_position, factor)
        fished = fish(stock, self.numbers, step, catch, **fishing)

        numbers = np.empty_like(fished.survivors)
        np.matmul(fished.survivors[:, :, :1], growth[:, :, 0], out=numbers[:, :, :1])
        np.matmul(fished.survivors[:, :, 1:], growth[:, :, 1], out=numbers[:, :, 1:])
        matured = step.length * stock.maturation() * numbers[:, :, 1]
        numbers[:, :, 1] -= matured
        numbers[:, :, 2] += matured
        numbers[:, :, :2] += self.recruits[..., None, None] * (
            step.length * structure.recruit_share
        )
        if step.season != "AW":
            opened = structure.open_share(self.year + 1)
            if (opened != self._open).any():
                numbers *= (opened / self._open)[:, None, None]
            self.year, self._open = self.year + 1, opened
        if step.moving and structure.routes:
            before = numbers * (step.length * structure.mobile)
            for route, (source, destination) in enumerate(structure.routes):
                migrants = stock["Move"][:, 0, route, None, None] * before[:, source]
                numbers[:, source] -= migrants
                numbers[:, destination] += migrants
        self.numbers = numbers
        return fished


def equilibrium(stock: Stock, exploitation: Any = 0.0) -> np.ndarray:
    """Numbers at the equilibrium of the first year's annual step, with recruitment at R0.

    `exploitation` is the share of fully vulnerable legal animals caught each year.
    """
    structure, first = stock.structure, stock.structure.steps[0]
    growth = stock.growth(1.0, first.growth_position, 1 - stock["GDD"]).swapaxes(-1, -2)
    dying = first.legal + first.handling[:, None, None] * (1 - first.legal)
    killed, rate = stock.vulnerability(first) * dying, np.asarray(exploitation)[..., None, None]
    left = 1 - rate * killed if structure.finite_fishing else (1 - rate) ** killed
    carried = growth[:, :, [0, 1, 1]] * (np.exp(-stock["M"])[..., None, None] * left)[..., None, :]
    maturing = stock.maturation()[..., None]
    recruits = np.exp(stock["lnR0"])[..., None, None] * structure.recruit_share[:, None]
    unit = np.eye(len(structure.sizes))
    males = np.linalg.solve(unit - carried[:, :, 0], recruits)
    immature = np.linalg.solve(unit - (1 - maturing) * carried[:, :, 1], recruits)
    mature = np.linalg.solve(unit - carried[:, :, 2], maturing * (carried[:, :, 1] @ immature))
    return np.stack([males, immature, mature], axis=2)[..., 0]
