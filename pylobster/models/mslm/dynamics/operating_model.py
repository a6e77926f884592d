"""A fitted stock, its fishery and fixed random numbers: the world in which rules are tried."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.advice.assumptions import Assumptions
from pylobster.advice.rules import Rule, decide
from pylobster.models.mslm.dynamics.fishing import CompiledStock
from pylobster.models.mslm.dynamics.forecast import begin_future_year
from pylobster.models.mslm.dynamics.noise import future_cpue_error, future_recruitment
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.sectors import Sectors, build_sectors
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.runs.labelled import evenly_spaced
from pylobster.support.errors import InputError

_TOLERANCE = 1e-7  # on each catch, relative
_SHORT = 1e-3  # a catch is short when this share of it is not taken


@dataclass(frozen=True)
class OperatingModel:
    """The first of `years` is fished at the current TACC; a rule sets the others.

    `past_cpue` has axes (draw, step) and ends with the last fitted step. `cpue_weight` mixes the
    regions into one index. `identity` is equal for operating models that give equal results.
    """

    stock: Stock
    settings: Assumptions
    sectors: Sectors
    years: range
    deviations: np.ndarray
    anomaly: np.ndarray
    cpue_error: np.ndarray
    cpue_weight: np.ndarray
    past_cpue: np.ndarray
    description: list[str]
    identity: str

    def index(self, cpue: np.ndarray) -> np.ndarray:
        """Yearly CPUE from that of whole years of steps.

        With seasons it is the offset year's: the mean of a year's AW and the SS before it.
        """
        seasonal = len(self.sectors.customary) == 2
        return (cpue[:, 1:-1:2] + cpue[:, 2::2]) / 2 if seasonal else cpue

    def simulate(self, rule: Rule) -> dict[str, np.ndarray]:
        """Series for the whole stock under `rule`, with axes (draw, year)."""
        stock, settings = self.stock, self.settings
        population, seen, true = Population.current(stock), self.past_cpue, self.past_cpue
        pattern = stock.structure.pattern(population.year)
        reach = [stock.vulnerability(s) * (s.legal * stock.structure.weight) for s in pattern]
        tacc = np.full(stock.count, float(settings.current_tacc))
        before = settings.previous_tacc
        previous = tacc if before is None else np.full(stock.count, float(before))
        driver, years = np.full(stock.count, np.nan), []
        for at in range(len(self.years)):
            year = {
                "tacc": tacc,
                "driver": driver,
                "SSB": population.spawning_biomass().sum(axis=1),
                "Btot": population.total_biomass().sum(axis=1),
                "Ntot": population.numbers.sum(axis=(1, 2, 3)),
            }
            begin_future_year(population, self.deviations[..., at], self.anomaly)
            totals, expected = self._fish_a_year(population, tacc, reach)
            error = self.cpue_error[..., at * len(pattern) : (at + 1) * len(pattern)]
            seen = np.hstack([seen, self._mix(expected * error)])
            true = np.hstack([true[:, -len(pattern) :], self._mix(expected)])
            index = self.index(seen)
            year |= {"cpue": index[:, -1], "aw_cpue": seen[:, -len(pattern)]}
            years.append(year | totals | {"true_cpue": self.index(true)[:, -1]})
            if at < settings.years:
                known = index[:, : index.shape[1] - settings.cpue_lag]
                driver = known[:, -1]
                previous, tacc = tacc, decide(rule, known, tacc, previous)[1]
        return {name: np.stack([year[name] for year in years], axis=-1) for name in years[0]}

    def _fish_a_year(
        self, population: Population, tacc: np.ndarray, reach: list[np.ndarray]
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The year's totals, and expected CPUE with axes (draw, region, step).

        Commercial catch that AW cannot give is sought again in SS. Sectors that share a fishery
        share its shortfall in proportion.
        """
        stock, sectors, year = self.stock, self.sectors, population.year
        quota = tacc[:, None] * sectors.commercial_share
        commercial, recreational, other, sought = np.zeros((4, *quota.shape))
        expected = []
        for at, step in enumerate(stock.structure.pattern(year)):
            biomass = np.einsum("drcs,drcs->dr", reach[at], population.numbers)
            if at == 0:
                opening, share = biomass, sectors.first_share(stock.cpue(biomass, year))
            wanted = quota * share if at == 0 else np.maximum(quota - commercial, 0)
            leisure = sectors.recreational_rate[at] * biomass
            limited = wanted + leisure
            unlimited = sectors.customary[at] + sectors.illegal * (1 - share if at else share)
            # Where nothing is legal, as in a closed season, nobody fishes for it.
            catch = np.stack([np.where(biomass > 0, limited, 0), unlimited], axis=-1)
            fished = population.step(step, catch, tolerance=_TOLERANCE)
            met = fished.catch[..., 0] / np.maximum(limited, 1e-300)
            commercial += wanted * met
            recreational += leisure * met
            other += fished.catch[..., 1]
            sought += unlimited
            expected.append(stock.cpue(fished.mid_biomass, year))
        short = (commercial < (1 - _SHORT) * quota) | (other < (1 - _SHORT) * sought)
        parts = {"B": opening, "catch": commercial, "recreational": recreational, "other": other}
        totals = {name: values.sum(axis=1) for name, values in parts.items()}
        return totals | {"short": short.any(axis=1)}, np.stack(expected, axis=-1)

    def _mix(self, cpue: np.ndarray) -> np.ndarray:
        return _mix(cpue, self.cpue_weight)


