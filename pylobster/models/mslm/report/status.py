"""The state of the stock, now and through time."""

import numpy as np
from matplotlib.axes import Axes

from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.outputs import outlook
from pylobster.models.mslm.outputs.reference_points import bmin_from, reference_years
from pylobster.report.blocks import Block, Section, Text, figure
from pylobster.report.plots import COLOURS, GREY, band, label, legend, panels
from pylobster.runs.results import Results

SEASON_OFFSET = {"annual": 0.5, "AW": 0.25, "SS": 0.75}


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
    sl_catch, nsl_catch = outlook.projected_catch(options, structure).sum(axis=0)
    pool = outlook.resample_years(
        options, results.estimate["cohort"].to_numpy().tolist(), structure
    )
    future = (
        f"With yearly catches of {sl_catch:,.0f} t size-limited and {nsl_catch:,.0f} t other, and "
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

    drawing, (whole, recent) = panels(2, 2, 3.3)
    for axis, since in (
        (whole, structure.first_year),
        (recent, max(last - 24, structure.first_year)),
    ):
        band(axis, results.interval("B").sel(year=slice(since, None)))
        for name, colour in zip(("Bref", "Bmin", "Bmsy"), COLOURS[1:], strict=False):
            level = float(results.interval(name)["mid"])
            axis.axhline(level, color=colour, linewidth=1, linestyle="--", label=name)
        _finish(axis, structure, f"Since {since}", "Vulnerable biomass (t)")
    legend(whole)
    caption = (
        f"Vulnerable biomass at the start of each year. {kind}; the projection is shaded grey."
    )
    return Section(
        "Stock status", [Text(f"{status} ({kind}.)"), Text(future), figure(drawing, caption)]
    )


def trajectories(results: Results, structure: Structure) -> Section:
    blocks: list[Block] = []
    several = len(structure.regions) > 1
    for region in structure.regions:

        def yearly(name: str, region: str = region) -> str:
            return f"{name}_region[{region}]" if several else name

        def local(name: str, region: str = region) -> str:
            return f"{name}[{region}]" if several else name

        drawing, axes = panels(6, 2, 2.7)
        band(axes[0], results.interval(yearly("R")) / 1e6)
        _finish(axes[0], structure, "Recruitment to each sex", "Millions")
        band(axes[1], results.interval(local("Rdev")))
        axes[1].axhline(0, color=GREY, linewidth=0.8)
        label(axes[1], "Recruitment deviations", "Fishing year", "Rdev")
        for axis, names, title in (
            (axes[2], {"B": "Vulnerable", "SSB": "Spawning", "Btot": "Total"}, "Biomass"),
            (axes[3], {"catch_SL": "Size-limited", "catch_NSL": "Other"}, "Catch"),
        ):
            for (name, text), colour in zip(names.items(), COLOURS, strict=False):
                band(axis, results.interval(yearly(name)), colour=colour, label=text)
            _finish(axis, structure, title, "Tonnes")
            legend(axis)
        for axis, name, title in ((axes[4], "U_SL", "size-limited"), (axes[5], "U_NSL", "other")):
            rates = results.interval(local(name))
            for season, colour in zip(SEASON_OFFSET, (GREY, *COLOURS), strict=False):
                at = [s for s, step in enumerate(structure.steps) if step.season == season]
                if at:
                    years = [structure.steps[s].year for s in at]
                    band(axis, rates.isel(step=at), years, colour, label=season)
            label(axis, f"Exploitation, {title}", "Fishing year", "Catch / vulnerable biomass")
            axis.set_ylim(bottom=0)
            legend(axis)
        where = f" in {region}" if several else ""
        caption = (
            f"Recruitment, biomass, catch and exploitation{where}, with 90% intervals. "
            "Exploitation can pass one, because vulnerable biomass counts partly selected animals "
            "in part."
        )
        blocks.append(figure(drawing, caption))
    return Section("Recruitment, biomass and exploitation", blocks)


def _finish(axis: Axes, structure: Structure, title: str, units: str) -> None:
    end = axis.dataLim.x1
    axis.axvspan(structure.last_year + 1, end, color=GREY, alpha=0.12, linewidth=0)
    axis.set_ylim(bottom=0)
    label(axis, title, "Fishing year", units)
