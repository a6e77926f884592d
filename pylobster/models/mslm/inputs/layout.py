"""From MSLM's settings and its catch table to the fixed structure of the stock."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pylobster.models.columns import CLASSES
from pylobster.models.mslm.dynamics.structure import Step, Structure
from pylobster.models.mslm.inputs.settings import BiomassRules, MslmSettings
from pylobster.support.errors import InputError

ONE_REGION = "all"


def region_names(catch: pd.DataFrame) -> list[str]:
    return list(regional(catch)["region"].unique())


def regional(table: pd.DataFrame) -> pd.DataFrame:
    """The table with a region column, whether it came with one or not."""
    return table if "region" in table else table.assign(region=ONE_REGION)


def region_index(table: pd.DataFrame, regions: list[str]) -> np.ndarray:
    """Each row's region, from 0. A table with no region column belongs to the first."""
    if len(regions) == 1 or "region" not in table:
        return np.zeros(len(table), dtype=int)
    return np.asarray(pd.Index(regions).get_indexer(table["region"]))


def step_index(table: pd.DataFrame, structure: Structure) -> np.ndarray:
    steps = pd.MultiIndex.from_tuples([(step.year, step.season) for step in structure.steps])
    return np.asarray(steps.get_indexer(pd.MultiIndex.from_frame(table[["year", "season"]])))


def growth_position(settings: MslmSettings, year: float | np.ndarray) -> np.ndarray:
    """0 in the first growth epoch, 1 in the second, and in between while it changes."""
    ramps = [np.clip((year - old) / (new - old), 0, 1) for old, new in settings.growth_changes]
    return np.asarray(sum(ramps, 0.0 * year))


def build_structure(settings: MslmSettings, tables: Mapping[str, pd.DataFrame]) -> Structure:
    catch, (low, high) = regional(tables["catch"]), settings.size_range
    regions = region_names(catch)
    edges = np.linspace(low, high, round((high - low) / settings.bin_width) + 1)
    sizes = (edges[1:] + edges[:-1]) / 2
    recruits = -0.5 * ((sizes - settings.recruit_size) / settings.recruit_size_sd) ** 2
    recruits = np.exp(recruits - recruits.max())
    if "handling_mortality" not in catch:
        catch = catch.assign(handling_mortality=settings.handling_mortality)
    columns = ["sl_catch", "nsl_catch", "male_limit", "female_limit", "handling_mortality"]
    wide = catch.pivot(index=["year", "season"], columns="region", values=columns).sort_index()
    values = wide[pd.MultiIndex.from_product([columns, regions])].to_numpy(float)
    steps = [
        _step(settings, edges, int(year), season, row.reshape(len(columns), -1))
        for (year, season), row in zip(wide.index, values, strict=True)
    ]
    smallest, largest = settings.movement.sizes or (low, high)
    return Structure(
        regions=regions,
        edges=edges,
        weight=np.array([a * sizes**b / 1000 for _, (a, b) in settings.length_weight]),
        recruit_share=recruits / recruits.sum(),
        steps=steps,
        biomass_step=_biomass_step(settings, edges, steps, regions),
        carries_deviation=settings.late_recruitment == "recent",
        vulnerability_of=np.array([getattr(settings.vulnerability, name) for name in CLASSES]),
        logistic_growth=settings.growth == "inverse_logistic",
        growth_reference=settings.growth_reference,
        smoothing=settings.growth_smoothing,
        logistic_selectivity=settings.selectivity == "logistic",
        finite_fishing=settings.fishing == "finite",
        spawning_lag=settings.spawning_lag if settings.stock_recruitment != "none" else None,
        reserves=[
            (
                reserve.year,
                np.array([reserve.share * (reserve.region in (r, None)) for r in regions]),
            )
            for reserve in settings.reserves
        ],
        routes=[(regions.index(a), regions.index(b)) for a, b in settings.movement.routes],
        mobile=(smallest <= sizes) & (sizes <= largest),
        anomalies=_anomalies(tables.get("temperature"), regions),
        temperature_lag=settings.temperature_lag,
        catchability=_latest_series(tables.get("cpue"), regions),
    )


