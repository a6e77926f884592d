"""Between a rule and a model's dynamics: how a TACC is fished, and how indices are observed."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.advice.assumptions import Assumptions
from pylobster.advice.controls import Controls, SizeLimit
from pylobster.advice.dynamics import SHORT, Arrays, Dynamics, kind_of
from pylobster.advice.noise import FEWEST, error_words, log_errors
from pylobster.runs.run import Run
from pylobster.support.errors import InputError


class Observer:
    """One of the dynamics' indices as a rule sees it. `past` has axes (draw, year)."""

    def __init__(
        self, dynamics: Dynamics, name: str, settings: Assumptions, rng: np.random.Generator
    ) -> None:
        index, self.years = dynamics.indices[name], dynamics.years
        if len(index.years) < FEWEST:
            raise InputError(f"{name} has {len(index.years)} years; its error needs {FEWEST}")
        shape = (dynamics.count, len(index.years))
        residuals = np.broadcast_to(np.log(index.observed / index.fitted), shape)
        errors, spread, rho = log_errors(residuals, index.years, self.years, settings, rng)
        self.series, self.errors = index.series, np.exp(errors)
        self.known = dict(zip(index.years.tolist(), index.observed.tolist(), strict=True))
        past = pd.Series(self.known).reindex(range(index.years[0], self.years[0]))
        self.past = np.tile(past.ffill().to_numpy(), (dynamics.count, 1))
        self.description = [error_words(name, [spread], [rho], settings)]
        if gaps := past.isna().sum():
            self.description.append(
                f"In {gaps} past years with no {name}, rules are shown its last value before them. "
                "It is observed in every future year."
            )

    def observe(self, series: Arrays, year: int) -> np.ndarray:
        if year in self.known:
            return np.full(len(self.errors), self.known[year])
        return np.asarray(series[self.series] * self.errors[:, year - self.years[0]])


class Fishery:
    """The first fleet seeks the TACC, and the others their last catch.

    A model that needs more has a subclass, named in its model.py as `fishery`. `assumptions` are
    its settings, and `compared` the name and words of the series that `cpue_levels` apply to.
    """

    assumptions: ClassVar[type[Assumptions]] = Assumptions
    compared: ClassVar[tuple[str, str]] = ("cpue", "CPUE")

    def __init__(self, dynamics: Dynamics, settings: Assumptions) -> None:
        self.dynamics, self.settings = dynamics, settings

    def prepare(self, run: Run, draws: xr.Dataset, rng: np.random.Generator) -> None:
        """Set the main `index`'s name, its `words` and its `past`, and the `description`."""
        if not self.dynamics.indices:
            raise InputError("the run was not fitted to an index, which rules need")
        self.index = next(iter(self.dynamics.indices))
        self._observer = Observer(self.dynamics, self.index, self.settings, rng)
        self.words, self.past = f"the year's {self.index}", self._observer.past
        self.description = self._observer.description + [
            f"The {fleet} catch stays at {catch:.4g} t."
            for fleet, catch in list(self.dynamics.fleets.items())[1:]
        ]

    def start(self) -> Arrays:
        return self.dynamics.start()

    def advance(
        self, state: Arrays, year: int, tacc: np.ndarray, limits: Sequence[SizeLimit]
    ) -> tuple[Arrays, Arrays]:
        """As the dynamics', with `B`, `catch`, `short`, and the index as `cpue` and `true_cpue`."""
        dynamics, managed = self.dynamics, next(iter(self.dynamics.fleets))
        sought = {fleet: np.full_like(tacc, last) for fleet, last in dynamics.fleets.items()}
        sought[managed] = tacc
        later, series = dynamics.advance(state, year, Controls(sought, size_limits=limits))
        short = [series[f"catch_{fleet}"] < (1 - SHORT) * sought[fleet] for fleet in sought]
        if "catch_recreational" in series and managed != "recreational":
            series["recreational"] = series["catch_recreational"]
        return later, series | {
            "B": dynamics.biomass(state),
            "catch": series[f"catch_{managed}"],
            "short": np.any(short, axis=0),
            "cpue": self._observer.observe(series, year),
            "true_cpue": series[self._observer.series],
        }


def fishery_of(run: Run) -> type[Fishery]:
    kind_of(run.model)
    kind: type[Fishery] = getattr(run.model, "fishery", Fishery)
    return kind
