"""Breen (2018), Tables 4 to 14. Its inputs are printed rounded, which limits the agreement."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pylobster

YEARS = 37
PERCENT = {
    "anndec[1979-2015]": "anndec79_percent",
    "anndec[1990-2015]": "anndec90_percent",
    "one_degree": "one_degree_percent",
}


def as_printed(table):
    return table.assign(**{new: 100 * table[old] for old, new in PERCENT.items()})


@pytest.fixture(scope="module")
def exports(seven_mpd):
    return seven_mpd.model.exports(seven_mpd)


@pytest.fixture(scope="module")
def lags(seven_mpd):
    return pylobster.study(seven_mpd, "lags", workers=1).tables


def at_printed_lag(table, printed):
    return printed(11)[["stock", "lag"]].merge(table).set_index("stock")


def test_the_analysis_uses_table_4_and_the_lags_of_table_11(seven, printed):
    for name, table in (("ln_q", 4), ("ln_q_se", 4), ("lag", 11)):
        assert seven.settings[name] == printed(table).set_index("stock")[name].to_dict()


def test_table_5(exports, printed):
    ours = exports["trends"].query("series == 'sst'")
    assert_allclose(ours["slope"], printed(5)["slope"], atol=1e-4)
    assert_allclose(ours["change"], printed(5)["change"], atol=0.003)


def test_table_7(seven_mpd, printed):
    table = printed(7).set_index("year")
    ours = seven_mpd.estimate["P"].sel(stock=list(table), year=table.index.to_numpy())
    assert_allclose(ours.T, table, atol=1)


def test_table_8(exports, printed):
    ours = exports["trends"].query("series == 'production'")
    assert_allclose(ours["slope"], printed(8)["slope"], atol=0.005)
    assert_allclose(ours["intercept"], printed(8)["intercept"], rtol=0.001)
    assert_allclose(ours["change"], printed(8)["change"], atol=0.2)


def test_table_9(exports, printed):
    ours, table = exports["correlations"], printed(9)
    assert ours[["stock", "other"]].equals(table[["stock", "other"]])
    assert_allclose(ours["correlation"], table["correlation"], atol=0.002)
    # CRA 2 with CRA 3 is not in bold, but its own 0.349 is over the 5% point for 37 years.
    t = stats.t.ppf(0.975, YEARS - 2)
    significant = table["correlation"] > t / np.sqrt(YEARS - 2 + t**2)
    assert (significant == (ours["p"] < 0.05)).all()
    unmarked = table[significant != table["marked_significant"]]
    assert unmarked[["stock", "other"]].to_numpy().tolist() == [["CRA2", "CRA3"]]


def assert_same_fits(ours, table):
    assert ours["converged"].all()
    assert list(ours["stock"]) == list(table["stock"])
    ours = as_printed(ours)
    limits = {"nll": 0.1, "d": 0.01, "sigma": 0.3, "a": 6, "b": 0.012, "c": 7e-6}
    for name, limit in (limits | {"anndec79_percent": 0.02, "anndec90_percent": 0.02}).items():
        assert_allclose(ours[name], table[name], atol=limit, rtol=0, err_msg=name)
    # 0.01 in d is 1% in exp(d).
    assert_allclose(100 + ours["one_degree_percent"], 100 + table["one_degree_percent"], rtol=0.01)


def test_table_10(lags, printed):
    assert list(lags["lags"]["lag"]) == list(printed(10)["lag"])
    assert_same_fits(lags["lags"], printed(10))


def test_best_lags(lags, printed):
    ours = lags["lags"].query("best").set_index("stock")["lag"].astype(int)
    theirs = printed(11).set_index("stock")["lag"]
    assert ours.drop("CRA5").equals(theirs.drop("CRA5"))
    # CRA 5's lags 1 and 2 are printed 0.01 apart, which is less than rounding the inputs does.
    assert ours["CRA5"] in (1, 2)
    for table in (lags["lags"], printed(10)):
        assert np.ptp(table.query("stock == 'CRA5' and lag in ('1', '2')")["nll"]) < 0.015


def test_table_11(lags, printed):
    terms = ["biomass", "temperature", "both"]
    ours = 100 * at_printed_lag(lags["deviance"], printed)[terms]
    table = printed(11).set_index("stock").rename(columns=lambda n: n.removesuffix("_percent"))
    differs = (ours - table[terms]).abs().stack().loc[lambda gap: gap > 0.2]
    assert list(differs.index) == [("CRA3", "temperature"), ("CRA7", "biomass")]

    # CRA 7's 8.1% contradicts Tables 7 and 10. They give 3.8%, and 8.1% for the next row down.
    sigma = printed(10).query("stock == 'CRA7'").set_index("lag")["sigma"]
    implied = 100 * (1 - sigma**2 / printed(7)["CRA7"].var(ddof=0))
    assert ours.loc["CRA7", "biomass"] == pytest.approx(implied["none"], abs=0.1)
    assert table.loc["CRA7", "biomass"] == pytest.approx(implied["0"], abs=0.1)


def test_table_11_gives_cra3_the_temperature_share_of_another_lag(lags, printed, annual):
    """45.3% is less than a fit at the stated lag 0 explains. It is what lag 1 gives."""
    from scipy.optimize import curve_fit

    production = printed(7)["CRA3"]
    sst = annual["sst"].fillna(annual["sst"].dropna()[:3].mean())[:YEARS] - 16
    (a, d), _ = curve_fit(lambda t, a, d: a * np.exp(d * t), sst, production, (400, 0))
    independent = 1 - ((production - a * np.exp(d * sst)) ** 2).mean() / production.var(ddof=0)
    ours = lags["deviance"].query("stock == 'CRA3'").set_index("lag")["temperature"]
    stated = printed(11).set_index("stock").loc["CRA3", "temperature_percent"] / 100
    assert ours[0] == pytest.approx(independent, abs=0.001)
    assert independent > stated + 0.015
    assert ours[1] == pytest.approx(stated, abs=0.002)


def test_table_12(lags, printed):
    ours = at_printed_lag(lags["decline"].query("period == '1979-2015'"), printed)
    for name in ("production", "biomass", "both"):
        assert_allclose(100 * ours[name], printed(12)[f"{name}_percent"], atol=0.01)


def test_table_13(seven_mpd, printed):
    ours = pylobster.study(seven_mpd, "drift", workers=1).tables["drift"]
    assert_allclose(1 + ours["q_increase"], printed(13)["qmult"])
    assert_same_fits(ours, printed(13))


def monte_carlo_z(refits, table):
    """How far each printed quantile is from its place among our refits, in standard errors.

    A printed value stands for all that round to it. Both samples' errors are counted.
    """
    halves = {"a": 0.05, "b": 5e-4, "c": 5e-7, "sigma": 0.05, "d": 5e-4, "nll": 0.05}
    halves |= {"anndec79_percent": 0.005, "anndec90_percent": 0.005, "one_degree_percent": 0.05}
    z = {}
    for _, row in table.query("statistic != 'mpd'").iterrows():
        ours = as_printed(refits[refits["stock"] == row["stock"]])
        share = {"q05": 0.05, "median": 0.5, "q95": 0.95}[row["statistic"]]
        se = np.sqrt(share * (1 - share) * (1 / 1000 + 1 / len(ours)))
        for name, half in halves.items():
            below = [(ours[name] < row[name] + side * half).mean() for side in (-1, 1)]
            z[row["stock"], row["statistic"], name] = abs(np.clip(share, *below) - share) / se
    return pd.Series(z)


LIMIT = stats.norm.isf(0.025 / 180)  # a 5% chance that any of the 180 quantiles is further out
# The printed rows of three stocks cannot all come from converged fits, as a test below shows.
# Three of their tail quantiles are a little further out than chance allows.
UNCONVERGED = ["CRA1", "CRA5", "CRA7"]
NOT_REPRODUCED = {("CRA1", "q05", "d"), ("CRA1", "q05", "one_degree_percent"), ("CRA5", "q95", "a")}


def test_table_14(seven_mpd, printed):
    tables = pylobster.study(seven_mpd, "refits", workers=1).tables
    assert len(tables["refits"]) == 7000
    z = monte_carlo_z(tables["refits"], printed(14))
    assert len(z) == 180
    assert set(z[z > LIMIT].index) <= NOT_REPRODUCED
    modes = [table.query("statistic == 'mpd'") for table in (tables["summary"], printed(14))]
    assert_same_fits(modes[0].assign(converged=True), modes[1])


def test_some_fits_behind_table_14_had_not_converged(printed):
    """At any maximum -LL is n (ln sigma + 1/2), so the two have matching quantiles."""
    table = printed(14)
    excess = table["nll"] - YEARS * (np.log(table["sigma"]) + 0.5)
    assert excess[table["statistic"] == "mpd"].abs().max() < 0.1
    assert set(table.loc[excess > 0.3, "stock"]) == set(UNCONVERGED)


@pytest.mark.slow
def test_table_14_against_many_refits(seven_mpd, printed):
    """With little error of our own, only the stocks whose fits had not converged may differ."""
    refits = pylobster.study(seven_mpd, "refits", workers=1, count=20_000).tables["refits"]
    z = monte_carlo_z(refits, printed(14))
    assert set(z[z > LIMIT].index) <= NOT_REPRODUCED
    assert z.drop(UNCONVERGED).max() < 3
