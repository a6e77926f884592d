"""Tables that compare regions, like Tables 3 to 7 and 10 to 13 of Linnane et al. (2016)."""

import pandas as pd
import xarray as xr

from pylobster.models.qr.inputs import QrInputs
from pylobster.models.qr.outputs.quantities import correlations, with_averages
from pylobster.runs.results import Results


def by_year(array: xr.DataArray, name: str = "Total") -> pd.DataFrame:
    """A row for each year, and a column for each region or the one column `name`."""
    if "region" not in array.dims:
        return array.to_series().to_frame(name)
    return array.transpose("year", "region").to_pandas().rename_axis(columns=None)


def regional_tables(model: QrInputs, results: Results) -> dict[str, pd.DataFrame]:
    """Estimates are posterior medians, or the MPD if there is no posterior."""

    def estimate(name: str) -> pd.DataFrame:
        return by_year(results.interval(name)["mid"])

    series, recent = model.series, model.settings.recent_years
    yearly = {"biomass": estimate("B"), "exploitation_rate": estimate("U")}
    others = {}
    if len(series.regions) > 1:
        catch, effort = (by_year(model.yearly(v)) for v in (series.catch_kg, series.effort))
        yearly["biomass"] = yearly["biomass"].join(estimate("B_total"))
        yearly["exploitation_rate"] = yearly["exploitation_rate"].join(estimate("U_total"))
        yearly["biomass_share"] = estimate("B_share")
        for name, frame in (("catch_share", catch), ("effort_share", effort)):
            amounts = with_averages(frame, recent)  # so a period's share is that of its total
            others[name] = amounts.div(amounts.sum(axis=1), axis=0).reset_index()
        compared = {"catch": catch, "effort": effort, "cpue": catch / effort}
        others["correlations"] = correlations(compared | {"recruitment": estimate("R")})
    return {name: with_averages(t, recent).reset_index() for name, t in yearly.items()} | others
