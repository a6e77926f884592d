"""The production model: its parameters, Stan data and outputs."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter
from pylobster.inputs.schema import Schema
from pylobster.models.production import inputs, sections, summaries
from pylobster.models.production.parameters import default_parameters
from pylobster.models.production.regression import D_LIMIT, Fit, Form, least_squares
from pylobster.models.production.stock import Period, Stock, annual_change, span
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results
from pylobster.support.errors import Problem
from pylobster.support.resources import STAN

_SERIES = {
    "B": "biomass at the start of the year",
    "P": "surplus production",
    "P_expected": "production expected from biomass and temperature",
}


class Production(Model):
    """Results have a `stock` dimension if, and only if, the table has a stock column."""

    name = "production"
    description = "Surplus production, biomass and sea temperature"
    settings_schema = inputs.ProductionSettings
    table_schemas: ClassVar[Mapping[str, Schema]] = {"annual": inputs.ANNUAL}
    sampler_defaults: ClassVar[Mapping[str, Any]] = {"warmup": 300, "target_accept": 0.95}
    settings: inputs.ProductionSettings

    @cached_property
    def stocks(self) -> list[Stock]:
        return inputs.make_stocks(self.tables["annual"], self.settings)

    @cached_property
    def periods(self) -> list[Period]:
        return inputs.trend_periods(self.settings, self.stocks)

    @property
    def program(self) -> Path:
        return STAN / ("production_state.stan" if self.settings.state_space else "production.stan")

    @property
    def has_temperature(self) -> bool:
        return any(not stock.sst.empty for stock in self.stocks)

    def check(self) -> Iterable[Problem]:
        annual = self.tables["annual"]
        yield from inputs.table_problems(annual, self.settings)
        for name, message in inputs.setting_problems(self.settings, list(inputs.split(annual))):
            yield self.setting_problem(name, message)
        for stock in self.stocks:
            yield from inputs.stock_problems(stock)
            if stock.sst.empty and self.has_temperature:
                message = f"{stock.prefix}there is no temperature, as there is for other stocks"
                yield Problem(message, stock.source, column="sst")
        for period in self.periods:
            for message in inputs.period_problems(period, self.stocks):
                yield self.setting_problem("trend_periods", message)
        if self.settings.pooled and not self.has_temperature:
            yield self.setting_problem("pooled", "there is no temperature effect to pool")

    def default_parameters(self) -> list[Parameter]:
        return default_parameters(self.settings, self.stocks, self._rough)

    def stan_data(self) -> dict[str, Any]:
        stocks, positions = self.stocks, self.parameters.stan_data()
        counts = np.array([len(stock.years) for stock in stocks])
        numbers = np.arange(1, len(stocks) + 1)
        data: dict[str, Any] = {
            f"{name}_of": np.atleast_1d(positions[f"{name}_at"])
            for name in ("a", "b", "c", "sigma", "q_z")
        }
        data |= {
            "n_stocks": len(stocks),
            "n_steps": int((counts - 1).sum()),
            "stock": np.repeat(numbers, counts - 1),
            "anomaly": np.concatenate([self._anomaly(stock) for stock in stocks]),
            "pooled": int(self.settings.pooled),
            "d_of": np.atleast_1d(positions["d_z_at" if self.settings.pooled else "d_at"]),
            "rough_d": np.array([fit.d for fit in self._rough]),
            "rough_d_se": np.array(list(map(self._rough_d_se, stocks, self._rough))),
        }
        if not self.settings.state_space:
            biomass, production = np.concatenate([stock.observed() for stock in stocks], axis=1)
            return data | {"biomass": biomass, "production": production}
        earlier = np.setdiff1d(np.arange(1, counts.sum() + 1), counts.cumsum())
        return data | {
            "n_years": int(counts.sum()),
            "stock_of_year": np.repeat(numbers, counts),
            "from": earlier,
            "to": earlier + 1,
            "landed": np.concatenate([stock.catch for stock in stocks]),
            "cpue": np.concatenate([stock.cpue for stock in stocks]),
            "cpue_se": np.concatenate([stock.cpue_se for stock in stocks]),
            "drift": np.concatenate([stock.drift for stock in stocks]),
            "ln_q_centre": np.array([stock.ln_q for stock in stocks]),
            "ln_q_se": np.array([stock.ln_q_se for stock in stocks]),
        }

    def coords(self) -> dict[str, Any]:
        years = np.unique(np.concatenate([stock.production_years for stock in self.stocks]))
        return {"stock": [stock.name for stock in self.stocks], "year": years}

    def outputs(self) -> dict[str, Output]:
        by_stock = ("stock",) if self._named else ()
        outputs = {name: Output((*by_stock, "year"), "t", text) for name, text in _SERIES.items()}
        if self.settings.pooled:
            outputs["d"] = Output(by_stock, "1/degC", "effect of temperature on log production")
            outputs["nll_pooling"] = Output(description="negative log density of d_z")
        if not self.settings.state_space:
            return outputs | {"nll_production": Output(description="negative log-likelihood")}
        return outputs | {
            "ln_q": Output(by_stock, description="log catchability in q_year"),
            "nll_process": Output(description="negative log density of B_z"),
            "nll_cpue": Output(description="negative log-likelihood of CPUE"),
        }

    def label(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Stan's series run stock after stock. Here they get a grid, NaN where a stock has none."""
        shaped, years = dict(variables), self.coords()["year"]
        present = np.array([np.isin(years, stock.production_years) for stock in self.stocks])
        for name in _SERIES:
            shaped[name] = np.full((*variables[name].shape[:2], *present.shape), np.nan)
            shaped[name][:, :, present] = variables[name]
        if not self._named:
            shaped |= {n: shaped[n][:, :, 0] for n in (*_SERIES, "d", "ln_q") if n in shaped}
        return super().label(shaped)

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        changes = []
        for stock in self.stocks:
            own = summaries.of_stock(draws[["P", "P_expected"]], stock).transpose(*SAMPLE, "year")
            production, years = own["P"].to_numpy(), stock.production_years
            residual = production - own["P_expected"].to_numpy()
            changes.append([annual_change(years, residual, production, p) for p in self.periods])
        anndec = xr.DataArray(
            np.array(changes),
            {"stock": self.coords()["stock"], "period": [span(p) for p in self.periods]},
            ("stock", "period", *SAMPLE),
            attrs=Output((), "1/year", "trend of the residuals over mean production").attrs,
        ).transpose(*SAMPLE, ...)
        draws = draws.assign(anndec=anndec if self._named else anndec.isel(stock=0, drop=True))
        if self.has_temperature:
            attrs = Output(description="change in production for one degree more").attrs
            draws["one_degree"] = (draws["d"].dims, np.expm1(draws["d"].to_numpy()), attrs)
        return draws

    def observations(self) -> pd.DataFrame:
        frames = []
        for stock in self.stocks:
            kind, years, values = "production", stock.production_years, stock.observed()[1]
            if self.settings.state_space:
                kind, years, values = "cpue", stock.years, stock.cpue
            labels = {"dataset": f"{kind}_{stock.name}", "stock": stock.name}
            labels = labels if self._named else {"dataset": kind}
            frames.append(pd.DataFrame({**labels, "year": years, "observed": values}))
        return pd.concat(frames, ignore_index=True)

    def indicators(self) -> dict[str, str]:
        found = {"anndec": "unexplained change a year, as a share of mean production"}
        if self.has_temperature:
            found = {"one_degree": "proportional change in production for 1 °C more"} | found
        return found

    def statements(self) -> list[str]:
        return ["d < 0"] if self.has_temperature and self._d_is_estimated else []

    def warnings(self, results: Results) -> Iterable[str]:
        if self.has_temperature and (filled := summaries.filled_note(self.stocks)):
            yield filled
        if (self.settings.state_space or self.settings.pooled) and not results.sampled:
            yield "With state_space or pooled, the MPD is a rough guide only. Use MCMC."
        for stock in self.stocks:
            if summaries.of_stock(results.estimate["anndec"], stock).isnull().any():
                yield f"{stock.prefix}anndec is left blank where mean production is not positive."
        yield from self.catchability_warnings(results)

    def catchability_warnings(self, results: Results) -> Iterable[str]:
        for stock in self.stocks if self.settings.state_space else ():
            moved = float(summaries.of_stock(results.interval("q_z")["mid"], stock))
            if not stock.ln_q_se:
                yield f"{stock.prefix}ln_q_se is 0, so catchability is taken as known."
            elif abs(moved) > 2:
                yield (
                    f"{stock.prefix}ln q moves by {moved:+.1f} prior standard errors. The given q "
                    "and the production curve disagree, so do not rely on the scale of biomass."
                )

    def sections(self, results: Results) -> list[Section]:
        return sections.sections(self.stocks, results, self.settings.state_space)

    def exports(self, results: Results) -> dict[str, pd.DataFrame]:
        tables = {
            "production": summaries.production_table(self.stocks),
            "trends": summaries.trend_table(self.stocks),
        }
        if len(self.stocks) > 1:
            tables["correlations"] = summaries.correlation_table(self.stocks)
        return tables

    def trajectories(self, estimate: xr.Dataset) -> list[str]:
        """In the plain regression B and P are data, so no refit could change them."""
        names = ["B", "P_expected"] if self.settings.state_space else ["P_expected"]
        return [] if self._named else names

    @property
    def last_year(self) -> int:
        return max(int(stock.years[-1]) for stock in self.stocks)

    def until(self, year: int) -> Assessment:
        """Catchability and the reference temperature stay put, so that the fits are comparable."""
        held: dict[str, Any] = {"q_year": self.by_stock([s.q_year for s in self.stocks])}
        if self.has_temperature:
            held["sst_mean"] = self.by_stock([s.reference_temperature for s in self.stocks])
        periods = [(first, min(last, year - 1)) for first, last in self.periods]
        kept = [list(p) for p in periods if not any(inputs.period_problems(p, self.stocks))]
        return super().until(year).changed(settings=held | {"trend_periods": kept or None})

    def by_stock(self, values: list[Any]) -> Any:
        """One value for each stock, in the form that a setting takes."""
        return dict(zip(self.coords()["stock"], values, strict=True)) if self._named else values[0]

    @property
    def _named(self) -> bool:
        return "stock" in self.tables["annual"]

    @property
    def _d_is_estimated(self) -> bool:
        return self.settings.pooled or not self.parameters.is_fixed("d")

    @cached_property
    def _rough(self) -> list[Fit]:
        """Each stock's unconstrained fit, from which Stan starts."""
        form = Form() if self.has_temperature else Form(d_lower=0, d_upper=0)
        with np.errstate(all="ignore"):  # this also runs on input that is about to be refused
            return [least_squares(*s.observed(), self._anomaly(s), form) for s in self.stocks]

    def _rough_d_se(self, stock: Stock, fit: Fit) -> float:
        slope = (stock.observed()[1] - fit.residual) * self._anomaly(stock)
        return float(fit.sigma / max(np.linalg.norm(slope - slope.mean()), fit.sigma / D_LIMIT))

    def _anomaly(self, stock: Stock) -> np.ndarray:
        return stock.anomaly(stock.lag) if self.has_temperature else np.zeros(len(stock.years) - 1)


MODEL = Production