def build_operating_model(
    structure: Structure,
    draws: xr.Dataset,
    indices: pd.DataFrame,
    settings: Assumptions,
    *,
    pool: Sequence[int],
    informed: Sequence[int],
    anomaly: np.ndarray,
    seed: int,
    identity: str = "",
) -> OperatingModel:
    """`indices` are the fit's index observations; see `future_recruitment` for the cohorts."""
    stock = Stock(structure, draws)
    if (settings.draws or 0) > stock.count:
        raise InputError(f"draws: {settings.draws} is more than the posterior's {stock.count}")
    chosen = evenly_spaced(stock.count, settings.draws or stock.count)
    stock, pattern = stock.take(chosen), structure.pattern(structure.last_year)
    years = range(structure.last_year + 1, structure.last_year + settings.years + 2)
    cpue = _latest_cpue(structure, indices)
    sectors = build_sectors(stock, settings, cpue)
    weight = sectors.commercial_share * np.isin(np.arange(len(structure.regions)), cpue["r"])
    if not weight.any():
        raise InputError("no region has both CPUE and size-limited catch in the last fitted year")
    weight /= weight.sum()

    # A stream each, so that a trial that changes one leaves the other's numbers alone.
    streams = np.random.default_rng(seed).spawn(2)
    deviations, recruitment = future_recruitment(stock, settings, years, pool, informed, streams[0])
    errors, error = future_cpue_error(stock, settings, cpue, len(years) * len(pattern), streams[1])
    past, filled = _past_cpue(stock, cpue, weight, settings.cpue_lag)
    index = "offset-year CPUE" if len(pattern) == 2 else "the year's CPUE"
    timing = (
        f"{stock.count} draws. The TACC is {settings.current_tacc:g} t in {years[0]}; the rule "
        f"sets it for {years[1]}-{years[-1]}, beginning from {index} of "
        f"{years[0] - settings.cpue_lag}."
    )

    # Workers are sent only what a projection reads, with the growth matrices ready made.
    history = [name for name, array in draws.items() if {"year", "step"} & set(array.dims)]
    lean = draws.drop_vars([name for name in history if name not in ("SSB", "SSB_region")])
    stock = Stock(structure, lean).take(chosen)
    stock.maturation()
    for step in pattern:
        stock.vulnerability(step)
        stock.growth(step.length, step.growth_position)
    return OperatingModel(
        stock=CompiledStock(stock),
        settings=settings,
        sectors=sectors,
        years=years,
        deviations=np.ascontiguousarray(deviations),
        anomaly=anomaly,
        cpue_error=errors,
        cpue_weight=weight,
        past_cpue=past,
        description=[timing, recruitment, error, *filled, *sectors.description],
        identity=identity,
    )


def _latest_cpue(structure: Structure, indices: pd.DataFrame) -> pd.DataFrame:
    """The rows of each region's latest CPUE series, in steps as long as the last year's."""
    if not any(structure.catchability):
        raise InputError("the run was not fitted to CPUE, which rules need")
    rows = indices[indices["dataset"] == "cpue"]
    latest = [series and series[0] for series in structure.catchability]
    length = structure.steps[-1].length
    kept = [
        series == latest[r] and structure.steps[at].length == length
        for r, series, at in zip(rows["r"], rows["series"], rows["time"], strict=True)
    ]
    if not any(kept):
        raise InputError("the run has no CPUE in steps like those of its last year")
    return rows.loc[kept, ["r", "time", "observed"]].sort_values(["r", "time"])


def _past_cpue(
    stock: Stock, cpue: pd.DataFrame, weight: np.ndarray, lag: int
) -> tuple[np.ndarray, list[str]]:
    """The history that a rule is shown: observed CPUE, or the draw's fit where there is none."""
    steps = stock.structure.steps
    began = steps[cpue["time"].min()].year
    unlike = [step.year for step in steps if step.length != steps[-1].length]
    began = max(began, max(unlike, default=began - 1) + 1)
    if stock.structure.last_year - began < lag:
        raise InputError(f"cpue_lag ({lag}) reaches back beyond the CPUE series")
    first = next(at for at, step in enumerate(steps) if step.year == began)
    fitted = [stock.cpue(stock["Bmid"][..., at], steps[at].year) for at in range(first, len(steps))]
    values, rows = np.stack(fitted, axis=-1), cpue[cpue["time"] >= first]
    values[:, rows["r"], rows["time"] - first] = rows["observed"].to_numpy()
    gaps = np.count_nonzero(weight) * len(fitted) - np.count_nonzero(weight[rows["r"]])
    note = f"Rules are shown fitted CPUE for {gaps} steps since {began} that have no observation."
    return np.ascontiguousarray(_mix(values, weight)), [note] * bool(gaps)


def _mix(cpue: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """One index from the regions', of which those with no weight may be NaN."""
    return np.asarray(np.sum([w * cpue[:, r] for r, w in enumerate(weight) if w], axis=0))
