"""Catch-rate standardisation as a model: the MPD by maximum likelihood, and MCMC by Stan."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Normal, Parameter
from pylobster.inputs.schema import Schema
from pylobster.models.cpue import stan_data as pooling
from pylobster.models.cpue.outputs import effects, tables
from pylobster.models.cpue.inputs.columns import Columns
from pylobster.models.cpue.equations.glm import HALF_LOG_2PI
from pylobster.models.cpue.inputs.settings import TABLES, CpueSettings
from pylobster.models.cpue.inputs.standardisation import Standardisation
from pylobster.report.blocks import Section
from pylobster.runs.interface import DirectEstimate, Model, Output
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results
from pylobster.support.errors import InputError, Problem

_INDEX = "standardised catch rate, scaled to the mean of nominal CPUE"
_SIGMA = "a record's CV (gamma) or the sd of its logarithm (lognormal), at the mean weight"
_FEW_RECORDS = 10


class Cpue(Model):
    name = "cpue"
    description = "Catch-rate standardisation"
    settings_schema = CpueSettings
    table_schemas: ClassVar[Mapping[str, Schema]] = TABLES

    @cached_property
    def problem(self) -> Standardisation:
        records, daily = self.tables["records"], self.tables.get("daily")
        return Standardisation(Columns(records, daily, self.settings, self.assessment.source))

    def check(self) -> Iterator[Problem]:
        yield from self.problem.records.notes
        yield from (Problem(text, fatal=False) for text in self.problem.cautions())
        source = self.assessment.source
        for key in self.assessment.parameters:
            if key.strip().startswith("z_"):
                yield Problem(f"parameters.{key}: the sampler's coordinates take no rules", source)
            elif key.strip() == "sigma":
                message = "parameters.sigma: this applies to MCMC only, not to maximum likelihood"
                yield Problem(message, source, fatal=False)

    @cached_property
    def _split(self) -> tuple[np.ndarray, np.ndarray]:
        return pooling.split_columns(self.problem.design)

    def default_parameters(self) -> Sequence[Parameter]:
        fixed, vessels = self._split
        unused = "" if len(vessels) else "the formula has no vessel term"
        coordinates = "the sampler's coordinates for the {} effects; no meaning of their own"
        return [
            Parameter("sigma", np.sqrt(self.problem.rough.dispersion), _SIGMA, lower=0),
            Parameter(
                "sigma_vessel",
                0.3,
                "sd of vessel effects, in logarithms",
                lower=0,
                prior=Normal(mean=0, sd=1),
                unused=unused,
            ),
            Parameter(
                "z_effect",
                0,
                coordinates.format("unpooled"),
                dims={"effect_axis": range(1, len(fixed) + 1)},
            ),
            Parameter(
                "z_vessel",
                0,
                coordinates.format("vessel"),
                dims={"vessel_axis": range(1, max(len(vessels), 1) + 1)},
                unused=unused,
            ),
        ]

    def stan_data(self) -> dict[str, Any]:
        return pooling.stan_data(self.problem.fit, *self._split)

    def coords(self) -> Mapping[str, Any]:
        fixed, vessels = self._split
        return {"column": np.arange(len(fixed) + max(len(vessels), 1))}

    def outputs(self) -> Mapping[str, Output]:
        return {
            "effects": Output(("column",), listed=False),
            "nll_cpue": Output(description="negative log-likelihood of the records"),
        }

    def observations(self) -> pd.DataFrame:
        table = self.problem.table[["year", "observed"]].rename_axis("row").reset_index()
        return table.assign(dataset="cpue")[["dataset", "row", "year", "observed"]]

    def direct_estimate(self) -> DirectEstimate:
        problem, fit = self.problem, self.problem.fit
        shared = problem.aliasing.share
        estimate = self._quantities(fit.coefficients, shared @ fit.coefficients, ())
        errors = {"coefficient": np.linalg.norm(fit.root, axis=1)}
        for periods in problem.periods:
            log_se = periods.log_se(problem.aliasing, fit.coefficients, fit.root)
            errors[periods.name] = log_se * estimate[periods.name].to_numpy()
        change = (problem.periods[0].rows - problem.periods[0].rows[0]) @ shared @ fit.root
        errors["trend"] = np.linalg.norm(change, axis=1) * estimate["trend"].to_numpy()
        if problem.vessel_rows is not None:
            errors["vessel_effect"] = np.linalg.norm(
                problem.vessel_rows @ shared @ fit.root, axis=1
            )
        nll = fit.nll - HALF_LOG_2PI
        for name, value, meaning in (
            ("sigma", np.sqrt(fit.dispersion), _SIGMA),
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
            fits=self.observations().assign(fitted=fitted, residual=fit.residuals, nll=nll),
            converged=converged,
            warnings=() if converged else ["The GLM did not converge. Look for extreme records."],
        )

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        columns = np.concatenate(self._split)
        full = np.zeros((*draws["effects"].shape[:2], self.problem.design.size))
        full[..., columns] = draws["effects"].to_numpy()[..., : len(columns)]
        quantities = self._quantities(full @ self.problem.aliasing.reduce.T, full, SAMPLE)
        return quantities.merge(draws.drop_vars(["effects", "column"]))

    def _quantities(self, kept: np.ndarray, full: np.ndarray, leading: Sequence[str]) -> xr.Dataset:
        """What follows from the kept coefficients, and from full ones that fit the same."""
        problem, found = self.problem, xr.Dataset()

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

    def indicators(self) -> Mapping[str, str]:
        return {"index": "standardised catch rate"}

    def statements(self) -> Sequence[str]:
        before, last = self.problem.periods[0].labels[-2:]
        return [f"index[{last}] > index[{before}]"]

    def warnings(self, results: Results) -> Iterator[str]:
        problem, fit = self.problem, self.problem.at(results.estimate)
        years = problem.periods[0].table
        if len(thin := years.loc[years["records"] < _FEW_RECORDS, "year"]):
            yield f"Under {_FEW_RECORDS} records make the index of {', '.join(map(str, thin))}."
        misfit = problem.rough.log_ratio  # a wild record drags a gamma fit towards itself
        wild = problem.table.index[np.abs(misfit) > max(np.log(50), 8 * misfit.std())]
        if len(wild):
            rows = ", ".join(map(str, wild[:10])) + ", ..." * (len(wild) > 10)
            yield f"Over 50 times above or below the fitted catch rate; check rows {rows}."
        memory = effects.autocorrelation_of(problem, fit)
        if memory is not None and memory["acf"][0] > max(0.1, 3 / np.sqrt(memory["pairs"][0])):
            yield (
                f"Residuals a day apart correlate at {memory['acf'][0]:.2f}. The standard errors "
                "take records to be independent, so they are too small."
            )
        yield from tables.catch_cautions(problem)

    def exports(self, results: Results) -> Mapping[str, pd.DataFrame]:
        problem = self.problem
        return tables.model_inputs(problem, results) | tables.diagnostic_tables(problem, results)

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.cpue.report import sections

        return sections(self.problem, results)

    def trajectories(self, estimate: xr.Dataset) -> Sequence[str]:
        return ["trend"]  # the index's scale moves with the records, which would look like bias

    @property
    def last_year(self) -> int:
        return int(self.problem.table["year"].max())

    def until(self, year: int) -> Assessment:
        earlier = self.problem.columns["year"] <= year
        if not earlier.any():
            raise InputError(f"there are no records up to {year}")
        return self.assessment.changed(data={"records": self.tables["records"][earlier]})


MODEL = Cpue
