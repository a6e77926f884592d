"""What users are told about an MSLM assessment, before and after it is fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import ParameterSet
from pylobster.models.mslm.dynamics.forecast import seasonal_shares
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.outlook import projected_catch
from pylobster.models.mslm.reference_points import msy_year
from pylobster.models.mslm.settings import MslmSettings
from pylobster.runs.results import Results, draws_or_mpd
from pylobster.support.errors import Problem

_CATCH_TOLERANCE = 0.005
_SEEN = 0.1  # a change in log biomass that an index would show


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


def closed_to_projection(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    wanted = projected_catch(settings.projection, structure)[:, 0]
    if ((wanted > 0) & ~seasonal_shares(structure)[..., 0].any(axis=0)).any():
        yield (
            f"projections keep the size limits of {structure.last_year}, which leave nothing "
            "legal; give that year the limits that will apply, with its catch of zero"
        )


def rounded_limits(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    """The size limits that lie inside a bin and act as one of its edges."""
    rounded = {
        limit: (edge, step.year)
        for step in (*structure.steps, structure.biomass_step)
        for limit in step.limits.ravel()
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
    male, female = (
        "/".join(f"{_acting(limit, settings, structure):g}" for limit in by_region)
        for by_region in step.limits.T
    )
    season = "an annual step" if step.season == "annual" else step.season
    return f"limits of {male} mm for males and {female} mm for females, in {season}"


def _acting(limit: float, settings: MslmSettings, structure: Structure) -> float:
    """The size from which the model takes animals to be legal."""
    edges = structure.edges
    inside = edges[0] < limit < edges[-1] and not np.isclose(edges, limit).any()
    if inside and settings.legal_bins == "midpoint":
        return float(edges[np.count_nonzero(structure.sizes <= limit)])
    return limit


def _closures(settings: MslmSettings, structure: Structure) -> Iterator[str]:
    """What the reference points rest on when the last year does not give them a pattern."""
    last, year = structure.last_year, msy_year(structure)
    fished, steps = structure.fished(year), structure.pattern(year)
    rates = "its split of fishing"
    if not fished.any():
        rates = "the same fishing rate in every season and region"
    if not structure.fished(last).any():
        yield (
            f"There was no size-limited catch in {last}, so Fmult is undefined. MSY and Bmsy rest "
            f"on {year}'s size limits, selectivity and other catch, with {rates}. Projections take "
            "no size-limited catch unless projection.sl_catch is set."
        )
    if fished.any():
        idle = [name for name, on in zip(structure.regions, fished, strict=True) if not on]
        usual = {step.season for step in structure.steps if step.catch[:, 0].any()}
        idle += [s.season for s in steps if s.season in usual and not s.catch[:, 0].any()]
        if idle:
            yield (
                f"MSY and Bmsy rest on {year}'s pattern of fishing, so they allow no size-limited "
                f"catch in {' or '.join(idle)}."
            )
    if not structure.pattern(last)[0].legal.any(axis=(1, 2)).all():
        yield (
            f"At the start of {last} the size limits left nothing legal, so vulnerable biomass is "
            f"defined by {biomass_definition(settings, structure)}."
        )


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

    yield from _closures(settings, structure)
    if "late_shift" in draws and (spread := float(draws["late_shift"].std())) > _SEEN:
        yield (
            f"Recruitment after {int(draws['cohort'][-1])} is drawn at random and not fitted, yet "
            f"it moves the last step's biomass by about {spread:.0%}. The data can see those "
            "cohorts, so these intervals are too wide: extend recruitment_years."
        )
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
