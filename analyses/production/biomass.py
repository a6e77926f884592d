"""Breen's seven stocks in the biomass dynamic model, beside his regression and beside MSLM."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import pylobster
from pylobster import Run

DATA = Path(__file__).parents[2] / "data" / "breen-2018"
ANNUAL = pd.read_csv(DATA / "annual.csv")
CATCHABILITY = pd.read_csv(DATA / "table-04-catchability.csv", index_col="stock")
LAGS = {"CRA1": 4, "CRA2": 2, "CRA3": 0, "CRA4": 1, "CRA5": 2, "CRA7": 1, "CRA8": 4}
QUANTILES = ["5%", "median", "95%"]


def fit(stocks: list[str], out: Path, **options: Any) -> Run:
    """With the paper's lags, drift and catchability. Several stocks pool the temperature effect."""
    rows = ANNUAL[ANNUAL["stock"].isin(stocks)]
    data = {
        "catch": rows[["stock", "year", "catch"]],
        "index": rows[["stock", "year", "cpue", "cpue_se"]],
        "temperature": rows[["stock", "year", "sst"]],
    }
    settings = {
        "index_timing": 0.5,
        "q_increase": 0.015,
        "q_year": 1997,
        "lag": {stock: LAGS[stock] for stock in stocks},
        "pooled": len(stocks) > 1,
    }
    priors = {
        f"ln_q[{stock}]": {"prior": {"type": "normal", "mean": ln_q, "sd": se}}
        for stock, ln_q, se in CATCHABILITY.loc[stocks].itertuples()
    }
    return pylobster.fit(
        model="biomass_dynamic",
        data=data,
        settings=settings,
        parameters=priors,
        out=out,
        overwrite=True,
        **options,
    )


def temperature_effects(alone: dict[str, Run], pooled: Run) -> pd.DataFrame:
    printed = pd.read_csv(DATA / "table-10-lags.csv", index_col=["stock", "lag"])["d"]
    rows = {}
    for stock, lag in LAGS.items():
        rows[stock] = {"lag": lag, "Breen": printed[stock, str(lag)]}
        for label, run in (("alone", alone[stock]), ("pooled", pooled)):
            values = run.quantiles(f"d[{stock}]").iloc[0]
            rows[stock] |= {f"{label} {q}": x for q, x in zip(QUANTILES, values, strict=True)}
        rows[stock]["converged"] = alone[stock].converged and pooled.converged
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("stock")


def beside_mslm(own: Run, mslm: Run, picture: Path) -> pd.DataFrame:
    """Biomass and reference levels of CRA 3. MSLM's MSY is that of the size-limited catch alone."""
    drawing = Figure(figsize=(8, 4), layout="constrained")
    axis, rows = drawing.subplots(), {}
    first, now = ANNUAL["year"].min(), int(mslm.fits["year"].max()) + 1
    for label, run, style in (("biomass dynamic", own, "-"), ("MSLM", mslm, "--")):
        biomass = run.interval("B").squeeze(drop=True).sel(year=slice(first, now))
        axis.fill_between(biomass["year"], biomass["low"], biomass["high"], alpha=0.2)
        axis.plot(biomass["year"], biomass["mid"], style, label=label)
        for name in (f"B[{now}]", "Bmsy", "MSY", f"B[{now}] / Bmsy"):
            found = run.interval(name)
            rows[name, label] = [found[part].item() for part in ("low", "mid", "high")]
    axis.set(title="CRA 3, with 90% intervals", xlabel="Year", ylabel="Biomass (t)", ylim=0)
    axis.legend()
    drawing.savefig(picture)
    return pd.DataFrame(rows, QUANTILES).T.sort_index().rename_axis(["quantity", "model"])


def analyse(out: Path, cra3: Path | None = None, **options: Any) -> dict[str, pd.DataFrame]:
    """A run for each stock and one of them all, in `out`, with the tables that compare them."""
    alone = {stock: fit([stock], out / stock, **options) for stock in LAGS}
    pooled = fit(list(LAGS), out / "pooled", **options)
    tables = {"temperature": temperature_effects(alone, pooled)}
    if cra3 is not None:
        tables["mslm"] = beside_mslm(alone["CRA3"], pylobster.load(cra3), out / "mslm.png")
    for name, table in tables.items():
        table.to_csv(out / f"{name}.csv")
    return tables
