"""Simulated MSLM data. The dynamics are the projection code's, so Stan plays no part in them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import ParameterSet
from pylobster.models.columns import CLASSES, SEXES
from pylobster.models.mslm.dynamics import curves
from pylobster.models.mslm.dynamics.fishing import Fished
from pylobster.models.mslm.dynamics.history import log_strength, replay, stock_from_parameters
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs import MslmInputs
from pylobster.models.mslm.inputs.observations import INDICES
from pylobster.runs.interface import Simulation
from pylobster.runs.labelled import SAMPLE, flatten
from pylobster.runs.registry import build_model

# A stock somewhat like CRA 3.
TRUTH: dict[str, Any] = {"lnR0": 14.0, "M": 0.15, "lnqCPUE": -6.5, "lnqCR": -3.0, "lnqPRI": -13.0}
TRUTH |= {"lnqPoo": -14.0, "Galpha[male]": 4.0, "Galpha[female]": 3.0, "Gdiff[male]": 0.6}
TRUTH |= {"Gdiff[female]": 0.3, "GCV": 0.5, "Sel_L": 7.0, "SelMax[male]": 55.0}
TRUTH |= {"SelMax[female]": 62.0, "Vuln[1]": 0.8, "Vuln[2]": 0.4, "Vuln[3]": 0.6, "Vuln[4]": 0.3}
TRUTH |= {"Gmax": 6.0, "G50": 50.0, "G95add": 40.0, "Sel50": 51.0, "Sel95add": 8.0}


def survey_design(
    years: int = 24, regions: int = 1, tags: int = 300, bin_width: float = 4, samples: int = 1
) -> Assessment:
    """A small assessment whose observations `simulate_design` will fill.

    The first third of the years are annual steps. The rest have seasons, CPUE and `samples`
    length samples a season.
    """
    first = 2021 - years
    steps = [
        (region, year, season)
        for region in [f"area{r + 1}" for r in range(regions)]
        for year in range(first, 2021)
        for season in (["annual"] if year < first + years // 3 else ["AW", "SS"])
    ]
    when = pd.DataFrame(steps, columns=["region", "year", "season"])
    when = when if regions > 1 else when.drop(columns="region")
    seasonal = when[when["season"] != "annual"]
    cells = pd.MultiIndex.from_product(
        [
            [f"sample {n + 1}" for n in range(samples)],
            CLASSES,
            np.arange(30 + bin_width / 2, 90, bin_width),
        ],
        names=["source", "sex", "size"],
    ).to_frame(index=False)
    rng = np.random.default_rng(0)
    returns = {
        "sex": np.resize(SEXES, tags),
        "release_size": rng.uniform(40, 75, tags).round(1),
        "recapture_size": 60.0,
        "years_at_liberty": rng.uniform(0.3, 2.5, tags).round(2),
        "release_year": rng.integers(first, 2018, tags),
    }
    return Assessment(
        "mslm",
        data={
            "catch": when.assign(sl_catch=100.0, nsl_catch=10.0, male_limit=54, female_limit=58),
            "cpue": seasonal.assign(cpue=1.0, se=0.05),
            "lengths": seasonal.merge(cells, how="cross").assign(frequency=1.0, weight=1.0),
            "tags": pd.DataFrame(returns),
        },
        settings={
            "size_range": [30, 90],
            "bin_width": bin_width,
            "cpue_process_error": 0.1,
            "weights": {"male": 40, "immature": 10, "mature": 30, "sex_ratio": 60},
            "length_limits": {"male": [42, 82], "immature": [42, 54], "mature": [42, 78]},
        },
        title="Simulated stock",
    )


def simulate(
    seed: int = 1, *, years: int = 15, regions: int = 1, tags: int = 120, bin_width: float = 4
) -> Simulation:
    """A stock somewhat like CRA 3, with CPUE, length samples and tag returns."""
    assessment, true = simulate_design(survey_design(years, regions, tags, bin_width), seed=seed)
    main = true[["lnR0", "M", "lnqCPUE", "Galpha", "SelMax", "Vuln", "Bcurrent"]]
    names, values = flatten(main)
    return Simulation(assessment, pd.Series(np.ravel(values), names))


def simulate_design(
    design: Assessment,
    truth: Mapping[str, float] | None = None,
    seed: int = 1,
    fishing: np.ndarray | None = None,
) -> tuple[Assessment, xr.Dataset]:
    """`design` with simulated catches and observations, and the true values behind them.

    `truth` sets parameters, keyed as in `[parameters]`, over `TRUTH` and the design's starting
    values; recruitment deviations are drawn. `fishing` is the size-limited rate in each step: by
    default it rises to 0.8 a year and eases off. Tag growth is normal, with no outliers.
    """
    rng = np.random.default_rng(seed)
    model = build_model(design)
    assert isinstance(model, MslmInputs)
    parameters = _true_parameters(model, TRUTH | dict(truth or {}), rng)
    structure = model.structure
    stock = stock_from_parameters(structure, parameters)
    if fishing is None:
        progress = np.linspace(0, 1, len(structure.steps))
        lengths = np.array([step.length for step in structure.steps])
        fishing = np.interp(progress, [0, 0.55, 1], [0.1, 0.8, 0.35]) * lengths

    history, recruits = [], {}
    factors: dict[int, np.ndarray] = {}
    for step, population, fished in replay(stock, fishing):
        history.append(fished)
        recruits[step.year] = population.recruits[0] / structure.open_share(step.year)
        factors.setdefault(step.year, population.growth_factor[0])
    tables = dict(model.tables)
    tables["catch"] = _catch(model, history)
    for name in set(INDICES) & set(tables):
        tables[name] = _index(model, stock, name, history, recruits, rng)
    if "lengths" in tables:
        tables["lengths"] = _lengths(model, history, rng)
    if "tags" in tables:
        tables["tags"] = _tags(model, stock, factors, rng)
    parameters["Bcurrent"] = population.vulnerable_biomass().sum()
    return replace(design, data=tables, simulated=True), parameters.squeeze(SAMPLE, drop=True)


def _true_parameters(
    model: MslmInputs, truth: Mapping[str, float], rng: np.random.Generator
) -> xr.Dataset:
    known = model.parameters.parameters
    rules: Mapping[str, Any] = {
        key: {"fixed": v} for key, v in truth.items() if key.partition("[")[0] in known
    }
    rules = model.assessment.changed(parameters=rules).parameters
    values = np.array([e.value for e in ParameterSet(list(known.values()), rules).elements])
    arrays = model.parameters.split(values)
    if not any(key.startswith("Rdev") for key in truth):
        arrays["Rdev"] = (
            rng.standard_normal(arrays["Rdev"].shape) * np.asarray(arrays["sigmaR"])[..., None]
        )
    return xr.Dataset(
        {
            name: xr.DataArray(value, {dim: list(x) for dim, x in known[name].dims.items()})
            for name, value in arrays.items()
            if not known[name].unused
        }
    ).expand_dims(SAMPLE)


def _catch(model: MslmInputs, history: list[Fished]) -> pd.DataFrame:
    table = model.tables["catch"]
    taken = np.array([fished.catch[0] for fished in history])
    return table.assign(sl_catch=taken[(*model.places(table), 0)].round(3))


def _index(
    model: MslmInputs,
    stock: Stock,
    name: str,
    history: list[Fished],
    recruits: Mapping[int, np.ndarray],
    rng: np.random.Generator,
) -> pd.DataFrame:
    rows = model.observed.indices.query("dataset == @name")
    structure, values = model.structure, []
    series = list(model.parameters.parameters["lnqCPUE"].dims.get("series", []))
    for row in rows.itertuples():
        fished = history[min(row.time, len(history) - 1)]
        if name == "cpue":
            at = series.index(row.series) if series else 0
            ln_q, power, drift = (stock[p].ravel()[at] for p in ("lnqCPUE", "CPUEpow", "qdrift"))
            mean = np.exp(ln_q + drift * row.elapsed) * fished.mid_biomass[0, row.r] ** power
        elif name == "catch_rate":
            mean = np.exp(stock["lnqCR"][0, row.r]) * fished.mid_biomass[0, row.r]
        elif name == "pri":
            small = structure.steps[row.time].undersized[row.r].ravel()
            mean = (
                np.exp(stock["lnqPRI"][0, row.r])
                * (fished.exposed * fished.halfway)[0, row.r]
                @ small
            )
        else:
            year = structure.first_year + row.time
            settled = recruits.get(year, np.exp(stock["lnR0"] + log_strength(stock, year))[0])
            mean = np.exp(stock["lnqPoo"][0, row.r] + row.sigma**2 / 2) * settled[row.r]
        values.append(mean * np.exp(rng.normal(-(row.sigma**2) / 2, row.sigma)))
    table = model.tables[name].copy()
    table.loc[rows["row"], name] = [float(f"{value:.5g}") for value in values]
    return table


def _lengths(model: MslmInputs, history: list[Fished], rng: np.random.Generator) -> pd.DataFrame:
    """Multinomial samples of the sizes that the weights imply, for the sexes and within each."""
    table, settings, structure = model.tables["lengths"].copy(), model.settings, model.structure
    step, region = model.places(table)
    for (at, r, _), rows in table.groupby([step, region, "source"]):
        fished = history[at]
        caught = fished.exposed[0, r]
        if not structure.finite_fishing:
            caught = caught * (fished.survival[0, r] - 1) / np.log(fished.survival[0, r])
        caught = np.maximum(caught.reshape(3, -1), 0)
        weights = rows.groupby("sex")["weight"].first().reindex(CLASSES).fillna(0)
        ratio_weight = rows.get("sex_ratio_weight", weights).max() * settings.weights.sex_ratio
        sexes = _shares(caught.sum(axis=1), ratio_weight, rng)
        sizes = [
            _shares(by_size, weights[name] * getattr(settings.weights, name), rng)
            for name, by_size in zip(CLASSES, caught, strict=True)
        ]
        cell = pd.Index(CLASSES).get_indexer(rows["sex"]), structure.bin_of(rows["size"].to_numpy())
        table.loc[rows.index, "frequency"] = (100 * sexes[:, None] * sizes)[cell].round(5)
    return table


def _shares(expected: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    count = max(round(size), 1)
    return rng.multinomial(count, expected / expected.sum()) / count


def _tags(
    model: MslmInputs, stock: Stock, factors: Mapping[int, np.ndarray], rng: np.random.Generator
) -> pd.DataFrame:
    """`factors` is each year's effect of density and temperature on growth."""
    rows, structure, settings = model.observed.tags, model.structure, model.settings
    r, size, years = (rows[name].to_numpy() for name in ("r", "size", "years_at_liberty"))

    def value(name: str) -> np.ndarray:
        return np.asarray(stock[name][0, r, rows["sex_index"], rows["growth_epoch"] - 1])

    if structure.logistic_growth:
        rate = value("Gmax") * (1 - curves.logistic(size, value("G50"), value("G95add")))
    else:
        small, large = value("Galpha"), value("Galpha") * value("Gdiff")
        rate = curves.schnute_rate(
            size, years, structure.growth_reference, small, large, value("Gshape")
        )
    midway = rows["midway"].clip(structure.first_year, structure.last_year)
    rate *= np.array([factors[year] for year in midway])[np.arange(len(rows)), r]
    variance = (
        stock["Gobs"][0, 0] ** 2 + years * np.maximum(value("GCV") * rate, stock["Gmin"][0, 0]) ** 2
    )
    grown = rng.normal(
        rate * years, np.sqrt(variance) * settings.error_scale / settings.weights.tags
    )
    return model.tables["tags"].assign(recapture_size=(rows["size"] + grown).round(2))