def series_of(cpue: pd.DataFrame) -> pd.Series:
    """Each CPUE row's series: the one it names, or its region."""
    return cpue["series"] if "series" in cpue else regional(cpue)["region"]


def share_above(edges: np.ndarray, limit: np.ndarray, split: bool) -> np.ndarray:
    """Each bin's share above each limit. Unless `split`, all of a bin goes with its midpoint.

    >>> edges, limit = np.array([50, 54, 58]), np.array(53)
    >>> share_above(edges, limit, True).tolist(), share_above(edges, limit, False).tolist()
    ([0.25, 1.0], [0.0, 1.0])
    """
    if split:
        return np.asarray(np.clip((edges[1:] - limit[..., None]) / np.diff(edges), 0, 1))
    return np.asarray((edges[1:] + edges[:-1]) / 2 > limit[..., None], dtype=float)


def _biomass_step(
    settings: MslmSettings, edges: np.ndarray, steps: list[Step], regions: list[str]
) -> Step:
    """The last year's first step, with any rules that the settings put in place of its own.

    Where its limits leave nothing legal, as in a closure, a region takes the latest that do not.
    """
    first = next(step for step in steps if step.year == steps[-1].year)
    latest = [first, *sorted(steps, key=lambda step: (step.season == "SS", -step.year))]
    limits = np.transpose(
        [
            next((step for step in latest if step.legal[r].any()), first).limits[r]
            for r in range(len(regions))
        ]
    )
    rules = settings.biomass_rules or BiomassRules()
    for at, given in enumerate((rules.male_limit, rules.female_limit)):
        if isinstance(given, dict) and set(given) != set(regions):
            names = ", ".join(regions)
            raise InputError(f"settings.biomass_rules: a limit is needed for each of: {names}")
        if given is not None:
            limits[at] = [given[name] for name in regions] if isinstance(given, dict) else given
    row = np.vstack([first.catch.T, limits, first.handling])
    return _step(settings, edges, first.year, rules.season or first.season, row)


def _step(
    settings: MslmSettings, edges: np.ndarray, year: int, season: str, row: np.ndarray
) -> Step:
    sl_catch, nsl_catch, male_limit, female_limit, handling = row
    limits = np.stack([male_limit, female_limit], axis=1)
    big_enough = share_above(edges, limits[:, [0, 1, 1]], settings.legal_bins == "share")
    legal = big_enough.copy()
    legal[:, 2] *= season not in settings.berried_seasons
    first, last = settings.movement.years or (year, year)
    return Step(
        year=year,
        season=season,
        catch=np.stack([sl_catch, nsl_catch], axis=1),
        limits=limits,
        legal=legal,
        undersized=1 - big_enough,
        handling=handling,
        selectivity_epoch=sum(year >= change for change in settings.selectivity_changes),
        growth_position=float(growth_position(settings, year)),
        moving=first <= year <= last,
    )


def _anomalies(table: pd.DataFrame | None, regions: list[str]) -> dict[int, np.ndarray]:
    """Temperature less each region's mean, by year. One series serves every region."""
    if table is None:
        return {}
    wide = regional(table).pivot(index="year", columns="region", values="temperature")
    wide = wide.reindex(columns=regions) if "region" in table and len(regions) > 1 else wide
    anomalies = (wide - wide.mean()).fillna(0).to_numpy() + np.zeros(len(regions))
    return dict(zip(map(int, wide.index), anomalies, strict=True))


def _latest_series(cpue: pd.DataFrame | None, regions: list[str]) -> list[tuple[str, int] | None]:
    """For each region, the CPUE series seen there last, and the year in which it began."""
    if cpue is None:
        return [None] * len(regions)
    table = cpue.assign(series=series_of(cpue), at=region_index(cpue, regions))
    began = table.groupby("series")["year"].min()
    latest = table.sort_values("year", kind="stable").groupby("at")["series"].last()
    return [
        (latest[r], int(began[latest[r]])) if r in latest else None for r in range(len(regions))
    ]
