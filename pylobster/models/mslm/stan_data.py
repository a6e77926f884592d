"""The data dictionary of stan/mslm/data.stan."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.parameters import ParameterSet
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs import MslmInputs
from pylobster.models.mslm.inputs.observations import INDICES, Observations
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.parameters import GROWTH_CURVES, SELECTIVITY_CURVES

_BY_REGION = ["lnR0", "M", "initER", "sigmaR", "steepness", "mat50", "mat95add", "GDD", "GCV"]
_BY_REGION += ["Trecruit", "Tgrowth"]
_CATCHABILITY = {"catch_rate": "lnqCR", "pri": "lnqPRI", "puerulus": "lnqPoo"}
_KINDS = {"cpue": 1, "catch_rate": 1, "pri": 2, "puerulus": 3}


def build(inputs: MslmInputs) -> dict[str, Any]:
    settings, structure, observed = inputs.settings, inputs.structure, inputs.observed
    parameters = inputs.parameters
    cohorts = parameters.parameters["Rdev"].dims["cohort"]
    n_cohort = max(structure.last_year, int(str(cohorts[-1]))) - structure.first_year + 1
    if len(observed.indices):
        settling = observed.indices.query("dataset == 'puerulus'")["time"]
        n_cohort = max([n_cohort, *(settling + 1)])
    where = _Positions(parameters, len(structure.regions))
    return {
        **_options(structure, parameters),
        **_time(settings, structure, n_cohort),
        **_fishing(settings, structure),
        **_positions(settings, structure, where, n_cohort),
        **_indices(observed.indices, where),
        **_compositions(observed, structure),
        **_tags(observed.tags, settings, structure),
    }


def for_sampling(inputs: MslmInputs, estimate: xr.Dataset) -> Mapping[str, Any]:
    """One Newton iteration is enough where fishing is light; `catch_error` keeps watch."""
    if inputs.settings.newton_iterations:
        return {}
    rates = np.atleast_2d(estimate["F_SL"] + estimate["F_NSL"])
    return {"iterations": 1 + (rates > 0.6)}


class _Positions:
    """Positions in Stan's `constants`, which is `theta` followed by a 0 and a 1."""

    def __init__(self, parameters: ParameterSet, regions: int) -> None:
        self.parameters, self.regions = parameters, regions
        self.plain = parameters.positions()
        self.zero, self.one = len(parameters.elements) + 1, len(parameters.elements) + 2

    def __getitem__(self, name: str) -> np.ndarray:
        """With a leading axis of regions, even if there is one."""
        return self.plain[name] if self.regions > 1 else self.plain[name][None]


def _options(structure: Structure, parameters: ParameterSet) -> dict[str, Any]:
    return {
        "n_bin": len(structure.sizes),
        "size": structure.sizes,
        "inner_edges": structure.edges[1:-1],
        "weight": structure.weight.ravel(),
        "recruit_share": structure.recruit_share,
        "logistic_growth": int(structure.logistic_growth),
        "logistic_selectivity": int(structure.logistic_selectivity),
        "density_dependent": int(parameters.is_active("GDD")),
        "temperature_growth": int(parameters.is_active("Tgrowth")),
        "stock_recruit": int(structure.spawning_lag is not None),
        "finite_fishing": int(structure.finite_fishing),
        "start_fished": int(parameters.is_active("initER")),
        "spawning_lag": structure.spawning_lag or 0,
        "growth_reference": structure.growth_reference,
        "smoothing": structure.smoothing,
        "fishing_cap": structure.fishing_cap,
    }


def _time(settings: MslmSettings, structure: Structure, n_cohort: int) -> dict[str, Any]:
    first, years = structure.first_year, structure.years
    step_year = np.array([step.year for step in structure.steps])
    starts = np.searchsorted(step_year, years)
    position = np.array([structure.steps[at].growth_position for at in starts])
    epochs = np.arange(len(settings.growth_changes) + 1)
    cohorts = [year - structure.temperature_lag for year in range(first, first + n_cohort)]
    return {
        "n_region": len(structure.regions),
        "n_year": len(years),
        "n_cohort": n_cohort,
        "n_step": len(step_year),
        "step_year": step_year - first + 1,
        "step_length": [step.length for step in structure.steps],
        "first_step": starts + 1,
        "open_share": np.transpose([structure.open_share(y) for y in (*years, years[-1] + 1)]),
        "recruit_anomaly": np.transpose([structure.anomaly(year) for year in cohorts]),
        "growth_anomaly": np.transpose([structure.anomaly(year) for year in years]),
        "n_growth_epoch": len(epochs),
        "growth_mix": np.maximum(0, 1 - np.abs(position[:, None] - epochs)),
        "n_route": len(structure.routes),
        "route_from": [source + 1 for source, _ in structure.routes],
        "route_to": [destination + 1 for _, destination in structure.routes],
        "mobile": np.tile(structure.mobile, 3) * 1.0,
        "moving": [int(structure.steps[at].moving) for at in starts],
    }


