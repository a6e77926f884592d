"""The index and all else that is estimated, by maximum likelihood or from Stan's draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.models.cpue.equations.glm import HALF_LOG_2PI
from pylobster.models.cpue.inputs import CpueInputs
from pylobster.models.cpue.outputs.tables import diagnostic_tables, model_inputs
from pylobster.models.cpue.parameters import SIGMA
from pylobster.runs.interface import DirectEstimate, Output
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results

_INDEX = "standardised catch rate, scaled to the mean of nominal CPUE"


def coords(model: CpueInputs) -> Mapping[str, Any]:
    fixed, vessels = model.split
    return {"column": np.arange(len(fixed) + max(len(vessels), 1))}


def terms(model: CpueInputs) -> Mapping[str, Output]:
    return {
        "effects": Output(("column",), description="coefficients of the design", listed=False),
        "nll_cpue": Output(description="negative log-likelihood of the records"),
    }


def observations(model: CpueInputs) -> pd.DataFrame:
    table = model.problem.table[["year", "observed"]].rename_axis("row").reset_index()
    return table.assign(dataset="cpue")[["dataset", "row", "year", "observed"]]


def direct_estimate(model: CpueInputs) -> DirectEstimate:
    problem, fit = model.problem, model.problem.fit
    shared = problem.aliasing.share
    estimate = _quantities(model, fit.coefficients, shared @ fit.coefficients, ())
    errors = {"coefficient": np.linalg.norm(fit.root, axis=1)}
    for periods in problem.periods:
        log_se = periods.log_se(problem.aliasing, fit.coefficients, fit.root)
        errors[periods.name] = log_se * estimate[periods.name].to_numpy()
    change = (problem.periods[0].rows - problem.periods[0].rows[0]) @ shared @ fit.root
    errors["trend"] = np.linalg.norm(change, axis=1) * estimate["trend"].to_numpy()
    if problem.vessel_rows is not None:
        errors["vessel_effect"] = np.linalg.norm(problem.vessel_rows @ shared @ fit.root, axis=1)
    nll = fit.nll - HALF_LOG_2PI
    for name, value, meaning in (
        ("sigma", np.sqrt(fit.dispersion), SIGMA),
        ("nll_cpue", nll.sum(), "negative log-likelihood of the records"),
        ("AICc", fit.aicc, "Akaike's criterion, corrected for sample size"),
        ("adjusted_R2", fit.adjusted_r2, "adjusted share of deviance explained"),
    ):
        estimate[name] = ((), value, Output(description=meaning).attrs)
    fitted = fit.observed / np.exp(fit.log_ratio)
    converged = fit.converged
    return DirectEstimate(
        estimate=estimate,
        standard_error=xr.Dataset({n: estimate[n].copy(data=se) for n, se in errors.items()}),
        objective=float(nll.sum()),
        fits=observations(model).assign(fitted=fitted, residual=fit.residuals, nll=nll),
        converged=converged,
        warnings=() if converged else ["The GLM did not converge. Look for extreme records."],
    )


def derive(model: CpueInputs, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
    columns = np.concatenate(model.split)
    full = np.zeros((*draws["effects"].shape[:2], model.problem.design.size))
    full[..., columns] = draws["effects"].to_numpy()[..., : len(columns)]
    quantities = _quantities(model, full @ model.problem.aliasing.reduce.T, full, SAMPLE)
    return quantities.merge(draws.drop_vars(["effects", "column"]))


def _quantities(
    model: CpueInputs, kept: np.ndarray, full: np.ndarray, leading: Sequence[str]
) -> xr.Dataset:
    """What follows from the kept coefficients, and from full ones that fit the same."""
    problem, found = model.problem, xr.Dataset()

    def add(name: str, values: np.ndarray, dim: str, labels: Any, output: Output) -> None:
        coords = {dim: np.asarray(labels)}
        found[name] = xr.DataArray(values, coords, (*leading, dim), attrs=output.attrs)

    for periods in problem.periods:
        index = periods.index(problem.aliasing, kept)
        add(periods.name, index, periods.dim, periods.labels, Output(description=_INDEX))
    trend = found["index"] / found["index"].isel(year=0, drop=True)
    found["trend"] = trend.assign_attrs(Output(description="index over its first year's").attrs)
    labels = np.array(problem.design.labels())[problem.aliasing.kept]
    meaning = "effect on the log catch rate, relative to each factor's first level"
    add("coefficient", kept, "term", labels, Output(description=meaning))
    if problem.vessel_rows is not None:
        vessels = problem.design.variables["vessel"].levels
        output = Output(description="log fishing power, relative to the mean over records")
        add("vessel_effect", full @ problem.vessel_rows.T, "vessel", vessels, output)
    return found


def statements(model: CpueInputs) -> Sequence[str]:
    before, last = model.problem.periods[0].labels[-2:]
    return [f"index[{last}] > index[{before}]"]


def exports(model: CpueInputs, results: Results) -> Mapping[str, pd.DataFrame]:
    problem = model.problem
    return model_inputs(problem, results) | diagnostic_tables(problem, results)
