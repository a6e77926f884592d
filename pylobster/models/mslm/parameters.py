"""MSLM's parameters, with the bounds and priors of Haist et al. (2015), Table 2, as defaults."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pylobster.inputs.parameters import Lognormal, Normal, Parameter, Rule
from pylobster.models.columns import SEXES
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs import MslmInputs
from pylobster.models.mslm.inputs.layout import series_of
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.starts import rough_growth, rough_selectivity

# The three numbers of each curve, in the order of stan/functions.
GROWTH_CURVES = {
    "schnute": ("Galpha", "Gdiff", "Gshape"),
    "inverse_logistic": ("Gmax", "G50", "G95add"),
}
SELECTIVITY_CURVES = {
    "double_normal": ("SelMax", "Sel_L", "Sel_R"),
    "logistic": ("Sel50", "Sel95add", "Sel95add"),
}


def recruitment_years(settings: MslmSettings, tables: Mapping[str, pd.DataFrame]) -> range:
    """The years with a deviation: as set, or all that the catches or the puerulus index reach."""
    years = tables["catch"]["year"]
    last = years.max()
    if "puerulus" in tables:
        last = max(last, tables["puerulus"]["year"].max() + settings.puerulus_lag)
    first, last = settings.recruitment_years or (years.min(), last)
    return range(first, last + 1)


def defaults(inputs: MslmInputs) -> list[Parameter]:
    settings, tables, structure = inputs.settings, inputs.tables, inputs.structure
    regions = structure.regions

    def separate(p: Parameter) -> Parameter:
        return replace(p, dims={"region": regions, **p.dims}) if len(regions) > 1 else p

    def shared(p: Parameter) -> Parameter:
        return replace(separate(p), shared=("region",))

    def needs(table: str) -> str:
        return "" if table in tables else f"there is no {table} table"

    # Enough recruits that the largest catch is light fishing, whatever the stock's size.
    largest = max(max(step.catch.sum() / step.length for step in structure.steps), 1e-3)
    ln_recruits = np.log(10 * largest / np.median(structure.weight))
    biomass = 20 * largest

    def ln_q(table: str, abundance: float) -> float:
        return float(np.log(tables[table][table].median() / abundance)) if table in tables else 0

    series = list(series_of(tables["cpue"]).unique()) if "cpue" in tables else []
    index: dict[str, Any] = {
        "dims": {"series": series} if series[1:] else {},
        "unused": needs("cpue"),
    }
    held: dict[str, Any] = {"fixed": True}
    no_curve = "" if structure.spawning_lag is not None else "stock_recruitment is 'none'"
    warmth: dict[str, Any] = {"unused": needs("temperature"), "units": "per degree", "scale": 0.1}
    routes = [f"{a}>{b}" for a, b in settings.movement.routes]
    mortality = Lognormal(median=0.12, sd=0.4)
    return [
        separate(
            Parameter(
                "lnR0",
                ln_recruits,
                "log of mean recruitment to each sex",
                lower=1,
                upper=25,
                pivot=True,
            )
        ),
        shared(
            Parameter(
                "M", 0.16, "natural mortality", "per year", lower=0.01, upper=0.35, prior=mortality
            )
        ),
        separate(
            Parameter(
                "initER", 0, "exploitation rate before the first year", lower=0, upper=0.99, **held
            )
        ),
        shared(
            Parameter("sigmaR", 0.4, "sd of recruitment deviations", lower=0.1, upper=2, **held)
        ),
        shared(
            Parameter(
                "steepness",
                0.8,
                "Beverton-Holt steepness",
                lower=0.2,
                upper=1,
                unused=no_curve,
                **held,
            )
        ),
        Parameter("lnqCPUE", ln_q("cpue", biomass), "log catchability of CPUE", **index),
        Parameter("CPUEpow", 1, "power of biomass in CPUE", lower=0.001, upper=2, **held, **index),
        Parameter(
            "qdrift",
            0,
            "yearly change in lnqCPUE",
            "per year",
            lower=-0.1,
            upper=0.1,
            **held,
            **index,
        ),
        separate(
            Parameter(
                "lnqCR",
                ln_q("catch_rate", biomass),
                "log catchability of the early catch rate",
                unused=needs("catch_rate"),
            )
        ),
        separate(
            Parameter(
                "lnqPRI",
                ln_q("pri", np.exp(ln_recruits)),
                "log catchability of pre-recruits",
                unused=needs("pri"),
            )
        ),
        separate(
            Parameter(
                "lnqPoo",
                ln_q("puerulus", np.exp(ln_recruits)),
                "log scale of the puerulus index",
                unused=needs("puerulus"),
            )
        ),
        shared(
            Parameter(
                "mat50",
                41.25,
                "size at which half of females mature in a year",
                "mm",
                lower=10,
                upper=200,
                **held,
            )
        ),
        shared(
            Parameter("mat95add", 11.83, "size from mat50 to 95%", "mm", lower=1, upper=60, **held)
        ),
        *map(shared, _growth(settings, tables)),
        Parameter("Gmin", 1, "least sd of a year's growth", "mm", lower=1e-5, upper=5, **held),
        Parameter(
            "Gobs",
            1,
            "sd of measurement in tag returns",
            "mm",
            lower=1e-5,
            upper=10,
            unused=needs("tags"),
            **held,
        ),
        shared(Parameter("GDD", 0, "loss of growth at unfished density", lower=0, upper=1, **held)),
        shared(
            Parameter("Trecruit", 0, "effect of temperature on log recruitment", **held, **warmth)
        ),
        shared(Parameter("Tgrowth", 0, "effect of temperature on log growth", **held, **warmth)),
        *map(separate, _fishery(settings, tables, structure)),
        Parameter(
            "Move",
            0.05,
            "share that moves each year",
            dims={"route": routes or ["none"]},
            lower=0,
            upper=0.4,
            unused="" if routes else "there are no movement routes",
        ),
        separate(
            Parameter(
                "Rdev",
                0,
                "recruitment deviation",
                dims={"cohort": recruitment_years(settings, tables)},
                sampled_as="exp",
            )
        ),
    ]


def _growth(settings: MslmSettings, tables: Mapping[str, pd.DataFrame]) -> list[Parameter]:
    dims = {"sex": SEXES, "growth_epoch": range(1, len(settings.growth_changes) + 2)}
    small, large = settings.growth_reference
    rough = [rough_growth(settings, tables, sex) for sex in SEXES]
    at_small, at_large, cv = np.array([(g.small, g.large, g.cv) for g in rough]).T[..., None]
    spread = Parameter("GCV", cv, "CV of growth", "", dims, 0.01, 5, sampled_as="log")
    most, slowing = 2 * at_small, np.minimum(at_large / at_small, 0.8)
    curves = {
        "inverse_logistic": [
            Parameter("Gmax", most, "yearly growth of the smallest animals", "mm", dims, 1, 30),
            Parameter("G50", small, "size at which growth is half Gmax", "mm", dims, 1, 3 * large),
            Parameter(
                "G95add",
                4 / 3 * (large - small),
                "size from G50 to 5% of Gmax",
                "mm",
                dims,
                1,
                5 * large,
            ),
        ],
        "schnute": [
            Parameter("Galpha", at_small, f"yearly growth at {small:g} mm", "mm", dims, 1, 20),
            Parameter("Gdiff", slowing, f"growth at {large:g} mm over Galpha", "", dims, 0.001, 1),
            Parameter("Gshape", 5, "shape of the growth curve", "", dims, 0.1, 15, fixed=True),
        ],
    }
    return [*_chosen(curves, "growth", settings.growth), spread]


def _fishery(
    settings: MslmSettings, tables: Mapping[str, pd.DataFrame], structure: Structure
) -> list[Parameter]:
    dims = {"sex": SEXES, "selectivity_epoch": range(1, len(settings.selectivity_changes) + 2)}
    low, high = settings.size_range
    # The Table 2 priors, which lie near the size limits, placed alike in any range of sizes.
    male, female = (low + (high - low) * (size - 30) / 62 for size in (52, 60))
    peaks = {
        "male": Rule(prior=Normal(mean=male, sd=10)),
        "female": Rule(prior=Normal(mean=female, sd=6)),
    }
    rough = [
        rough_selectivity(settings, tables, sex) or (size, (high - low) / 10)
        for sex, size in zip(SEXES, (male, female), strict=True)
    ]
    full, rise = np.transpose(rough)[..., None]
    count = int(structure.vulnerability_of.max())
    vulnerability = Parameter(
        "Vuln",
        0.8,
        "relative vulnerability of a class in a season",
        dims={"vuln": range(1, max(count, 1) + 1)},
        lower=0.01,
        upper=1,
        sampled_as="log",
        unused="" if count else "every vulnerability is one",
    )
    curves = {
        "logistic": [
            Parameter("Sel50", full - rise, "size at half selection", "mm", dims, low, high),
            Parameter("Sel95add", rise, "size from Sel50 to 95% selection", "mm", dims, 1, 50),
        ],
        "double_normal": [
            Parameter("Sel_L", rise, "distance below SelMax to half selection", "mm", dims, 1, 50),
            Parameter(
                "SelMax",
                full,
                "size at full selection",
                "mm",
                dims,
                low,
                high,
                parts=peaks,
                sampled_as="log",
            ),
            Parameter(
                "Sel_R",
                200,
                "distance above SelMax to half selection",
                "mm",
                dims,
                1,
                2000,
                fixed=True,
            ),
        ],
    }
    return [*_chosen(curves, "selectivity", settings.selectivity), vulnerability]


def _chosen(curves: Mapping[str, list[Parameter]], setting: str, choice: str) -> list[Parameter]:
    """The other curve's parameters stay known, so that a trial can switch curves in one line."""
    return [
        parameter if name == choice else replace(parameter, unused=f"{setting} is {choice!r}")
        for name, parameters in curves.items()
        for parameter in parameters
    ]
