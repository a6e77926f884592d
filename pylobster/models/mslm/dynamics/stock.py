"""A stock's biology for many posterior draws at once. Arrays lead with (draw, region)."""

import copy
from typing import Any

import numpy as np
import xarray as xr

from pylobster.models.mslm.dynamics import curves
from pylobster.models.mslm.dynamics.structure import Step, Structure
from pylobster.runs.labelled import SAMPLE

_SEX_OF_CLASS = [0, 1, 1]


class Stock:
    """A structure and the draws of its parameters. Chains are laid end to end."""

    def __init__(self, structure: Structure, draws: xr.Dataset) -> None:
        self.structure = structure
        self.count = draws.sizes["chain"] * draws.sizes["draw"]
        self.cohorts = [int(year) for year in draws["cohort"]]
        self._series = (
            [str(name) for name in draws["series"].to_numpy()] if "series" in draws.dims else []
        )
        self._values = {}
        for name, array in draws.items():
            if f"{name}_region" not in draws:  # a total gives way to its parts
                if "region" not in array.dims:
                    array = array.expand_dims("region")
                values = array.transpose(*SAMPLE, "region", ...).to_numpy()
                flat = values.reshape(self.count, *values.shape[2:])
                self._values[str(name).removesuffix("_region")] = flat
        self._cache: dict[Any, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable with axes (draw, region, ...). One with no regions has a single one."""
        return self._values[name]

    def get(self, name: str) -> np.ndarray:
        """A parameter that is zero when the model does not have it."""
        return self._values.get(name, np.zeros((self.count, 1)))

    def take(self, draws: np.ndarray | slice) -> "Stock":
        """Some of the draws."""
        part = copy.copy(self)
        part._values = {name: values[draws] for name, values in self._values.items()}
        part._cache = {key: values[draws] for key, values in self._cache.items()}
        part.count = len(part["M"])
        return part

    def vulnerability(self, step: Step) -> np.ndarray:
        """Selectivity times vulnerability, with axes (draw, region, class, size)."""
        key = ("vulnerability", step.season, step.selectivity_epoch)
        if key not in self._cache:
            mix = self.structure.vulnerability_mix(step.season)
            by_class = mix[:, 0] + (self["Vuln"] @ mix[:, 1:].T if mix.shape[1] > 1 else 0)
            selectivity = self.selectivity()[:, :, _SEX_OF_CLASS, step.selectivity_epoch]
            self._cache[key] = np.ascontiguousarray(selectivity * by_class[..., None])
        return self._cache[key]

    def selectivity(self) -> np.ndarray:
        """Axes (draw, region, sex, epoch, size)."""
        sizes = self.structure.sizes
        if self.structure.logistic_selectivity:
            return curves.logistic(sizes, *self._against_size("Sel50", "Sel95add"))
        return curves.double_normal(sizes, *self._against_size("SelMax", "Sel_L", "Sel_R"))

    def maturation(self) -> np.ndarray:
        """The share of immature females that mature in a year, by size."""
        if "maturation" not in self._cache:
            half, to_95 = self._against_size("mat50", "mat95add")
            self._cache["maturation"] = curves.logistic(self.structure.sizes, half, to_95)
        return self._cache["maturation"]

    def increments(self, years: float, factor: Any = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Mean and sd of growth over `years`, with axes (draw, region, sex, epoch, size)."""
        s, key = self.structure, ("rate", years)
        if key not in self._cache and s.logistic_growth:
            most, half, to_95 = self._against_size("Gmax", "G50", "G95add")
            self._cache[key] = most * (1 - curves.logistic(s.sizes, half, to_95))
        elif key not in self._cache:
            small, ratio, shape = self._against_size("Galpha", "Gdiff", "Gshape")
            self._cache[key] = curves.schnute_rate(
                s.sizes, years, s.growth_reference, small, small * ratio, shape, s.smoothing
            )
        rate = self._cache[key] * np.asarray(factor)[..., None, None, None]
        least = self["Gmin"][..., None, None, None]
        spread = least + curves.smooth_positive(self["GCV"][..., None] * rate - least, s.smoothing)
        return rate * years, spread * np.sqrt(years)

    def growth(self, years: float, position: float, factor: np.ndarray | None = None) -> np.ndarray:
        """Transition matrices with axes (draw, region, sex, from, to). `factor` scales the rate."""
        key = ("growth", years, position)
        if factor is None and key in self._cache:
            return self._cache[key]
        moments = np.array(self.increments(years, 1.0 if factor is None else factor))
        weights = np.maximum(0, 1 - np.abs(np.arange(moments.shape[-2]) - position))
        mean, spread = np.einsum("...es,e->...s", moments, weights)
        matrices = curves.transition_matrix(
            self.structure.edges, self.structure.sizes + mean, spread
        )
        if factor is None:  # only the latest is kept: they are large
            self._cache = {k: v for k, v in self._cache.items() if k[0] != "growth"}
            self._cache[key] = matrices
        return matrices

    def cpue(self, biomass: np.ndarray, year: int) -> np.ndarray:
        """Expected CPUE from mid-step biomass, in each region's latest series; NaN with none."""
        expected = np.full_like(biomass, np.nan)
        for r, latest in enumerate(self.structure.catchability):
            if latest is not None:
                at = self._series.index(latest[0]) if self._series else 0
                ln_q, power, drift = (
                    self[name].reshape(self.count, -1)[:, at]
                    for name in ("lnqCPUE", "CPUEpow", "qdrift")
                )
                expected[:, r] = np.exp(ln_q + drift * (year - latest[1])) * biomass[:, r] ** power
        return expected

    def _against_size(self, *names: str) -> list[np.ndarray]:
        return [self[name][..., None] for name in names]
