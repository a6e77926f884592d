"""What is fixed about a length-based stock: its sizes, its time steps and its fishing rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Step:
    """One time step. Arrays lead with regions; `catch` is (size-limited, other), in tonnes.

    `limits` has axes (region, sex). `legal` and `undersized` are shares of each bin, with axes
    (region, class, size). `growth_position` is 0 in the first growth epoch, 1 in the second, and
    in between while growth changes.
    """

    year: int
    season: str
    catch: np.ndarray
    limits: np.ndarray
    legal: np.ndarray
    undersized: np.ndarray
    handling: np.ndarray
    selectivity_epoch: int
    growth_position: float
    moving: bool

    @property
    def length(self) -> float:
        return 1.0 if self.season == "annual" else 0.5

    @property
    def label(self) -> str:
        return str(self.year) if self.season == "annual" else f"{self.year} {self.season}"


@dataclass(frozen=True, eq=False)
class Structure:
    """
    `weight` is tonnes an animal, by class and size. `vulnerability_of` is the number of each
    class's Vuln in AW and SS, with 0 for a vulnerability of one. `spawning_lag` is None without a
    stock-recruit curve. `catchability` is each region's latest CPUE series and its first year.
    `biomass_step` has the rules that define vulnerable biomass. With `carries_deviation`, the last
    recruitment deviation holds in the fitted years after it.
    """

    regions: list[str]
    edges: np.ndarray
    weight: np.ndarray
    recruit_share: np.ndarray
    steps: list[Step]
    biomass_step: Step
    carries_deviation: bool
    vulnerability_of: np.ndarray
    logistic_growth: bool
    growth_reference: tuple[float, float]
    smoothing: float
    logistic_selectivity: bool
    finite_fishing: bool
    spawning_lag: int | None
    reserves: list[tuple[int, np.ndarray]]
    routes: list[tuple[int, int]]
    mobile: np.ndarray
    anomalies: dict[int, np.ndarray]
    temperature_lag: int
    catchability: list[tuple[str, int] | None]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.asarray((self.edges[1:] + self.edges[:-1]) / 2)

    @property
    def first_year(self) -> int:
        return self.steps[0].year

    @property
    def last_year(self) -> int:
        return self.steps[-1].year

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def fishing_cap(self) -> float:
        """The highest fishing rate in one step."""
        return 0.98 if self.finite_fishing else 4.0

    def pattern(self, year: int) -> list[Step]:
        """The steps of a year. Years after the last repeat it."""
        return [step for step in self.steps if step.year == min(year, self.last_year)]

    def fished(self, year: int) -> np.ndarray:
        """Whether each region had a size-limited catch in the year."""
        return np.asarray(np.any([step.catch[:, 0] for step in self.pattern(year)], axis=0))

    def bin_of(self, size: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges, size + 1e-9, side="right") - 1

    def open_share(self, year: int) -> np.ndarray:
        """Each region's share outside marine reserves."""
        kept = [1 - share for began, share in self.reserves if began <= year]
        return np.asarray(np.prod([np.ones(len(self.regions)), *kept], axis=0))

    def anomaly(self, year: int) -> np.ndarray:
        """Each region's temperature less its mean; zero in a year that the series lacks."""
        return self.anomalies.get(year, np.zeros(len(self.regions)))

    def vulnerability_mix(self, season: str) -> np.ndarray:
        """Each class's vulnerability as weights on (1, Vuln[1], Vuln[2], ...)."""
        weights = {"AW": [1, 0], "SS": [0, 1], "annual": [0.5, 0.5]}[season]
        choices = np.eye(self.vulnerability_of.max() + 1)[self.vulnerability_of]
        return np.asarray(np.einsum("csv,s->cv", choices, np.array(weights)))
