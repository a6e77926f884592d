"""The data of stan/qr.stan."""

from typing import Any

import numpy as np

from pylobster.models.qr.inputs import QrInputs
from pylobster.models.qr.inputs.series import effort_multipliers


def build(model: QrInputs) -> dict[str, Any]:
    series, positions = model.series, model.parameters.positions()
    (regions, years), ages = series.effort.shape, series.weights.shape[1]
    count, loading = series.fished.sum(axis=1), series.growth_loading
    multipliers = effort_multipliers(series.years, model.settings)
    usual = np.where(series.fished, series.effort, (series.effort.sum(axis=1) / count)[:, None])
    data = {
        f"{name}_at": np.ravel(positions[name]) for name in ("q", "q_quota", "F0", "M", "sigma")
    }
    return data | {
        "recruit_catch_at": np.reshape(positions["recruit_catch"], (regions, years)),
        "n_regions": regions,
        "n_years": years,
        "n_ages": ages,
        "years_before": np.arange(ages - 1, 0, -1.0),
        "cohort_at": (ages + np.arange(years) - np.arange(ages)[:, None]).ravel(),
        "effort": series.effort[..., None] * multipliers,
        "scaling_effort": usual[..., None] * multipliers,
        "any_unfished": int(not series.fished.all()),
        "n_fished": count,
        "fished": series.fished.astype(float),
        "catch_n": series.catch_n,
        "catch_kg": series.catch_kg,
        "mean_catch_n": series.catch_n.sum(axis=1) / count,
        "mean_catch_kg": series.catch_kg.sum(axis=1) / count,
        "weight_at_age": np.array(series.weights),
        "eggs_at_age": np.zeros((regions, ages)) if series.eggs is None else series.eggs,
        "uncertain_growth": int(loading is not None),
        "n_components": 1 if loading is None else loading.shape[2],
        "growth_loading": np.zeros((regions, ages, 1)) if loading is None else loading,
    }
