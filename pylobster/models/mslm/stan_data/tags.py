"""The Stan data of tag returns."""

from typing import Any

import numpy as np

from pylobster.models.mslm.inputs import MslmInputs
from pylobster.models.mslm.inputs.observations import TAG_RUNS


def tag_data(inputs: MslmInputs, roughly: bool = False) -> dict[str, Any]:
    """`roughly` gives one growth rate to tags that are only similar in size and time at liberty."""
    settings, structure, rows = inputs.settings, inputs.structure, inputs.observed.tags
    keys = rows.reindex(columns=TAG_RUNS).to_numpy(int)
    runs, starts, run = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    columns = ["size", "observed", "years_at_liberty", "midway"]
    size, grown, years, midway = rows.reindex(columns=columns).to_numpy(float).T
    bins = np.clip(structure.bin_of(np.array([size, size + grown])) + 1, 1, len(structure.sizes))

    year = np.ones(len(rows), int)
    if any(map(inputs.parameters.is_active, ("GDD", "Tgrowth"))):
        year += np.clip(midway - structure.first_year, 0, len(structure.years) - 1).astype(int)
    alike = [np.log(size) // 0.01, np.log(years) // 0.2] if roughly else [size, years]
    _, firsts, group, counts = np.unique(
        np.transpose([run, year, *alike]), True, True, True, axis=0
    )
    group_start = np.searchsorted(run[firsts], np.arange(len(runs) + 1))
    return {
        "n_tag": len(rows),
        "n_run": len(runs),
        "run_region": runs[:, 0] + 1,
        "run_sex": runs[:, 1] + 1,
        "run_epoch": runs[:, 2],
        "run_curve": runs[:, 3] + 1,
        "run_start": np.append(starts, len(rows)) + 1,
        "tag_years": years,
        "tag_increment": grown,
        "tag_whole_years": years.astype(int),
        "tag_from": bins[0],
        "tag_to": bins[1],
        "tag_scale": settings.error_scale / settings.weights.tags,
        "n_group": len(firsts),
        "group_start": group_start + 1,
        "group_size": np.bincount(group, size) / counts,
        "group_years": np.bincount(group, years) / counts,
        "group_year": year[firsts],
        "tag_group": group - group_start[run] + 1,
    }
