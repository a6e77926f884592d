"""MSLM's side of the interface that projections, reference levels and harvest rules use."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.advice.assumptions import Outlook
from pylobster.advice.controls import Closure, Controls, Measure, SizeLimit
from pylobster.advice.dynamics import Arrays, Dynamics, Index
from pylobster.advice.noise import Deviations
from pylobster.models.columns import SEXES
from pylobster.models.mslm.dynamics.fishing import CompiledStock, Fished
from pylobster.models.mslm.dynamics.forecast import begin_future_year
from pylobster.models.mslm.dynamics.history import log_strength
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Step
from pylobster.models.mslm.inputs import MslmInputs
from pylobster.models.mslm.inputs.layout import share_above
from pylobster.models.mslm.outputs.outlook import future_anomaly, resample_years
from pylobster.models.mslm.outputs.reference_points import bmin_from
from pylobster.runs.run import Run

TOLERANCE = 1e-7  # on each catch, relative
_FLEETS = ("SL", "NSL")
_REFERENCES = ("Bref", "Bmin", "Bmsy", "SSB0", "Btot0", "Ntot0")
_SEX_OF_CLASS = [0, 1, 1]


class MslmDynamics(Dynamics):
    """Selectivity, seasons and growth stay as in the last fitted year.

    A fleet's catch is split between seasons and regions as it was then. The state is `numbers`,
    and with a stock-recruit curve the `spawners` of earlier years.
    """

    def __init__(
        self, run: Run, draws: xr.Dataset, outlook: Outlook, years: range, rng: np.random.Generator
    ) -> None:
        super().__init__(run, draws, outlook, years, rng)
        assert isinstance(run.model, MslmInputs)
        self.settings, self.structure = run.model.settings, run.model.structure
        structure, stock = self.structure, Stock(self.structure, draws)
        self.last = structure.pattern(structure.last_year)
        self.last_catch = np.array([step.catch for step in self.last])
        self.last_rates = stock["F_SL"][..., -len(self.last) :]
        self.fleets = dict(zip(_FLEETS, self.last_catch.sum(axis=(0, 1)).tolist(), strict=True))
        self.references = {name: stock[name].sum(axis=1) for name in _REFERENCES}
        self.series = {"B": "Vulnerable biomass (t)", "SSB": "Spawning biomass (t)"}
        if any(structure.catchability):
            self.series["CPUE"] = f"CPUE{' in AW' * (len(self.last) > 1)} (kg/potlift)"
        self.labels = {
            "sex": SEXES,
            "season": [step.season for step in self.last if len(self.last) > 1],
            "region": structure.regions if len(structure.regions) > 1 else [],
        }
        self.sizes = self.settings.size_range
        self.feels_temperature = bool(stock.get("Trecruit").any() or stock.get("Tgrowth").any())
        self._draw_recruitment(stock, outlook, rng)
        self._find_indices(run.model, run.fits)

        # Only what a projection reads is kept, with the growth matrices ready made.
        history = [name for name, array in draws.items() if {"year", "step"} & set(array.dims)]
        stock = Stock(structure, draws.drop_vars(set(history) - {"SSB", "SSB_region"}))
        stock.maturation()
        for step in self.last:
            stock.vulnerability(step)
            stock.growth(step.length, step.growth_position)
        self.stock = CompiledStock(stock)

    def _draw_recruitment(self, stock: Stock, outlook: Outlook, rng: np.random.Generator) -> None:
        structure, options = self.structure, self.settings.projection
        estimated = Deviations(stock["Rdev"], stock.cohorts)
        pool = estimated.pool(outlook, resample_years(options, stock.cohorts, structure))
        since = min(bmin_from(self.settings, structure), pool[0])
        informed = [year for year in stock.cohorts if since <= year <= pool[-1]]
        self.deviations, text = estimated.future(outlook, self.years, pool, informed, rng)
        self.description = [text]
        # The puerulus index of the last years foretells cohorts that recruit after them.
        longer = range(self.years.start, self.years.stop + self.settings.puerulus_lag)
        later = estimated.future(outlook, longer, pool, informed, rng)[0][..., len(self.years) :]
        self._foretold = np.concatenate([self.deviations, later], axis=-1)
        if outlook.temperature_anomaly is not None:
            options = options.model_copy(
                update={"temperature_anomaly": outlook.temperature_anomaly}
            )
        self.anomaly = future_anomaly(options, pool, structure)
        if self.feels_temperature:
            self.description.append(f"Temperature is {self.anomaly.mean():+.2f} from its mean.")

    def _find_indices(self, inputs: MslmInputs, fits: pd.DataFrame) -> None:
        """Each is its mean over the regions and seasons in which it was last observed."""
        indices, self._observed_in = {}, {}
        for name in sorted({"pri", "puerulus"} & set(inputs.tables)):
            rows = inputs.observed.indices.query("dataset == @name")
            rows = rows.assign(fitted=fits.loc[fits["dataset"] == name, "fitted"].to_numpy())
            seasons = rows["season"] if name == "pri" else [self.last[0].season] * len(rows)
            place = pd.Series(list(zip(rows["r"], seasons, strict=True)), rows.index)
            latest = set(place[rows["year"] == rows["year"].max()])
            if {season for _, season in latest} <= {step.season for step in self.last}:
                yearly = rows[place.isin(latest)].groupby("year")
                means = yearly[["observed", "fitted"]].mean()[yearly.size() == len(latest)]
                observed, fitted = means.to_numpy().T
                indices[name] = Index(name, means.index.to_numpy(int), observed, fitted[None])
                self._observed_in[name] = sorted(latest)
        self.indices = indices

    def start(self) -> Arrays:
        return self.state_of(Population.current(self.stock))

    def state_of(self, population: Population) -> Arrays:
        spawners = np.stack(population.spawners, axis=-1) if population.spawners else None
        return {"numbers": population.numbers} | (
            {} if spawners is None else {"spawners": spawners}
        )

    def population(self, state: Arrays, year: int) -> Population:
        spawners = list(np.moveaxis(state["spawners"], -1, 0)) if "spawners" in state else []
        return Population(self.stock, state["numbers"], year, spawners)

    def biomass(self, state: Arrays) -> np.ndarray:
        return np.asarray(self.population(state, self.years[0]).vulnerable_biomass().sum(axis=1))

    def begin(self, state: Arrays, year: int) -> tuple[Population, Arrays]:
        """The population with the year's recruitment set, and its totals."""
        population = self.population(state, year)
        totals = {name: values.sum(axis=1) for name, values in population.totals().items()}
        begin_future_year(population, self.deviations[..., year - self.years[0]], self.anomaly)
        return population, totals | {"R": population.recruits.sum(axis=1)}

    def advance(self, state: Arrays, year: int, controls: Controls) -> tuple[Arrays, Arrays]:
        population, series = self.begin(state, year)
        opening, steps = population.vulnerable_biomass(), self.steps(controls.size_limits)
        opened = self._opened(steps, controls.closures)
        shares = _spread(self.last_catch, opened, axis=(0, 1))
        yearly = np.stack([controls.catch[fleet] for fleet in _FLEETS], axis=-1)[:, None]
        rates: list[np.ndarray | None] = [None] * len(steps)
        if controls.rate is not None:  # that of the region that is fished hardest
            pattern = self.last_rates * (self.last_catch[..., 0].T > 0)
            pattern = _spread(pattern, opened[..., 0].T, axis=(1, 2))
            pattern /= np.maximum(pattern.sum(axis=2).max(axis=1), 1e-300)[:, None, None]
            rates = list(np.moveaxis(controls.rate * pattern, -1, 0))
        fished = [
            population.step(step, yearly * share, sl_rate=rate, tolerance=TOLERANCE)
            for step, share, rate in zip(steps, shares, rates, strict=True)
        ]
        taken = np.array([each.catch for each in fished])
        for at, fleet in enumerate(_FLEETS):
            series[f"catch_{fleet}"] = taken[..., at].sum(axis=(0, 2))
        exploitation = taken[0, ..., 0] / np.maximum(fished[0].available[..., 0], 1e-300)
        series["USL"] = (exploitation * opening).sum(axis=1) / np.maximum(series["B"], 1e-300)
        if "CPUE" in self.series:
            cpue = np.array([self.stock.cpue(each.mid_biomass, year) for each in fished])
            kilograms = 1000 * taken[..., 0]
            potlifts = np.divide(kilograms, cpue, np.zeros_like(cpue), where=kilograms > 0)
            series |= {"CPUE": np.nanmean(cpue[0], axis=1), "effort": potlifts.sum(axis=(0, 2))}
        return self.state_of(population), series | self.expected(state, year, steps, fished)

    def expected(
        self, state: Arrays, year: int, steps: Sequence[Step], fished: Sequence[Fished]
    ) -> Arrays:
        """The year's `indices`, given the state at its start."""
        found, seasons = {}, [step.season for step in steps]
        for name, places in self._observed_in.items():
            if name == "pri":
                small = [
                    (each.exposed * each.halfway * step.undersized.reshape(len(step.catch), -1))
                    for step, each in zip(steps, fished, strict=True)
                ]
                values = np.exp(self.stock["lnqPRI"]) * np.sum(small, axis=-1)
            else:
                values = (np.exp(self.stock["lnqPoo"]) * self._settlers(state, year))[None]
            found[name] = np.mean([values[seasons.index(s), :, r] for r, s in places], axis=0)
        return found

    def _settlers(self, state: Arrays, year: int) -> np.ndarray:
        """Those that recruit `puerulus_lag` later. Spawners not yet known are taken as today's."""
        later = year + self.settings.puerulus_lag
        ahead = self.population(state, later)
        today = ahead.spawning_biomass() / self.stock["SSB0"] / self.structure.open_share(year)
        ahead.spawners += [today] * self.settings.puerulus_lag
        begin_future_year(ahead, self._foretold[..., later - self.years[0]], self.anomaly)
        return np.asarray(ahead.recruits / self.structure.open_share(later))

    def steps(self, limits: Sequence[SizeLimit]) -> list[Step]:
        """The last fitted year's steps under these size limits."""
        return [self._limited(step, limits) for step in self.last] if limits else self.last

    def _limited(self, step: Step, limits: Sequence[SizeLimit]) -> Step:
        least, most = step.limits.astype(float), np.full(step.limits.shape, np.inf)
        for limit in limits:
            for r, s in np.ndindex(least.shape):
                if limit.covers(region=self.structure.regions[r], sex=SEXES[s], season=step.season):
                    least[r, s] = least[r, s] if limit.minimum is None else limit.minimum
                    most[r, s] = limit.maximum or most[r, s]
        big_enough, too_big = (
            share_above(self.structure.edges, size[:, _SEX_OF_CLASS], self._splits_bins)
            for size in (least, most)
        )
        legal = np.maximum(big_enough - too_big, 0)
        legal[:, 2] *= step.season not in self.settings.berried_seasons
        return replace(step, limits=least, legal=legal, undersized=1 - big_enough)

    @property
    def _splits_bins(self) -> bool:
        return self.settings.legal_bins == "share"

    def _opened(self, steps: Sequence[Step], closures: Sequence[Closure]) -> np.ndarray:
        """Whether a fleet may fish, with axes (step, region, fleet)."""
        opened = np.ones(self.last_catch.shape, dtype=bool)
        opened[..., 0] = [step.legal.any(axis=(1, 2)) for step in steps]
        for closure in closures:
            for at, r in np.ndindex(opened.shape[:2]):
                if closure.covers(season=steps[at].season, region=self.structure.regions[r]):
                    opened[at, r, _FLEETS.index(closure.fleet or _FLEETS[0])] = False
        return opened

    def refusals(self, measures: Iterable[Measure]) -> Iterator[str]:
        for measure in measures:
            yield from super().refusals([measure])
            if isinstance(measure, SizeLimit) and measure.fleet == "NSL":
                yield "the fleet NSL has no size limit"

    def cautions(self, limits: Iterable[SizeLimit]) -> Iterator[str]:
        edges = self.structure.edges
        for size in {size for limit in limits for size in (limit.minimum, limit.maximum) if size}:
            acting = edges[np.searchsorted(self.structure.sizes, size, side="right")]
            if not self._splits_bins and not np.isclose(acting, size):
                yield (
                    f"A size limit of {size:g} mm is inside a bin, and acts as {acting:g} mm; "
                    'a fit with legal_bins = "share" splits the bin.'
                )

    def unfished(self, run: Run, draws: xr.Dataset) -> Arrays:
        structure = self.structure
        stock = CompiledStock(Stock(structure, draws.assign(initER=0 * draws["initER"])))
        population, years = Population.initial(stock), []
        for at, year in enumerate(structure.years):
            years.append(population.totals())
            strength = log_strength(stock, year)
            if structure.spawning_lag is None:  # R holds any late recruitment that was redrawn
                strength = np.log(stock["R"][..., at] / structure.open_share(year)) - stock["lnR0"]
            population.begin_year(strength, structure.anomaly(year))
            for step in structure.pattern(year):
                population.step(step, 0 * step.catch)
        years.append(population.totals())
        return {n: np.stack([y[n].sum(axis=1) for y in years], axis=-1) for n in ("B", "SSB")}


def _spread(before: np.ndarray, opened: np.ndarray, axis: tuple[int, int]) -> np.ndarray:
    """Shares of what is open, in proportion to `before`, or evenly if none of that is left."""
    kept = before * opened
    weights = np.where(kept.any(axis=axis, keepdims=True), kept, opened)
    return np.asarray(weights / np.maximum(weights.sum(axis=axis, keepdims=True), 1e-300))
