"""A posterior's uncertainty in the fitted years after the last recruitment deviation.

The fit holds those years' deviations. Each draw then takes random ones, and lives them again.
"""

from collections import defaultdict

import numpy as np
import xarray as xr

from pylobster.inputs.parameters import ParameterSet
from pylobster.models.mslm.dynamics.fleets import dead_discards
from pylobster.models.mslm.dynamics.forecast import resampled_deviations
from pylobster.models.mslm.dynamics.history import log_strength
from pylobster.models.mslm.dynamics.population import Population
from pylobster.models.mslm.dynamics.stock import Stock
from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.outputs.names import add_outputs, fleet_outputs
from pylobster.models.mslm.outputs.outlook import resample_years
from pylobster.runs.interface import Output
from pylobster.runs.labelled import SAMPLE

_SHIFT = Output((), "", "log change in the last step's Bmid from redrawn recruitment", False)


def redraw_late_recruitment(
    draws: xr.Dataset,
    structure: Structure,
    settings: MslmSettings,
    parameters: ParameterSet,
    seed: int,
) -> xr.Dataset:
    """`draws` with the outputs of the late years replaced. The likelihood's terms are left."""
    stock = Stock(structure, draws)
    years = range(stock.cohorts[-1] + 1, structure.last_year + 1)
    if not years or settings.late_recruitment == "zero" or parameters.is_fixed("Rdev"):
        return draws
    rng = np.random.default_rng(seed).spawn(1)[0]  # apart from the projection's numbers
    if settings.late_recruitment == "recent":
        pool = resample_years(settings.projection, stock.cohorts, structure)
        deviations = resampled_deviations(stock, years, pool, rng)
    else:
        shared = "region" in parameters.select("Rdev")[-1].shared
        shape = (stock.count, 1 if shared else len(structure.regions), len(years))
        deviations = stock["sigmaR"][..., None] * rng.standard_normal(shape)
    values = _live_again(stock, {year: deviations[..., at] for at, year in enumerate(years)})
    after, before = (source["Bmid"][..., -1].sum(axis=1) + 1e-300 for source in (values, stock))
    shift = np.log(after / before).reshape([draws.sizes[dim] for dim in SAMPLE])
    return add_outputs(draws, structure, values).assign(late_shift=(SAMPLE, shift, _SHIFT.attrs))


def _live_again(stock: Stock, deviations: dict[int, np.ndarray]) -> dict[str, np.ndarray]:
    """The fit's outputs, with these deviations in the last years."""
    structure, population = stock.structure, Population.initial(stock)
    yearly: dict[str, list[np.ndarray]] = defaultdict(list)
    stepwise: dict[str, list[np.ndarray]] = defaultdict(list)
    counted: dict[str, list[np.ndarray]] = defaultdict(list)
    rates, starts = stock.rates(), []
    for at, step in enumerate(structure.steps):
        if step.first:
            strength = log_strength(stock, step.year, deviations.get(step.year))
            population.begin_year(strength, structure.anomaly(step.year))
        if (
            step.year not in deviations
        ):  # at the fit's own rates, which differ from ours near the cap
            held = range(1 if structure.paired else len(structure.fleets))
            population.step(step, rates={fleet: rates[:, :, fleet, at] for fleet in held})
            continue
        fished = population.step(step)
        catch = fished.catch if structure.named_fleets else step.catch
        by_fleet = {
            "F": fished.rates,
            "U": catch / np.maximum(fished.available, 1e-300),
            "C": catch,
            "D": dead_discards(stock, step, population.opening, fished.survival, fished.rates),
        }
        for name, value in (
            fleet_outputs(structure, by_fleet) | {"Bmid": fished.mid_biomass}
        ).items():
            stepwise[name].append(value)
        if step.last:
            for name, value in population.totals().items():
                yearly[name].append(value)
            for name, value in population.census.items():
                counted[name].append(value)
            yearly["R"].append(population.recruits)
            starts.append(population.numbers)
    yearly["R"].append(stock["R"][..., -1])  # like the totals, it runs a year past the last
    if not structure.steps[0].census:
        yearly |= {name: [*values, yearly[name][-1]] for name, values in counted.items()}
    outputs = {
        name: np.concatenate([stock[name][..., : -len(last)], np.stack(last, axis=-1)], axis=-1)
        for name, last in (yearly | stepwise).items()
    }
    if stock.get("N_at_size").ndim > 2:
        earlier = stock["N_at_size"][:, :, : -len(starts)]
        outputs["N_at_size"] = np.concatenate([earlier, np.stack(starts, axis=2)], axis=2)
    return {"numbers": population.numbers} | outputs
