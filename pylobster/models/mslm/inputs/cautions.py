"""What users are told about an MSLM assessment, before it is fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import ParameterSet
from pylobster.models.mslm.inputs.observations import occurs
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import RETAINED, Structure
from pylobster.support.errors import Problem

_MOULT = ("MoultInc", "MoultDiff", "MoultSD", "Moult50", "Moult95add")


def before_fitting(
    assessment: Assessment, structure: Structure, parameters: ParameterSet
) -> Iterator[Problem]:
    source, tags = assessment.source, assessment.data.get("tags")
    crowding, warmth = parameters.is_active("GDD"), parameters.is_active("Tgrowth")
    if crowding and parameters.is_active("initER"):
        yield Problem("density-dependent growth (GDD) needs an unfished start (initER 0)", source)
    if isinstance(tags, pd.DataFrame):
        where = tags.attrs["source"]
        if (crowding or warmth) and "release_year" not in tags:
            yield Problem(
                "growth that varies with density or temperature needs release_year", where
            )
        if "region" not in tags and any(
            element.parameter.name
            in ("GCV", "Galpha", "Gdiff", "Gshape", "Gmax", "G50", "G95add", *_MOULT)
            and element.labels[0] in structure.regions[1:]
            for element in parameters.free
        ):
            yield Problem("growth differs between regions, so tags need a region column", where)
    for step in structure.steps:
        for r, fleet in np.argwhere(step.catch):
            if not occurs(step.gears[fleet], step.catch_part[r, fleet])[r].any():
                whose = (
                    f"catch by {structure.fleets[fleet]}"
                    if structure.named_fleets
                    else "size-limited catch"
                )
                lack = (
                    "no legal size"
                    if step.catch_part[r, fleet] == RETAINED
                    else "nothing to discard"
                )
                yield Problem(f"{step.label} has a {whose} but {lack}", source)
    if structure.finite_fishing and not structure.paired:
        message = (
            "settings.fishing: finite rates cannot go with named fleets, a season with next to no "
            "natural mortality, an M or weights that vary, or berried females among two sexes"
        )
        yield Problem(message, source)
    if structure.anomalies:
        if not (warmth or parameters.is_active("Trecruit")):
            message = "temperature has no effect until Trecruit or Tgrowth is estimated or set"
            yield Problem(message, source, fatal=False)
        yield from _temperature_gaps(assessment.data["temperature"], structure, source)


def rounded_limits(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    """The size limits that lie inside a bin and act as one of its edges."""
    rounded = {
        limit: (edge, step.year)
        for step in (*structure.steps, structure.biomass_step)
        for gear in step.gears
        for limit in np.ravel([gear.limits, gear.maxima])
        if (edge := _acting(limit, settings, structure)) != limit
    }
    if rounded:
        listed = ", ".join(f"{limit:g} as {edge:g}" for limit, (edge, _) in sorted(rounded.items()))
        yield (
            f"a size limit inside a bin is rounded to an edge: {listed} mm, last in "
            f'{max(year for _, year in rounded.values())}; legal_bins = "share" splits the bin'
        )


def biomass_definition(settings: MslmSettings, structure: Structure) -> str:
    step = structure.biomass_step

    def listed(sizes: np.ndarray) -> str:
        return "/".join(f"{_acting(size, settings, structure):g}" for size in sizes)

    def upper(sizes: np.ndarray) -> str:
        return f" to {listed(sizes)}" if (sizes < structure.edges[-1]).any() else ""

    limits = [
        f"{listed(least)}{upper(most)} mm for {sex}s"
        for sex, least, most in zip(
            settings.sexes, step.gear.limits.T, step.gear.maxima.T, strict=True
        )
    ]
    season = "an annual step" if step.season == "annual" else step.season
    season = f"the season {season}" if structure.named_seasons else season
    fleet = f"{structure.fleets[0].replace('_', ' ')}'s " if structure.named_fleets else ""
    if not step.gear.limits.any() and not upper(step.gear.maxima.ravel()):
        return f"{fleet}selectivity and retention, with no size limit, in {season}"
    return f"{fleet}limits of {' and '.join(limits)}, in {season}"


def spawning_definition(structure: Structure) -> str:
    season = next(step for step in structure.cycle if step.census)
    when = "the year" if season.first else season.season
    return f"mature {structure.spawning_sex}s at the start of {when}"


def _acting(limit: float, settings: MslmSettings, structure: Structure) -> float:
    """The size from which the model takes animals to be legal."""
    edges = structure.edges
    inside = edges[0] < limit < edges[-1] and not np.isclose(edges, limit).any()
    if inside and settings.legal_bins == "midpoint":
        return float(edges[np.count_nonzero(structure.sizes <= limit)])
    return limit


def _temperature_gaps(table: Any, structure: Structure, source: str) -> Iterator[Problem]:
    needed = set(range(structure.first_year - structure.temperature_lag, structure.last_year + 1))
    by_region = "region" in table and len(structure.regions) > 1
    for region in structure.regions if by_region else [""]:
        years = table["year"][table["region"] == region] if by_region else table["year"]
        if years.empty:
            message = f"{region} has no temperature series, so temperature has no effect there"
            yield Problem(message, source, fatal=False)
        elif uncovered := needed - set(years):
            message = (
                f"the temperature series{region and ' of '}{region} covers {years.min()} to "
                f"{years.max()}; {len(uncovered)} other years take its mean"
            )
            yield Problem(message, source, fatal=False)
