"""EDM's parameters, Stan data and outputs."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter, Rule
from pylobster.models.depletion import catchability as depletion
from pylobster.models.edm import checks, report
from pylobster.models.edm.inputs import TABLES, EdmSettings
from pylobster.models.edm.series import Series, arrange, informed_years
from pylobster.models.months import lengths
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.results import Results
from pylobster.support.errors import InputError, Problem

_CATCHABILITY = Output(description="catchability: catch rate is q N^beta")
_RECRUITS = Output(units="animals", description="recruits after the year's depletion period")
_LAST_RECRUITS = Output(units="animals", description="the last year's recruits, from its index")


class Edm(Model):
    name = "edm"
    description = "Extended depletion model"
    settings_schema = EdmSettings
    table_schemas = TABLES
    settings: EdmSettings

    @cached_property
    def series(self) -> Series:
        return arrange(self.tables["monthly"], self.settings)

    @cached_property
    def pri(self) -> np.ndarray:
        """Each year's pre-recruit index, or NaN."""
        table = self.tables.get("pri", pd.DataFrame({"year": [], "pri": []}))
        return table.set_index("year")["pri"].reindex(self.series.years).to_numpy(float)

    @property
    def fitted_pri(self) -> np.ndarray:
        """Whether each year's index is fitted. The last cannot be: its recruits are not seen."""
        return np.r_[np.isfinite(self.pri[:-1]), False]

    @property
    def informed(self) -> np.ndarray:
        return informed_years(self.series.counts > 0, self.fitted_pri)

    @property
    def size(self) -> int:
        return int(self.series.counts.sum() + self.fitted_pri.sum())

    @property
    def ln_cpue_ref(self) -> float:
        return float(np.nanmean(np.log(self.series.cpue)))

    def check(self) -> Iterable[Problem]:
        return checks.check(self)

    def default_parameters(self) -> list[Parameter]:
        series = self.series
        typical_catch = series.depletion_catch.sum(axis=1).mean()
        share, ln_cpue_end = self._starting_values()
        yearly_catch = series.catch.sum(axis=1).mean()
        has_pri = self.fitted_pri.any()
        return [
            depletion.catchability(
                "q_ref",
                share,
                np.exp(self.ln_cpue_ref) / typical_catch,
                "catch rate over abundance, at the mean catch rate; it is q when beta is 1",
                dims=self._period_dims("q"),
            ),
            Parameter(
                "beta",
                1.0,
                "power of abundance in catch rate; below 1 is hyperstable",
                lower=0.1,
                upper=3,
                fixed=True,
                sampled_as="log",
            ),
            Parameter("M", 0.1, "natural mortality", "1/year", lower=0, upper=2, fixed=True),
            depletion.observation_error(
                "standard deviation of log catch rate", dims=self._period_dims("sigma")
            ),
            Parameter(
                "q_r",
                np.nanmean(self.pri) / yearly_catch if has_pri else 1.0,
                "pre-recruit index for each recruit",
                lower=0,
                unused="" if has_pri else "there is no pri table",
            ),
            Parameter(
                "ln_cpue_end",
                ln_cpue_end,
                "log of the catch rate expected at the end of the depletion period",
                dims={"year": series.years.tolist()},
                parts={str(y): Rule(fixed=self.ln_cpue_ref) for y in series.years[~self.informed]},
                scale=0.1,
            ),
        ]

    def _starting_values(self) -> tuple[float, np.ndarray]:
        """The share of the stock that a period's catch is, by a pooled Leslie regression."""
        catch, cpue = self.series.depletion_catch, pd.DataFrame(self.series.cpue)
        to_come = pd.DataFrame(catch[:, ::-1].cumsum(axis=1)[:, ::-1] - catch / 2).mask(cpue.isna())
        x, y = (table.sub(table.mean(axis=1), axis=0) for table in (to_come, cpue))
        slope = np.nansum(x * y) / (np.nansum(x * x) or np.inf)
        level = cpue.mean(axis=1)
        end = np.maximum(level - max(slope, 0) * to_come.mean(axis=1), 0.3 * level)
        share = slope * catch.sum(axis=1).mean() / np.exp(self.ln_cpue_ref)
        return float(share), np.log(end).interpolate().to_numpy()

    def _period_dims(self, name: str) -> dict[str, list[int]]:
        starts = np.unique(self.series.period_of(getattr(self.settings, f"{name}_periods")))
        return {f"{name}_period": starts.tolist()} if len(starts) > 1 else {}

    def _period_index(self, name: str) -> np.ndarray:
        starts = self.series.period_of(getattr(self.settings, f"{name}_periods"))
        return np.unique(starts, return_inverse=True)[1]

    def _by_year(self, values: xr.DataArray, name: str) -> xr.DataArray:
        """A variable that may have one value a period, with one a year."""
        index = xr.DataArray(self._period_index(name), {"year": self.series.years})
        if (dim := f"{name}_period") in values.dims:
            return values.isel({dim: index}).drop_vars(dim)
        return values.expand_dims(year=self.series.years, axis=-1)

    def stan_data(self) -> dict[str, Any]:
        series, settings = self.series, self.settings
        count, at = len(series.years), self.parameters.positions()
        year, month = np.nonzero(np.isfinite(series.cpue))
        timing = series.catch_timing() if settings.catch_timing is None else settings.catch_timing
        free = set(self.parameters.names)
        return {
            "n_year": count,
            "n_month": len(settings.depletion_months),
            "month_length": lengths(settings.depletion_months),
            "catches": series.depletion_catch.copy(),
            "later_catch": series.later_catch.sum(axis=1),
            "catch_timing": np.zeros(count) + timing,
            "recruit_timing": settings.recruit_timing,
            "next_year": np.minimum(np.arange(count) + 2, count),
            "ln_cpue_ref": self.ln_cpue_ref,
            "n_cpue": len(year),
            "cpue_year": year + 1,
            "cpue_cell": month * count + year + 1,
            "ln_cpue": np.log(series.cpue[year, month]),
            "n_pri": int(self.fitted_pri.sum()),
            "pri_year": np.flatnonzero(self.fitted_pri) + 1,
            "ln_pri": np.log(self.pri[self.fitted_pri]),
            "pri_variance_ratio": settings.pri_variance_ratio,
            "smoothing": 1e-4 * series.catch.sum(axis=1).mean(),
            "year_is_estimated": [float(f"ln_cpue_end[{y}]" in free) for y in series.years],
            "q_ref_of_year": np.ravel(at["q_ref"])[self._period_index("q")],
            "sigma_of_year": np.ravel(at["sigma"])[self._period_index("sigma")],
        }

    def coords(self) -> dict[str, np.ndarray]:
        return {"year": self.series.years}

    def outputs(self) -> dict[str, Output]:
        year = ("year",)
        outputs = {
            "N": Output(year, "animals", "exploitable numbers at the start of the period"),
            "N_end": Output(year, "animals", "exploitable numbers at its end", listed=False),
            "U": Output(year, "", "share of N caught in the depletion period"),
            "catchability": Output(year),  # `derive` turns these two into q and R
            "recruits": Output(year),
            "nll_cpue": Output(description="negative log-likelihood of the catch rates"),
        }
        if self.fitted_pri.any():
            outputs["nll_pri"] = Output(description="negative log-likelihood of the index")
        return outputs

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        if "recruits" not in draws:
            return draws
        years = self.series.years
        informed = xr.DataArray(self.informed, {"year": years})
        infinite = depletion.has_no_estimate(self.parameters, draws["q_ref"], seed)
        known = informed & ~self._by_year(infinite, "q")
        firsts = np.unique(self._period_index("q"), return_index=True)[1]
        q = draws["catchability"].to_numpy()[..., firsts].reshape(draws["q_ref"].shape)
        derived = {"q": draws["q_ref"].copy(data=q).where(~infinite)}
        derived["q"].attrs = _CATCHABILITY.attrs
        derived |= {name: draws[name].where(known) for name in ("N", "N_end", "U")}
        derived["ln_cpue_end"] = draws["ln_cpue_end"].where(informed)
        if len(years) > 1:
            recruits = draws["recruits"].where(known & known.shift(year=-1, fill_value=False))
            recruits = recruits.isel(year=slice(-1)).rename(year="recruit_year")
            derived["R"] = recruits.assign_attrs(_RECRUITS.attrs)
        if "q_r" in draws and np.isfinite(self.pri[-1]):
            sigma = self._by_year(draws["sigma"], "sigma").isel(year=-1, drop=True)
            sigma = sigma * np.sqrt(self.settings.pri_variance_ratio)
            last = depletion.with_index_error(self.pri[-1] / draws["q_r"], sigma, seed)
            last = last.where(known.isel(year=-1, drop=True))
            derived["R_last"] = last.assign_attrs(_LAST_RECRUITS.attrs)
        return draws.drop_vars(["catchability", "recruits"]).assign(derived)

    def observations(self) -> pd.DataFrame:
        series = self.series
        year, month = np.nonzero(np.isfinite(series.cpue))
        cpue = {"year": series.years[year], "month": series.months[month]}
        frames = [pd.DataFrame({"dataset": "cpue", **cpue, "observed": series.cpue[year, month]})]
        if (used := self.fitted_pri).any():
            pri = {"dataset": "pri", "year": series.years[used], "observed": self.pri[used]}
            frames.append(pd.DataFrame(pri))
        return pd.concat(frames, ignore_index=True)

    def indicators(self) -> Mapping[str, str]:
        first, last = self.series.years[[0, -1]]
        indicators = {
            f"N[{last}]": "exploitable numbers at the start of the last depletion period",
            f"U[{last}]": "share of them caught in that period",
        }
        if last > first:
            indicators[f"N[{last}] / N[{first}]"] = "abundance relative to the first year's"
        if not self._period_dims("q"):
            indicators["q"] = "catchability"
        if not self.parameters.is_fixed("beta"):
            indicators["beta"] = "power of abundance in catch rate"
        return indicators

    def statements(self) -> list[str]:
        years = self.series.years[self.informed]
        statements = [f"N[{years[-1]}] > N[{years[-2]}]"] if len(years) > 1 else []
        return statements + ([] if self.parameters.is_fixed("beta") else ["beta < 1"])

    def warnings(self, results: Results) -> Iterator[str]:
        yield from depletion.identification_warning(self.parameters, results, "q_ref")
        if "R" in results.estimate:
            yield from depletion.negative_recruitment_warning(results)

    def sections(self, results: Results) -> list[Section]:
        return report.sections(self, results)

    def trajectories(self, estimate: xr.Dataset) -> list[str]:
        return ["N", "U"]

    @property
    def last_year(self) -> int:
        return int(self.series.years[-1])

    def require_years(self, spans: Iterable[tuple[int, int]], where: str) -> None:
        """Refuse a span that goes beyond the years fitted."""
        first, last = self.series.years[[0, -1]]
        for span in spans:
            if span[0] < first or span[1] > last:
                raise InputError(f"{where}: {list(span)} is outside the years {first} to {last}")

    def between(self, first: int, last: int) -> Assessment:
        """The assessment of these years alone."""
        settings: dict[str, Any] = {"first_year": int(first), "last_year": int(last)}
        for name in ("q_periods", "sigma_periods"):
            if (starts := getattr(self.settings, name)) != "yearly":
                settings[name] = [year for year in starts if first < year <= last]
        years = self.series.years
        has_pri = (self.fitted_pri & (first <= years) & (years < last)).any()
        return self.assessment.changed(settings=settings, data={} if has_pri else {"pri": None})

    def until(self, year: int) -> Assessment:
        return self.between(min(year, self.series.years[0]), year)


MODEL = Edm
