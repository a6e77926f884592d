"""A fitted LenMod taken as the truth, and the data that EDM would be given from it."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from pylobster.errors import InputError
from pylobster.inputs.assessment import Assessment
from pylobster.models.lenmod.model import LenMod
from pylobster.models.months import lengths, span_name
from pylobster.run import Run


@dataclass(frozen=True)
class OperatingModel:
    """`monthly` has calendar years. `N` and `R` are the true values for each of EDM's years."""

    monthly: pd.DataFrame
    months: list[int]
    M: float
    N: pd.Series
    R: pd.Series

    def observe(self, seed: list[int], beta: float, q_increase: float, sigma: float) -> Assessment:
        """Catch rates and a pre-recruit index with lognormal errors, and exact catches."""
        rng, table = np.random.default_rng(seed), self.monthly
        cpue = (table["mid_month"] / self.N.mean()) ** beta * (1 + q_increase) ** table["elapsed"]
        cpue *= np.exp(rng.normal(0, sigma, len(cpue)))
        pri = self.R / self.R.mean() * np.exp(rng.normal(0, sigma, len(self.R)))
        data = {
            "monthly": table[["year", "month", "catch"]].assign(cpue=cpue.where(cpue > 0)),
            "pri": pri.where(pri > 0).rename("pri").reset_index(),
        }
        settings = {"depletion_months": self.months}
        return Assessment("edm", data, settings, {"M": {"fixed": self.M}}, simulated=True)


def operating_model(run: Run, months: list[int], years: int) -> OperatingModel:
    """The last `years` of the run's MPD, seen through the depletion period `months`."""
    model, estimate = cast(LenMod, run.model), run.estimate
    season = model.settings.season_months
    steps = model.biology.step_of(months)
    if steps.max() >= len(season) or (np.diff(steps) != 1).any():
        raise InputError(
            f"studies.edm_simulation.depletion_months: {span_name(months)} is not within the "
            f"fishing season, {span_name(season)}"
        )
    if len(model.years) < 3:
        raise InputError("the study edm_simulation needs a run of three years at least")
    kept = estimate[["N", "removed", "R_month"]].isel(year=slice(-years, None))
    N, removed, recruits = (kept[name].to_numpy() for name in ("N", "removed", "R_month"))
    M = float(estimate["M"])
    calendar_year = kept["year"].to_numpy()[:, None] + (np.array(season) < season[0])
    columns = {
        "year": calendar_year,
        "month": season,
        "catch": removed,
        "mid_month": N * np.exp(-M * lengths(season) / 2) - removed / 2,
        "elapsed": np.arange(len(N))[:, None],
    }
    monthly = pd.DataFrame({k: np.broadcast_to(v, N.shape).ravel() for k, v in columns.items()})
    labels = pd.Index(calendar_year[:, steps[0]], name="year")
    # EDM's year runs from one depletion period to the next, across two fishing years.
    yearly = recruits[:-1, steps[0] :].sum(axis=1) + recruits[1:, : steps[0]].sum(axis=1)
    return OperatingModel(
        monthly, months, M, pd.Series(N[:, steps[0]], labels), pd.Series(yearly, labels[:-1])
    )
