"""What users are told about an MSLM assessment, before and after it is fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pylobster.errors import Problem
from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import ParameterSet
from pylobster.models.mslm.outlook import projected_catch
from pylobster.models.mslm.settings import MslmSettings
from pylobster.projection.structure import Structure
from pylobster.results import Results, draws_or_mpd

_CATCH_TOLERANCE = 0.005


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
            element.parameter.name in ("GCV", "Galpha", "Gdiff", "Gshape", "Gmax", "G50", "G95add")
            and element.labels[0] in structure.regions[1:]
            for element in parameters.free
        ):
            yield Problem("growth differs between regions, so tags need a region column", where)
    for step in structure.steps:
        if ((step.catch[:, 0] > 0) & ~step.legal.any(axis=(1, 2))).any():
            yield Problem(f"{step.label} has a size-limited catch but no legal size", source)
    if structure.anomalies:
        if not (warmth or parameters.is_active("Trecruit")):
            message = "temperature has no effect until Trecruit or Tgrowth is estimated or set"
            yield Problem(message, source, fatal=False)
        yield from _temperature_gaps(assessment.data["temperature"], structure, source)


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


def after_fitting(results: Results, structure: Structure, settings: MslmSettings) -> Iterator[str]:
    draws = draws_or_mpd(results)

    def where(truth: np.ndarray) -> str:
        share = float(np.mean(truth))
        return f"In {share:.2%} of draws" if results.sampled else "At the MPD"

    if (binds := draws["nll_fishing"].to_numpy() > 0.01).any():
        yield (
            f"{where(binds)}, fishing comes near its cap of {structure.fishing_cap:g} a step and "
            "is penalised: the stock can barely give the catch, and the cap shapes the result."
        )
    if (missed := draws["catch_error"].to_numpy() > _CATCH_TOLERANCE).any():
        yield (
            f"{where(missed)}, the model misses a catch by more than {_CATCH_TOLERANCE:.1%} "
            f"(at worst {float(draws['catch_error'].max()):.1%}). If fishing is not at its cap, "
            "raise newton_iterations."
        )
    if (capped := draws["msy_at_cap"].to_numpy() > 0).any():
        yield (
            f"{where(capped)}, yield rises with fishing all the way to its cap, so MSY is the "
            "yield at the cap and Bmsy and Fmult mean little."
        )
    if (short := draws["msy_nsl_short"].to_numpy() > 0).any():
        yield f"{where(short)}, the stock at MSY cannot give the last year's other (NSL) catch."
    future = draws[["catch_SL", "catch_NSL"]].sel(year=slice(structure.last_year + 1, None))
    taken = (future["catch_SL"] + future["catch_NSL"]).min("year").to_numpy()
    if (short := taken < 0.999 * projected_catch(settings.projection, structure).sum()).any():
        yield f"{where(short)}, some projected catch cannot be taken, and is reduced."
