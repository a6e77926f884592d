"""What is computed from qR's biomass: exploitation rates, totals, shares, TACCs, correlations."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pylobster.models.qr.inputs.settings import Target
from pylobster.runs.interface import Output
from pylobster.runs.labelled import SAMPLE

_MEANINGS = {
    "U": ("", "exploitation rate: catch over year-average biomass"),
    "B_recent": ("t", "mean biomass of the recent years"),
    "U_recent": ("", "mean exploitation rate of the recent years"),
    "B_total": ("t", "year-average biomass of all regions"),
    "B_share": ("", "share of the total biomass"),
    "U_total": ("", "exploitation rate of all regions"),
    "B_total_recent": ("t", "mean total biomass of the recent years"),
    "U_total_recent": ("", "mean exploitation rate of all regions in the recent years"),
    "TACC": ("t", "target exploitation rate times recent mean biomass"),
}


def meaning(name: str) -> str:
    return _MEANINGS[name][1]


def derived_quantities(
    biomass: xr.DataArray, catch: xr.DataArray, recent_years: int, targets: Mapping[str, Target]
) -> dict[str, xr.DataArray]:
    """From year-average biomass and catch, in tonnes, by year and any region."""

    def recent(array: xr.DataArray) -> xr.DataArray:
        return array.isel(year=slice(-recent_years, None)).mean("year")

    found = {"U": catch / biomass, "B_recent": recent(biomass), "U_recent": recent(catch / biomass)}
    if "region" in biomass.dims:
        total = biomass.sum("region")
        rate = catch.sum("region") / total
        found |= {"B_total": total, "B_share": biomass / total, "U_total": rate}
        found |= {"B_total_recent": recent(total), "U_total_recent": recent(rate)}
    if targets:
        limits = []
        for name, target in targets.items():
            held = found["B_recent"]
            if "region" in held.dims:
                held = held.sel(region=target.regions or [name]).sum("region")
            limits.append(target.rate * held)
        found["TACC"] = xr.concat(limits, "target").assign_coords(target=list(targets))
    return {
        name: array.transpose(*SAMPLE, ..., missing_dims="ignore")
        .drop_attrs()
        .assign_attrs(Output((), *_MEANINGS[name]).attrs)
        for name, array in found.items()
    }


def with_averages(yearly: pd.DataFrame, recent_years: int) -> pd.DataFrame:
    """A table by year, followed by the means of its recent years and of all."""
    means = {
        f"{rows.index[0]}-{rows.index[-1]}": rows.mean()
        for rows in (yearly.iloc[-recent_years:], yearly)
    }
    return pd.concat([yearly.rename(index=str), pd.DataFrame(means).T]).rename_axis("period")


def correlations(series: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Pearson's correlation, and its p value, between each pair of regions (columns)."""
    rows = []
    for quantity, yearly in series.items():
        for pair in itertools.combinations(yearly.columns, 2):
            both = yearly[list(pair)].dropna()
            varies = len(both) > 2 and (both.std() > 1e-12 * both.abs().mean()).all()
            found = stats.pearsonr(*both.to_numpy().T) if varies else (np.nan, np.nan)
            rows.append((quantity, *pair, *found))
    columns = ["quantity", "region", "other_region", "correlation", "p_value"]
    return pd.DataFrame(rows, columns=columns)
