"""GROTAG's checks, Stan data and outputs."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inputs.parameters import Parameter, Uniform
from pylobster.inputs.schema import Schema
from pylobster.models.columns import SEXES
from pylobster.models.grotag.equations import CORNER, Curve, weight_at_age
from pylobster.models.grotag.outputs.exports import matrix_tables, weight_tables
from pylobster.models.grotag.inputs.settings import MOST_GROUPS, TAGS, GrotagSettings
from pylobster.models.grotag.parameters import grotag_parameters
from pylobster.models.grotag.inputs.tags import Selection, select_tags, time_of_year
from pylobster.models.tag_returns import growth_cautions
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model, Output
from pylobster.runs.labelled import SAMPLE
from pylobster.runs.results import Results, draws_or_mpd
from pylobster.support.errors import InputError, Problem, unknown

_RATES = ("g_alpha", "g_beta")
_FEW_TAGS = 30


class Grotag(Model):
    name = "grotag"
    description = "Growth from tag returns (GROTAG)"
    settings_schema = GrotagSettings
    table_schemas: ClassVar[Mapping[str, Schema]] = {"tags": TAGS}
    settings: GrotagSettings

    @cached_property
    def selection(self) -> Selection:
        return select_tags(self.tables["tags"], self.settings)

    @property
    def dims(self) -> dict[str, list]:
        return self.selection.dims

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.dims.values())

    @cached_property
    def tags(self) -> pd.DataFrame:
        """The tags that are fitted, with their `cell` among the groups and time of release."""
        tags = self.selection.tags
        codes = [pd.Index(labels).get_indexer(tags[name]) for name, labels in self.dims.items()]
        return tags.assign(
            cell=np.ravel_multi_index(codes, self.shape) if codes else 0,
            observed=tags["recapture_size"] - tags["release_size"],
            start=time_of_year(tags["release_date"]) if "release_date" in tags else 0.0,
        )

    @cached_property
    def counts(self) -> xr.DataArray:
        counts = np.bincount(self.tags["cell"], minlength=math.prod(self.shape))
        return xr.DataArray(counts.reshape(self.shape), self.dims, list(self.dims))

    @cached_property
    def references(self) -> xr.Dataset:
        """`alpha` and `beta` for every group."""
        sizes = {}
        for name, share in (("alpha", 0.1), ("beta", 0.9)):
            size: Any = getattr(self.settings, name)
            if size is None:
                sizes_of = self.tags.groupby("sex") if "sex" in self.dims else self.tags
                found = sizes_of["release_size"].quantile(share)
                size = found.round(1).to_dict() if "sex" in self.dims else round(found, 1)
            if isinstance(size, dict):
                if "sex" not in self.dims or set(self.dims["sex"]) - set(size):
                    message = "sizes by sex need sex among the groups, and a size for each sex"
                    raise InputError(self.setting_problem(name, message))
                size = xr.DataArray([size[s] for s in self.dims["sex"]], {"sex": self.dims["sex"]})
            sizes[name] = xr.zeros_like(self.counts, float) + size
        return xr.Dataset(sizes)

    def curve(self, values: xr.Dataset) -> Curve:
        sizes = self.references
        return Curve(values["g_alpha"], values["g_beta"], sizes["alpha"], sizes["beta"])

    def check(self) -> Iterator[Problem]:
        settings, source = self.settings, self.tables["tags"].attrs.get("source", "")
        if (count := math.prod(self.shape)) > MOST_GROUPS:
            message = f"{count:,} combinations is over the limit of {MOST_GROUPS}"
            raise InputError(self.setting_problem("groups", message))
        if (self.references["alpha"] >= self.references["beta"]).any():
            raise InputError(self.setting_problem("beta", "it must be above alpha"))
        if settings.seasonal and "release_date" not in self.tags:
            yield self.setting_problem("seasonal", "the tags need a column release_date")
        if settings.pool and settings.pool not in self.dims:
            yield self.setting_problem("pool", unknown("group", settings.pool, self.dims))
        elif settings.pool and len(self.dims[settings.pool]) < 2:
            yield self.setting_problem("pool", f"there is only one {settings.pool} to pool")
        if np.ptp(self.tags["observed"]) == 0:
            raise InputError(Problem("every tag has the same increment, so no spread", source))
        yield from growth_cautions(self.tables["tags"])
        yield from self._check_sizes()
        yield from self._check_groups(source)
        filters = self.selection.filters
        if removed := [f"{n:,} {why}" for why, n, _ in filters.itertuples(index=False) if n]:
            message = f"{len(self.tags):,} of {filters['left'][0]:,} rows are fitted. Left out: "
            yield Problem(message + "; ".join(removed), source, fatal=False)

    def _check_sizes(self) -> Iterator[Problem]:
        """Settings in other units than the tags, or that need a sex which has none."""
        low, high = self.tags["release_size"].min(), self.tags["recapture_size"].max()
        weights, matrices = self.settings.weights, self.settings.matrices
        sizes = {name: self.references[name].to_numpy() for name in ("alpha", "beta")}
        sizes |= {"weights.recruit_size": np.array(weights.recruit_size)} if weights else {}
        sizes |= {"matrices": np.array(matrices.lower_edges("male").mean())} if matrices else {}
        for name, size in sizes.items():
            if np.any((size < low / 3) | (size > 3 * high)):
                message = f"far from the tags' sizes ({low:g} to {high:g}); are the units the same?"
                yield self.setting_problem(name, message)
        for sex in set(SEXES) - set(self.dims.get("sex", SEXES)):
            if weights and weights.female_share != (sex == "male"):
                yield self.setting_problem("weights.female_share", f"there are no {sex} tags")
            if matrices:
                yield self.setting_problem(
                    "matrices", f"no {sex} tags, so no {sex} matrices", False
                )

    def _check_groups(self, source: str) -> Iterator[Problem]:
        """Growth rates that too few tags, and no prior, stand behind."""
        pooled = self.settings.pool in self.dims
        counts = self.counts
        if pooled:
            counts = counts.sum(self.settings.pool).broadcast_like(counts).transpose(*self.dims)
        for name in _RATES:
            elements = self.parameters.select(name)
            for element, at in zip(elements, np.ndindex(self.shape), strict=True):
                if pooled and (element.value <= 0 if element.fixed else element.lower < 0):
                    yield self.setting_problem("pool", f"{element.name} must be above zero")
                own = {d: i for d, i in zip(self.dims, at, strict=True) if d not in element.shared}
                count = int(counts.isel(own).sum())
                if count < 3 and not element.fixed and isinstance(element.prior, Uniform):
                    advice = "pool it, share it, give it a prior or use fewer groups"
                    yield Problem(f"{element.name} rests on {count} tag(s); {advice}", source)

    def default_parameters(self) -> list[Parameter]:
        sizes = np.column_stack([np.ravel(self.references[name]) for name in ("alpha", "beta")])
        return grotag_parameters(self.tags, self.dims, sizes, self.settings)

    def stan_data(self) -> dict[str, Any]:
        tags, settings, count = self.tags, self.settings, math.prod(self.shape)
        alpha, beta = (np.ravel(self.references[name]) for name in ("alpha", "beta"))
        cell, years = tags["cell"].to_numpy(), tags["years_at_liberty"].to_numpy()
        start = 2 * np.pi * tags["start"].to_numpy()
        centring = np.eye(count).reshape(count, *self.shape)
        if settings.pool:
            centring -= centring.mean(1 + list(self.dims).index(settings.pool), keepdims=True)
        positions = self.parameters.positions()
        grouped = (*_RATES, "nu", "tau", "s", "m", "p", "u", "w")
        return {f"{name}_at": np.ravel(positions[name]) for name in grouped} | {
            "n_groups": count,
            "span": beta - alpha,
            "pool_members": len(self.dims[settings.pool]) if settings.pool else 1,
            "pool_centring": centring.reshape(count, count),
            "n_tags": len(tags),
            "group": cell + 1,
            "past_alpha": tags["release_size"].to_numpy() - alpha[cell],
            "years": years,
            "sine_change": np.sin(start + 2 * np.pi * years) - np.sin(start),
            "cosine_change": np.cos(start + 2 * np.pi * years) - np.cos(start),
            "increment": tags["observed"].to_numpy(),
            "increment_range": float(np.ptp(tags["observed"])),
            "corner": CORNER,
            "seasonal": int(settings.seasonal),
            "power_variability": int(settings.variability == "power"),
            "biased": int(self.parameters.is_active("m")),
            "outliers": int(self.parameters.is_active("p")),
        }

    def coords(self) -> dict[str, list]:
        return self.dims

    def outputs(self) -> dict[str, Output]:
        outputs = {"nll_tags": Output(description="negative log-likelihood of the tags")}
        if self.settings.pool:
            outputs["nll_pool"] = Output(description="negative log density of the pooled rates")
        return outputs

    def derive(self, draws: xr.Dataset, seed: int | None) -> xr.Dataset:
        curve = self.curve(draws)
        derived = {
            "K": (curve.k, "per year", "von Bertalanffy growth coefficient"),
            "L_inf": (curve.asymptote, "size", "asymptotic size"),
        }
        if self.settings.weights:
            weight = weight_at_age(curve, self.settings.weights)
            derived["weight"] = (weight, "kg", "mean weight at age")
        for name, (array, units, meaning) in derived.items():
            array = array.transpose(*SAMPLE, ...).drop_attrs()
            draws = draws.assign({name: array.assign_attrs(Output((), units, meaning).attrs)})
        return draws

    def observations(self) -> pd.DataFrame:
        columns = [*self.dims, "release_size", "years_at_liberty", "observed"]
        return self.tags[columns].assign(dataset="tags", row=self.tags.index)

    def indicators(self) -> dict[str, str]:
        return {
            "g_alpha": "mean yearly increment from the size alpha",
            "g_beta": "mean yearly increment from the size beta",
            "K": "von Bertalanffy growth coefficient",
        }

    def robust_datasets(self) -> list[str]:
        return ["tags"] if self.parameters.is_active("p") else []

    def failure_causes(self) -> Iterator[str]:
        zeros, count = int((self.tags["observed"] == 0).sum()), len(self.tags)
        if zeros > max(1, 0.05 * count) and not self.parameters.is_fixed("s"):
            yield (
                f"{zeros} of {count} increments are exactly zero. The likelihood grows without "
                "limit as the measurement error s goes to zero and the curve passes through them. "
                "Fix s at the precision of the measurements, or fix nu at 0."
            )

    def warnings(self, results: Results) -> Iterator[str]:
        if (few := self.counts < _FEW_TAGS).any() and not self.settings.pool:
            yield f"Fewer than {_FEW_TAGS} tags stand behind the growth of {self._named(few)}."
        values = draws_or_mpd(results)
        if (share := values["L_inf"].isnull().mean(SAMPLE)).any():
            where = (
                f"in up to {float(share.max()):.2%} of draws" if results.sampled else "at the MPD"
            )
            yield (
                f"Growth does not slow with size {where} for {self._named(share > 0)}. L_inf is "
                "then undefined, and growth beyond the sizes that were tagged is unreliable."
            )
        if (stopped := results.estimate["g_beta"] < 1e-3 * results.estimate["g_alpha"]).any():
            yield (
                f"Growth stops by the size beta for {self._named(stopped)}, and holding g_beta "
                "at zero bends the curve. Choose a smaller beta, within the sizes released."
            )
        if (
            wild := int((results.fits["residual"].abs() > 5).sum())
        ) and not self.parameters.is_active("p"):
            yield (
                f"{wild} tag(s) are more than 5 standard deviations from the fit. Check them in "
                "fits.csv, or estimate the share of outliers, p."
            )

    def _named(self, chosen: xr.DataArray) -> str:
        labels = list(self.dims.values())
        cells = np.argwhere(chosen.transpose(*self.dims).to_numpy())
        names = (" ".join(str(labels[axis][i]) for axis, i in enumerate(at)) for at in cells)
        return ", ".join(names) or "these animals"

    def exports(self, results: Results) -> dict[str, pd.DataFrame]:
        tables = {"filters": self.selection.filters}
        if self.settings.weights:
            tables |= weight_tables(self, results, self.settings.weights)
        if self.settings.matrices:
            tables |= matrix_tables(self, results, self.settings.matrices)
        return tables

    def sections(self, results: Results) -> list[Section]:
        from pylobster.models.grotag.report import sections

        return sections(self, results)


MODEL = Grotag
