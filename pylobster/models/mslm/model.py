"""MSLM behind the interface that every model shares."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter
from pylobster.inputs.settings import validate
from pylobster.models.columns import CLASSES
from pylobster.models.mslm import cautions, indicators, outlook, suitability
from pylobster.models.mslm.checks import check_dimensions, check_inputs
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.late_recruitment import redraw_late_recruitment
from pylobster.models.mslm.layout import build_structure, region_index, step_index
from pylobster.models.mslm.observations import INDICES, Observations, gather
from pylobster.models.mslm.outputs import add_outputs
from pylobster.models.mslm.parameters import default_parameters
from pylobster.models.mslm.peeling import peel
from pylobster.models.mslm.reference_points import add_reference_points
from pylobster.models.mslm.settings import MslmSettings
from pylobster.models.mslm.stan_data import build_stan_data
from pylobster.models.mslm.tables import TABLES
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results
from pylobster.support.errors import InputError, Problem

_INDEX_TERMS = dict(zip(INDICES, ("nll_cpue", "nll_cr", "nll_pri", "nll_puerulus"), strict=True))


class Mslm(Model):
    name = "mslm"
    description = "Multi-stock length-based model (MSLM)"
    settings_schema = MslmSettings
    table_schemas: ClassVar = TABLES
    sampler_defaults: ClassVar = {"warmup": 220, "target_accept": 0.98}
    forecast_datasets = ("cpue", "catch_rate", "pri")
    former_settings: ClassVar = {"late_recruitment": "zero"}
    definition_advice = "Give them the same `biomass_rules` to compare like with like."
    settings: MslmSettings

    @cached_property
    def structure(self) -> Structure:
        return build_structure(self.settings, self.tables)

    @cached_property
    def observed(self) -> Observations:
        return gather(self.settings, self.tables, self.structure)

    def places(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's step and region, from 0."""
        return step_index(table, self.structure), region_index(table, self.structure.regions)

    def check(self) -> Iterator[Problem]:
        yield from check_inputs(self.settings, self.tables, self.setting_problem)
        if problems := check_dimensions(self.settings, self.tables["catch"], self.setting_problem):
            raise InputError(problems)
        yield from cautions.before_fitting(self.assessment, self.structure, self.parameters)
        yield from self._projection_problems(self.settings)
        for message in (
            *cautions.rounded_limits(self.settings, self.structure),
            *suitability.unsuited_defaults(
                self.settings,
                self.tables,
                self.structure,
                self.parameters,
                self.assessment.parameters,
            ),
        ):
            yield Problem(message, self.assessment.source, fatal=False)

    def _projection_problems(self, settings: MslmSettings) -> Iterator[Problem]:
        for message in cautions.closed_to_projection(settings, self.structure):
            yield self.setting_problem("projection.sl_catch", message)

    def failure_causes(self) -> Iterator[str]:
        return suitability.misplaced_growth_reference(self.settings)

    def definitions(self) -> Mapping[str, str]:
        biomass = cautions.biomass_definition(self.settings, self.structure)
        return {"vulnerable biomass (B, Bref, Bmin and Bmsy)": biomass}

    def default_parameters(self) -> Sequence[Parameter]:
        return default_parameters(self.settings, self.tables, self.structure)

    def stan_data(self) -> dict[str, Any]:
        return build_stan_data(self.settings, self.structure, self.observed, self.parameters)

    def sampling_data(self, estimate: xr.Dataset) -> Mapping[str, Any]:
        """One Newton iteration is enough where fishing is light; `catch_error` keeps watch."""
        if self.settings.newton_iterations:
            return {}
        rates = np.atleast_2d(estimate["F_SL"] + estimate["F_NSL"])
        return {"iterations": 1 + (rates > 0.6)}

    def coords(self) -> Mapping[str, Any]:
        return {}

    def outputs(self) -> Mapping[str, Output]:
        return {
            "nll_lf": Output(description="negative log-likelihood of lengths and sex ratios"),
            "nll_tags": Output(description="negative log-likelihood of tag returns"),
            "nll_recruitment": Output(description="negative log prior of recruitment deviations"),
            "nll_fishing": Output(description="penalty on fishing near its cap"),
            "catch_error": Output(description="largest relative miss of a catch", listed=False),
        }

    def label(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        structure, draws = self.structure, super().label(variables)
        flat = {name: v.reshape(-1, *v.shape[2:]) for name, v in variables.items()}
        names = ("B", "SSB", "Btot", "Ntot", "SSB0", "Btot0", "Ntot0", "Bmid")
        values = {name: flat[name] for name in names} | {
            "R": np.pad(flat["R"], [(0, 0), (0, 0), (0, 1)], constant_values=np.nan),
            "numbers": flat["numbers"].reshape(*flat["numbers"].shape[:2], 3, -1),
        }
        for at, fishery in enumerate(("SL", "NSL")):
            values |= {f"{name}_{fishery}": flat[name][:, :, at] for name in ("F", "U")}
        for at, (dataset, name) in enumerate(_INDEX_TERMS.items()):
            if dataset in self.tables or dataset in INDICES[:2]:
                term = Output(description=f"negative log-likelihood of {dataset}")
                draws[name] = (SAMPLE, variables["nll_index"][..., at], term.attrs)
        draws = draws.assign_coords(
            year=[*structure.years, structure.last_year + 1],
            step=[step.label for step in structure.steps],
            sex_class=list(CLASSES),
            size=structure.sizes,
        )
        return add_outputs(draws, structure, values)

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        if "Galpha" in draws:
            size = self.settings.growth_reference[1]
            attrs = Output((), "mm", f"yearly growth at {size:g} mm").attrs
            draws = draws.assign(Gbeta=(draws["Galpha"] * draws["Gdiff"]).assign_attrs(attrs))
        if seed is not None:
            draws = redraw_late_recruitment(
                draws, self.structure, self.settings, self.parameters, seed
            )
        # Standard errors are differences between near neighbours, which need a finer search.
        precision = 1e-6 if seed is None else 2e-3
        draws = add_reference_points(draws, self.structure, self.settings, precision)
        return outlook.project(draws, self.structure, self.settings.projection, seed)

    def project(self, draws: xr.Dataset, seed: int = 1, **options: Any) -> xr.Dataset:
        """`options` are those of `[settings.projection]`."""
        changed = self.assessment.changed(settings={"projection": options})
        settings = validate(MslmSettings, changed.settings)
        catch = self.tables["catch"]
        problems = check_dimensions(settings, catch, self.setting_problem)
        problems += check_inputs(settings, {"catch": catch}, self.setting_problem)
        if problems := problems or [*self._projection_problems(settings)]:
            raise InputError(problems)
        return outlook.project(draws, self.structure, settings.projection, seed)

    def observations(self) -> pd.DataFrame:
        return self.observed.table(self.structure)

    def indicators(self) -> Mapping[str, str]:
        return indicators.indicators(self.structure, self.settings.projection.years)

    def statements(self) -> Sequence[str]:
        return indicators.statements(self.structure, self.settings.projection.years)

    def robust_datasets(self) -> Sequence[str]:
        return ["tags"]

    def warnings(self, results: Results) -> Iterator[str]:
        return cautions.after_fitting(results, self.structure, self.settings)

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.mslm.report import sections

        return sections(results, self.structure, self.settings)

    def trajectories(self, estimate: xr.Dataset) -> Sequence[str]:
        return ("B", "SSB", "R", "USL")

    @property
    def last_year(self) -> int:
        return self.structure.last_year

    def until(self, year: int) -> Assessment:
        return peel(self.assessment, self.settings, self.tables, self.structure, year)


MODEL = Mslm
