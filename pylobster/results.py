"""What a fit found, as plain labelled data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.diagnostics.convergence import Check
from pylobster.errors import InputError
from pylobster.labelled import SAMPLE, Queries, evaluate


@dataclass(kw_only=True)
class Results(Queries):
    """
    `mpd` and `summary` are the tables of mpd.csv and summary.csv, indexed by name.
    `estimate` and `standard_error` hold the MPD's variables with their dimensions.
    `fits` has a row for each observation, with `fitted`, `residual` and `nll` at the MPD.
    `info` is the content of run.json.
    """

    mpd: pd.DataFrame = field(repr=False)
    estimate: xr.Dataset = field(repr=False)
    standard_error: xr.Dataset = field(repr=False)
    fits: pd.DataFrame = field(repr=False)
    info: dict[str, Any] = field(repr=False)
    summary: pd.DataFrame | None = field(default=None, repr=False)
    groups: dict[str, xr.Dataset] = field(default_factory=dict, repr=False)

    @property
    def sampled(self) -> bool:
        return "posterior" in self.groups

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of every parameter and derived quantity."""
        if not self.sampled:
            raise InputError("this run has the MPD only; fit it with MCMC to have a posterior")
        return self.groups["posterior"]

    @property
    def converged(self) -> bool:
        """Whether every convergence check passed: of the chains, or of the MPD if that is all."""
        return bool(self.info["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.info["warnings"])

    @cached_property
    def checks(self) -> list[Check]:
        return [Check(**check) for check in self.info["checks"]]

    def interval(self, expression: str) -> xr.Dataset:
        """`low`, `mid` and `high`: the posterior's 5%, 50% and 95%, or the MPD -/+ 1.645 se."""
        if self.sampled:
            bounds = self.draws(expression).quantile([0.05, 0.5, 0.95], SAMPLE)
            low, mid, high = (bounds.isel(quantile=i, drop=True) for i in range(3))
        else:
            mid = evaluate(self.estimate, expression)
            if expression in self.mpd.index:
                se = self.mpd.loc[expression, "se"]
            elif expression.partition("[")[0] in self.standard_error:
                se = evaluate(self.standard_error, expression)
            else:
                se = np.nan
            low, high = mid - 1.645 * se, mid + 1.645 * se
        return xr.Dataset({"low": low, "mid": mid, "high": high})


def draws_or_mpd(results: Results) -> xr.Dataset:
    """The posterior or, if there is none, the MPD as one chain of one draw."""
    return results.posterior if results.sampled else results.estimate.expand_dims(SAMPLE)
