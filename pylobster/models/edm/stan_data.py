"""The data of stan/edm.stan."""

from typing import Any

import numpy as np

from pylobster.models.edm.inputs import EdmInputs
from pylobster.models.months import lengths


def build(inputs: EdmInputs) -> dict[str, Any]:
    series, settings = inputs.series, inputs.settings
    count, at = len(series.years), inputs.parameters.positions()
    year, month = np.nonzero(np.isfinite(series.cpue))
    timing = series.catch_timing() if settings.catch_timing is None else settings.catch_timing
    free = set(inputs.parameters.names)
    return {
        "n_year": count,
        "n_month": len(settings.depletion_months),
        "month_length": lengths(settings.depletion_months),
        "catches": series.depletion_catch.copy(),
        "later_catch": series.later_catch.sum(axis=1),
        "catch_timing": np.zeros(count) + timing,
        "recruit_timing": settings.recruit_timing,
        "next_year": np.minimum(np.arange(count) + 2, count),
        "ln_cpue_ref": inputs.ln_cpue_ref,
        "n_cpue": len(year),
        "cpue_year": year + 1,
        "cpue_cell": month * count + year + 1,
        "ln_cpue": np.log(series.cpue[year, month]),
        "cpue_se": series.cpue_se[year, month],
        "n_pri": int(inputs.fitted_pri.sum()),
        "pri_year": np.flatnonzero(inputs.fitted_pri) + 1,
        "ln_pri": np.log(inputs.pri[inputs.fitted_pri]),
        "pri_se": inputs.pri_se[inputs.fitted_pri],
        "pri_variance_ratio": settings.pri_variance_ratio,
        "smoothing": 1e-4 * series.catch.sum(axis=1).mean(),
        "year_is_estimated": [float(f"ln_cpue_end[{y}]" in free) for y in series.years],
        "q_ref_of_year": np.ravel(at["q_ref"])[inputs.period_index("q")],
        "sigma_of_year": np.ravel(at["sigma"])[inputs.period_index("sigma")],
    }
