"""The state of the stock, now and through time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.cautions import spawning_definition
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.outputs import outlook
from pylobster.models.mslm.outputs.reference_points import bmin_from, reference_years
from pylobster.report.blocks import Block, Section, Text, figure
from pylobster.report.plots import COLOURS, DASHES, GREY, band, label, legend, panels
from pylobster.runs.results import Results, draws_or_mpd

_MARKERS = "os^Dv"


def season_styles(structure: Structure) -> dict[str, dict[str, Any]]:
    """How each season is drawn, in their order."""
    names = dict.fromkeys(step.season for step in structure.steps if step.season != "annual")
    styles = {
        name: _style(at) | {"marker": _MARKERS[at % len(_MARKERS)]} for at, name in enumerate(names)
    }
    return {
        "annual": {"color": GREY if names else COLOURS[0], "linestyle": "-", "marker": "o"}
    } | styles


def _style(at: int) -> dict[str, Any]:
    return {"color": COLOURS[at % len(COLOURS)], "linestyle": DASHES[at % len(DASHES)]}


def _band(
    axis: Axes, interval: xr.Dataset, name: str, style: dict[str, Any], x: Any = None
) -> None:
    band(axis, interval, x, style["color"], linestyle=style["linestyle"], label=name)


def stock_status(results: Results, structure: Structure, settings: MslmSettings) -> Section:
    last, options = structure.last_year, settings.projection
    now, end = last + 1, last + 1 + options.years

    def stated(expression: str, style: str = ",.0f", units: str = "") -> str:
        low, mid, high = (float(value) for value in results.interval(expression).values())
        spread = f" ({low:{style}} to {high:{style}})" if np.isfinite(low) else ""
        return f"{mid:{style}}{units}{spread}"

    first_reference, last_reference = reference_years(settings, structure)
    status = (
        f"Vulnerable biomass at the start of {now} was {stated(f'B{now}', units=' t')}. "
        f"That is {stated(f'B{now}/Bmsy', '.2f')} times Bmsy, "
        f"{stated(f'B{now}/Bref', '.2f')} times Bref (the {first_reference}-{last_reference} mean) "
        f"and {stated(f'B{now}/Bmin', '.2f')} times Bmin (the lowest since "
        f"{bmin_from(settings, structure)}). Spawning biomass in {last} was "
        f"{stated(f'SSB{last}/SSB0', '.0%')} of the unfished level. MSY is "
        f"{stated('MSY', units=' t')}."
    )
    if structure.named_fleets or structure.named_seasons or "mature" not in settings.classes:
        status += f" Spawning biomass is that of {spawning_definition(structure)}."
    tonnes = np.median(
        outlook.future_catch(options, Stock(structure, draws_or_mpd(results))).sum(axis=1), axis=0
    )
    whose = (
        [f"by {name}" for name in structure.fleets]
        if structure.named_fleets
        else ["size-limited", "other"]
    )
    catches = " and ".join(
        f"{t:{',.0f' if t >= 10 or not t else '.2g'}} t {who}"
        for t, who in zip(tonnes, whose, strict=True)
    )
    pool = outlook.resample_years(
        options, results.estimate["cohort"].to_numpy().tolist(), structure
    )
    future = (
        f"With yearly catches of {catches}, and "
        f"recruitment {'drawn from' if results.sampled else 'at the mean of'} "
        f"{pool[0]}-{pool[-1]}, vulnerable biomass in {end} is projected to be "
        f"{stated(f'B{end}/B{now}', '.0%')} of {now}'s."
    )
    if results.sampled:
        chances = [f"{results.probability(f'B{end} > {b}'):.1%}" for b in ("Bmsy", "Bmin", "Bref")]
        future += " It is above Bmsy in {}, Bmin in {} and Bref in {} of draws.".format(*chances)
    kind = (
        "Posterior medians with 90% intervals"
        if results.sampled
        else "MPD with approximate 90% intervals"
    )

    starts = sorted({structure.first_year, max(last - 24, structure.first_year)})
    starts = starts if starts[-1] - starts[0] >= 10 else starts[:1]
    drawing, axes = panels(len(starts), 2, 3.3)
    for axis, since in zip(axes, starts, strict=True):
        band(axis, results.interval("B").sel(year=slice(since, None)))
        for at, name in enumerate(("Bref", "Bmin", "Bmsy"), start=1):
            level = float(results.interval(name)["mid"])
            axis.axhline(level, linewidth=1, label=name, **_style(at))
        _finish(axis, structure, f"Since {since}", "Vulnerable biomass (t)")
    legend(axes[0])
    caption = (
        f"Vulnerable biomass at the start of each year. {kind}; the projection is shaded grey."
    )
    return Section(
        "Stock status",
        [Text(f"{status} ({kind}.)"), Text(future), figure(drawing, caption, "biomass")],
    )


def trajectories(results: Results, structure: Structure) -> Section:
    blocks: list[Block] = []
    several = len(structure.regions) > 1
    for region in structure.regions:

        def interval(name: str, region: str = region) -> xr.Dataset:
            key = f"{name}_region" if f"{name}_region" in results.estimate else name
            return results.interval(f"{key}[{region}]" if several else name)

        named, fleets = structure.named_fleets, structure.fleets
        titles = fleets if named else ["size-limited", "other"]
        eggs = structure.fecundity is not None
        drawing, axes = panels(4 + len(fleets) + named + eggs, 2, 2.7)
        band(axes[0], interval("R") / 1e6)
        each = " to each sex" if structure.cells.sexes[1:] else ""
        _finish(axes[0], structure, f"Recruitment{each}", "Millions")
        band(axes[1], interval("Rdev"))
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        label(axes[1], "Recruitment deviations", "Fishing year", "Log deviation")
        kinds = {"Vulnerable": "B", "Spawning": "SSB", "Total": "Btot"}
        tonnes = {"Biomass": {text: interval(name) for text, name in kinds.items()}}
        if named:
            for title, name in (("Catch", "Catch"), ("Dead discards", "Discards")):
                tonnes[title] = {fleet: interval(name).sel(fleet=fleet) for fleet in fleets}
        else:
            tonnes["Catch"] = {"Size-limited": interval("catch_SL"), "Other": interval("catch_NSL")}
        for axis, (title, lines) in zip(axes[2:], tonnes.items(), strict=False):
            for at, (text, line) in enumerate(lines.items()):
                _band(axis, line, text, _style(at))
            _finish(axis, structure, title, "Tonnes")
            legend(axis)
        for at, (axis, title) in enumerate(zip(axes[4 + named :], titles, strict=False)):
            rates = interval("U").isel(fleet=at) if named else interval(f"U_{fleets[at]}")
            for season, style in season_styles(structure).items():
                steps = [s for s, step in enumerate(structure.steps) if step.season == season]
                if any(structure.steps[s].catch[:, at].any() for s in steps):
                    _band(
                        axis,
                        rates.isel(step=steps),
                        season,
                        style,
                        [structure.steps[s].year for s in steps],
                    )
            label(axis, f"Exploitation, {title}", "Fishing year", "Catch / vulnerable biomass")
            axis.set_ylim(bottom=0)
            if axis.lines:
                legend(axis)
        if eggs:
            band(axes[-1], interval("Eggs") / 1e9)
            _finish(axes[-1], structure, "Egg production", "Billions of eggs")
        where = f" in {region}" if several else ""
        caption = (
            f"Recruitment, biomass, catch and exploitation{where}, with 90% intervals. "
            "Exploitation can pass one, because vulnerable biomass counts partly selected animals "
            "in part."
        )
        blocks.append(figure(drawing, caption, f"history{where}"))
    return Section("Recruitment, biomass and exploitation", blocks)


def _finish(axis: Axes, structure: Structure, title: str, units: str) -> None:
    end = axis.dataLim.x1
    axis.axvspan(structure.last_year + 1, end, color=GREY, alpha=0.12, linewidth=0)
    axis.set_ylim(bottom=0)
    label(axis, title, "Fishing year", units)
