"""An MSLM assessment as it would have stood in an earlier year."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.support.errors import InputError


def peel(
    assessment: Assessment,
    settings: MslmSettings,
    tables: Mapping[str, pd.DataFrame],
    structure: Structure,
    year: int,
) -> Assessment:
    """Every table cut by its date, tags by their recapture, and settings moved back to match.

    Vulnerable biomass keeps the full assessment's definition, so that the two can be compared.
    """
    back = int(tables["catch"]["year"].max()) - year
    first = int(tables["catch"]["year"].min())
    data = {}
    for name, table in tables.items():
        kept = table[(_recaptured(table) if name == "tags" else table["year"]) <= year]
        if len(kept):
            data[name] = kept
    if any(change > year for change in settings.selectivity_changes) or any(
        old >= year for old, _ in settings.growth_changes
    ):
        raise InputError(f"ending in {year} would remove a whole selectivity or growth epoch")

    step = structure.biomass_step
    male, female = (dict(zip(structure.regions, x.tolist(), strict=True)) for x in step.limits.T)
    changes: dict[str, Any] = {
        "biomass_rules": {"male_limit": male, "female_limit": female, "season": step.season}
    }
    if settings.bmin_from:
        changes["bmin_from"] = min(settings.bmin_from, year)
    if years := settings.recruitment_years:
        changes["recruitment_years"] = (years[0], years[1] - back)
    if years := settings.reference_years:
        changes["reference_years"] = (min(years[0], year), min(years[1], year))
    if years := settings.projection.resample_years:
        earliest = (settings.recruitment_years or (first,))[0]
        changes["projection"] = {"resample_years": [max(y - back, earliest) for y in years]}
    return replace(assessment, data=data).changed(settings=changes)


def _recaptured(tags: pd.DataFrame) -> pd.Series:
    if "recapture_year" in tags:
        return tags["recapture_year"]
    if "release_year" in tags:
        return (tags["release_year"] + tags["years_at_liberty"] + 0.5) // 1
    raise InputError("to remove years, the tags table needs recapture_year or release_year")