def _fishing(settings: MslmSettings, structure: Structure) -> dict[str, Any]:
    regimes: dict[Any, tuple[int, int, Any]] = {}
    steps = [*structure.steps, structure.biomass_step]
    regime = np.empty((len(structure.regions), len(steps)), dtype=int)
    for r, s in np.ndindex(regime.shape):
        step = steps[s]
        key = (
            r,
            step.season,
            step.selectivity_epoch,
            step.handling[r],
            step.undersized[r].tobytes(),
        )
        regime[r, s] = regimes.setdefault(key, (len(regimes) + 1, r, step))[0]
    step_regime = regime[:, :-1].copy()
    chosen = [(r, step) for _, r, step in regimes.values()]
    return {
        "n_selectivity_epoch": len(settings.selectivity_changes) + 1,
        "n_vuln": int(structure.vulnerability_of.max()),
        "n_regime": len(chosen),
        "regime_region": [r + 1 for r, _ in chosen],
        "regime_epoch": [step.selectivity_epoch + 1 for _, step in chosen],
        "regime_vuln": np.array([structure.vulnerability_mix(step.season) for _, step in chosen]),
        "legal": np.array([step.legal[r].ravel() for r, step in chosen]),
        "undersized": np.array([step.undersized[r].ravel() for r, step in chosen]),
        "handling": [step.handling[r] for r, step in chosen],
        "step_regime": step_regime,
        "biomass_regime": regime[:, -1].tolist(),
        "wanted": np.stack([step.catch for step in structure.steps], axis=1),
        "iterations": np.full(step_regime.shape, settings.newton_iterations or 2),
    }


def _positions(
    settings: MslmSettings, structure: Structure, where: _Positions, n_cohort: int
) -> dict[str, Any]:
    parameters = where.parameters
    cohorts = np.array(parameters.parameters["Rdev"].dims["cohort"]) - structure.first_year
    cohort_at = np.full((where.regions, n_cohort), where.zero)
    cohort_at[:, cohorts] = where["Rdev"]
    if structure.carries_deviation:
        cohort_at[:, cohorts[-1] :] = where["Rdev"][:, -1:]
    # A deviation that regions share has its prior once.
    estimated = {id(element) for element in parameters.free}
    counted = np.isin(
        where["Rdev"], [i + 1 for i, e in enumerate(parameters.elements) if id(e) in estimated]
    )
    vulns = where["Vuln"][:, : structure.vulnerability_of.max()]
    data = {f"{name}_at": where[name] for name in _BY_REGION}
    return data | {
        "growth_at": np.stack([where[n] for n in GROWTH_CURVES[settings.growth]], -1),
        "selectivity_at": np.stack(
            [where[n] for n in SELECTIVITY_CURVES[settings.selectivity]], -1
        ),
        "vuln_at": np.insert(vulns, 0, where.one, axis=1),
        "cohort_at": cohort_at,
        "Move_at": where.plain["Move"][: len(structure.routes)],
        "n_deviation": int(counted.sum()),
        "deviation_at": where["Rdev"][counted],
        "deviation_sd_at": where["sigmaR"][counted.nonzero()[0]],
    }


def _column(rows: pd.DataFrame, name: str, dtype: type = float) -> np.ndarray:
    return np.asarray(rows.get(name, []), dtype=dtype)


def _indices(rows: pd.DataFrame, where: _Positions) -> dict[str, Any]:
    dataset, region = _column(rows, "dataset", str), _column(rows, "r", int)
    q, power, drift = (np.full(len(rows), at) for at in (where.zero, where.one, where.zero))
    for name, parameter in _CATCHABILITY.items():
        q[dataset == name] = where[parameter][region[dataset == name]]
    if (cpue := dataset == "cpue").any():
        labels = where.parameters.parameters["lnqCPUE"].dims.get("series")
        series = pd.Index(labels).get_indexer(rows["series"][cpue]) if labels else 0
        for positions, name in ((q, "lnqCPUE"), (power, "CPUEpow"), (drift, "qdrift")):
            positions[cpue] = where.plain[name].ravel()[series]
    return {
        "n_index_set": len(INDICES),
        "n_index": len(rows),
        "index_set": [INDICES.index(name) + 1 for name in dataset],
        "index_kind": [_KINDS[name] for name in dataset],
        "index_region": region + 1,
        "index_time": _column(rows, "time", int) + 1,
        "index_observed": _column(rows, "observed"),
        "index_sigma": _column(rows, "sigma"),
        "index_elapsed": _column(rows, "elapsed"),
        "index_q_at": q,
        "index_power_at": power,
        "index_drift_at": drift,
    }


def _compositions(observed: Observations, structure: Structure) -> dict[str, Any]:
    rows, n_pool = observed.shares, len(observed.pooling)
    when = _column(rows, "r", int), _column(rows, "step", int)
    sampled = np.zeros((len(structure.regions), len(structure.steps)), dtype=int)
    sampled[when] = 1
    sampled *= sampled.cumsum().reshape(sampled.shape)
    offset = (sampled[when] - 1) * n_pool + 1
    return {
        "n_sampled": int(sampled.max()),
        "sampled": sampled,
        "n_pool": n_pool,
        "pooling": observed.pooling,
        "n_share": len(rows),
        "share_part": offset + _column(rows, "part", int),
        "share_whole": offset + _column(rows, "whole", int),
        "share_observed": _column(rows, "observed"),
        "share_size": _column(rows, "sample_size"),
    }


def _tags(rows: pd.DataFrame, settings: MslmSettings, structure: Structure) -> dict[str, Any]:
    keys = np.transpose([_column(rows, name, int) for name in ("r", "sex_index", "growth_epoch")])
    runs, starts = np.unique(keys, axis=0, return_index=True)
    midway = np.clip(_column(rows, "midway", int), structure.first_year, structure.last_year)
    return {
        "n_tag": len(rows),
        "n_run": len(runs),
        "run_region": runs[:, 0] + 1,
        "run_sex": runs[:, 1] + 1,
        "run_epoch": runs[:, 2],
        "run_start": np.append(starts, len(rows)) + 1,
        "tag_size": _column(rows, "size"),
        "tag_years": _column(rows, "years_at_liberty"),
        "tag_increment": _column(rows, "observed"),
        "tag_year": midway - structure.first_year + 1,
        "tag_scale": settings.error_scale / settings.weights.tags,
    }
