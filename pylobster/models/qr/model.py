"""qR's checks, Stan data and outputs."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter
from pylobster.inputs.schema import Schema
from pylobster.models.qr.outputs.cautions import cautions
from pylobster.models.qr.inputs.settings import TABLES, QrSettings
from pylobster.models.qr.parameters import qr_parameters
from pylobster.models.qr.outputs.quantities import derived_quantities, meaning
from pylobster.models.qr.inputs.records import Totals, total_records
from pylobster.models.qr.inputs.series import Series, build_series, check_mean_weights, effort_multipliers
from pylobster.models.qr.inputs.survey import check_survey, survey_tables
from pylobster.models.qr.outputs.tables import regional_tables
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.results import Results
from pylobster.support.errors import InputError, Problem, unknown


class Qr(Model):
    name = "qr"
    description = "Catchability and recruitment from catch weight, number and effort (qR)"
    settings_schema = QrSettings
    table_schemas: ClassVar[Mapping[str, Schema]] = TABLES
    sampler_defaults: ClassVar[Mapping[str, Any]] = {"target_accept": 0.95}
    settings: QrSettings

    @cached_property
    def totals(self) -> Totals:
        """The yearly totals, as given or from the records."""
        tables, settings = self.tables, self.settings
        if ("annual" in tables) == ("records" in tables):
            message = "data: give either the table 'annual' or the table 'records'"
            raise InputError(Problem(message, self.assessment.source))
        if "annual" in tables:
            if settings.regions:
                raise InputError(self.setting_problem("regions", "these rules are for 'records'"))
            return Totals(tables["annual"], None, [])
        totals = total_records(tables["records"], settings.regions, settings.year_start_month)
        totals.annual.index += 1
        totals.annual.attrs["source"] = f"the yearly totals of {tables['records'].attrs['source']}"
        return totals

    @cached_property
    def series(self) -> Series:
        return build_series(self.totals.annual, self.tables)

    @cached_property
    def survey(self) -> dict[str, pd.DataFrame]:
        return survey_tables(self.tables, self.settings.survey)

    @property
    def by_region(self) -> tuple[str, ...]:
        return ("region",) if self.series.regions else ()

    def yearly(self, values: np.ndarray) -> xr.DataArray:
        """An array of `Series` with the dimensions of the results."""
        dims = (*self.by_region, "year")
        coords = {name: self.coords()[name] for name in dims}
        return xr.DataArray(values if self.by_region else values[0], coords, dims)

    def check(self) -> Iterator[Problem]:
        yield from check_survey(self.tables)
        yield from self.totals.notes
        series, annual, weights = self.series, self.totals.annual, self.tables["weights"]
        yield from check_mean_weights(series, annual.attrs["source"])
        if (np.diff(series.weights) < 0).any():
            yield Problem("weight falls with age", weights.attrs["source"], fatal=False)
        if len(series.regions) > 1 and "region" not in weights:
            message = "there is no column region, so every region has the same weights"
            yield Problem(message, weights.attrs["source"], fatal=False)
        for at, year in np.argwhere(~series.fished):
            message = f"no fishing in {series.name(at)} in {series.years[year]}"
            yield Problem(message, annual.attrs["source"], fatal=False)
        yield from self._check_settings()

    def _check_settings(self) -> Iterator[Problem]:
        settings, regions = self.settings, self.series.regions
        first, last = self.series.years[[0, -1]]
        span = f"the data run from {first} to {last}"
        if settings.quota_year is not None and not first < settings.quota_year <= last:
            message = f"{span}, so leave it out for one catchability throughout"
            raise InputError(self.setting_problem("quota_year", message))
        if (creep := settings.q_increase_years) and (creep[1] <= first or creep[0] > last):
            yield self.setting_problem("q_increase_years", f"{span}, so there is no creep", False)
        if settings.recent_years > last - first + 1:
            yield self.setting_problem("recent_years", f"more years than there are: {span}")
        for name, target in settings.targets.items():
            named = target.regions or ([name] if regions else [])
            for region in named:
                if region not in regions:
                    yield self.setting_problem(
                        f"targets.{name}", unknown("region", region, regions)
                    )
            if len(set(named)) < len(named):
                yield self.setting_problem(f"targets.{name}", "a region is named twice")

    def default_parameters(self) -> list[Parameter]:
        return qr_parameters(self.series, self.settings, self.assessment.parameters)

    def stan_data(self) -> dict[str, Any]:
        series, positions = self.series, self.parameters.positions()
        (regions, years), ages = series.effort.shape, series.weights.shape[1]
        count, loading = series.fished.sum(axis=1), series.growth_loading
        multipliers = effort_multipliers(series.years, self.settings)
        usual = np.where(series.fished, series.effort, (series.effort.sum(axis=1) / count)[:, None])
        data = {
            f"{name}_at": np.ravel(positions[name]) for name in ("q", "q_quota", "F0", "M", "sigma")
        }
        return data | {
            "recruit_catch_at": np.reshape(positions["recruit_catch"], (regions, years)),
            "n_regions": regions,
            "n_years": years,
            "n_ages": ages,
            "years_before": np.arange(ages - 1, 0, -1.0),
            "cohort_at": (ages + np.arange(years) - np.arange(ages)[:, None]).ravel(),
            "effort": series.effort[..., None] * multipliers,
            "scaling_effort": usual[..., None] * multipliers,
            "any_unfished": int(not series.fished.all()),
            "n_fished": count,
            "fished": series.fished.astype(float),
            "catch_n": series.catch_n,
            "catch_kg": series.catch_kg,
            "mean_catch_n": series.catch_n.sum(axis=1) / count,
            "mean_catch_kg": series.catch_kg.sum(axis=1) / count,
            "weight_at_age": np.array(series.weights),
            "eggs_at_age": np.zeros((regions, ages)) if series.eggs is None else series.eggs,
            "uncertain_growth": int(loading is not None),
            "n_components": 1 if loading is None else loading.shape[2],
            "growth_loading": np.zeros((regions, ages, 1)) if loading is None else loading,
        }

    def coords(self) -> dict[str, Any]:
        series = self.series
        ages = np.arange(series.weights.shape[1]) + 1
        return {"region": series.regions, "year": series.years, "age": ages}

    def outputs(self) -> dict[str, Output]:
        yearly = (*self.by_region, "year")
        outputs = {
            "B": Output(yearly, "t", "legal biomass, averaged over the year"),
            "B_start": Output(yearly, "t", "legal biomass at the start of the year"),
            "R": Output(yearly, "lobsters", "recruits to legal size"),
            "N": Output(yearly, "lobsters", "legal stock at the start of the year"),
            "F": Output(yearly, "per year", "fishing mortality"),
            "fitted_n": Output(yearly, "lobsters", "predicted catch in number", listed=False),
            "fitted_kg": Output(yearly, "kg", "predicted catch in weight", listed=False),
            "nll_catch_n": Output(description="negative log-likelihood of catch in number"),
            "nll_catch_kg": Output(description="negative log-likelihood of catch in weight"),
        }
        if self.series.eggs is not None:
            outputs["eggs"] = Output(yearly, "eggs", "egg production")
        if self.series.growth_loading is not None:
            outputs["weight"] = Output((*self.by_region, "age"), "kg", "mean weight at age")
        return outputs

    def label(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Stan always has a dimension for the region; the results have one only if the data do."""
        arrays = [name for name, output in self.outputs().items() if output.dims]
        single = {} if self.by_region else {name: variables[name][:, :, 0] for name in arrays}
        return super().label({**variables, **single})

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        catch, settings = self.yearly(self.series.catch_kg / 1000), self.settings
        return draws.assign(
            derived_quantities(draws["B"], catch, settings.recent_years, settings.targets)
        )

    def observations(self) -> pd.DataFrame:
        series = self.series
        region, year = np.nonzero(series.fished)
        labels: dict[str, Any] = (
            {"region": np.array(series.regions)[region]} if self.by_region else {}
        )
        labels["year"] = series.years[year]
        frames = [
            pd.DataFrame(
                {"dataset": name, **labels, "observed": getattr(series, name)[region, year]}
            )
            for name in ("catch_n", "catch_kg")
        ]
        return pd.concat(frames, ignore_index=True)

    def indicators(self) -> dict[str, str]:
        names = ["B_recent", "U_recent"]
        names += ["B_total_recent", "U_total_recent"] * (len(self.series.regions) > 1)
        names += ["TACC"] * bool(self.settings.targets)
        years = self.series.years[-self.settings.recent_years :]
        span = f"{years[0]} to {years[-1]}"
        found = {name: meaning(name).replace("the recent years", span) for name in names}
        last = [f"B[{name},{years[-1]}]" for name in self.series.regions] or [f"B[{years[-1]}]"]
        return dict.fromkeys(last, "year-average biomass in the last year") | found

    def warnings(self, results: Results) -> Iterator[str]:
        return cautions(self, results)

    def exports(self, results: Results) -> dict[str, pd.DataFrame]:
        tables = regional_tables(self, results) | self.survey
        if "records" in self.tables:
            tables["annual"] = self.totals.annual
        if self.totals.by_rule is not None:
            tables["region_rules"] = self.totals.by_rule
        return tables

    def until(self, year: int) -> Assessment:
        annual, settings = self.totals.annual, self.settings
        data: dict[str, Any] = dict.fromkeys(
            ("records", "survey", "survey_lengths", "survey_bycatch")
        )
        changes: dict[str, Any] = {"regions": None}
        if settings.quota_year is not None and settings.quota_year > year:
            changes["quota_year"] = None
        later = {
            key: None
            for key in self.assessment.parameters
            if key.startswith("recruit_catch[")
            and any(str(after) in key for after in self.series.years if after > year)
        }
        data["annual"] = annual[annual["year"] <= year]
        return self.assessment.changed(data=data, settings=changes, parameters=later)

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.qr.report import sections
        from pylobster.models.qr.report.survey import survey_sections

        return sections(self, results) + survey_sections(self.survey, self.settings.survey)


MODEL = Qr
