"""Each diagnostic stays quiet on a sound simulated stock and fires on one with a planted fault."""

from dataclasses import replace

import numpy as np
import pytest

import pylobster
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs.stages import prepare

pytestmark = pytest.mark.usefixtures("one_descent", "blank_pictures")
DESIGN = survey_design(years=15, tags=120)
SHORT = {"chains": 2, "warmup": 60, "draws": 200, "max_draws": 200, "retries": 0, "cores": 1}
SHORT |= {"target_accept": 0.8}
OPTIONS = {"jitter": {"starts": 3}, "retrospective": {"peels": 3}, "hindcast": {"peels": 3}}
OPTIONS |= {"profile": {"points": 3, "parameter": "M"}}


def fit(assessment, **options):
    return pylobster.fit(assessment, engine="embedded", sampler=SHORT, **options)


def results(run, name):
    found = pylobster.study(run, name, workers=1, **OPTIONS.get(name, {}))
    return set(found.tables["findings"]["result"])


@pytest.fixture(scope="module")
def stock():
    return simulate_design(DESIGN, seed=1)[0]


@pytest.fixture(scope="module")
def sound(stock, tmp_path_factory):
    """Pareto k needs its thousand draws: from fewer it passes 0.7 by chance."""
    sampler = SHORT | {"draws": 500, "max_draws": 500}
    return pylobster.fit(
        stock, engine="embedded", sampler=sampler, out=tmp_path_factory.mktemp("sound")
    )


@pytest.fixture(scope="module")
def jumped():
    """Catchability triples six years before the end, and the model holds it constant."""
    informative = {"weights": {"male": 2000, "mature": 1500, "sex_ratio": 2000}}
    stock = simulate_design(survey_design(years=21, tags=120).changed(settings=informative))[0]
    cpue = stock.data["cpue"]
    cpue = cpue.assign(cpue=cpue["cpue"] * np.where(cpue["year"] > 2014, 3, 1))
    return fit(stock.changed(data={"cpue": cpue}), mpd_only=True)


@pytest.fixture(scope="module")
def spoilt(stock):
    """One CPUE is ten times too high, and a tight prior puts M at twice its true value."""
    cpue = stock.data["cpue"].copy()
    cpue.loc[cpue.index[-1], "cpue"] *= 10
    prior = {"type": "lognormal", "median": 0.3, "sd": 0.08}
    return fit(stock.changed(data={"cpue": cpue}, parameters={"M": {"prior": prior}}))


@pytest.mark.parametrize(
    "name",
    [
        "jitter",
        "retrospective",
        "profile",
        "residual_runs",
        "compositions",
        "predictive",
        "loo",
        "prior_sensitivity",
    ],
)
def test_quiet_on_a_sound_stock(sound, name):
    assert results(sound, name) == {"pass"}


@pytest.mark.slow
def test_the_hindcast_passes_a_sound_stock_with_ten_forecasts():
    run = fit(simulate_design(survey_design(years=18, tags=200), seed=1)[0], mpd_only=True)
    found = pylobster.study(run, "hindcast", workers=1).tables
    assert (found["findings"]["result"][0], len(found["forecasts"])) == ("pass", 10)


@pytest.mark.slow
def test_the_profile_fires_between_the_data_and_a_wrong_prior(spoilt):
    found = pylobster.study(spoilt, "profile", workers=1, parameter="M", values=[0.2, 0.3])
    assert found.tables["findings"]["result"][0] in ("warn", "fail")


@pytest.mark.parametrize("name", ["hindcast", "residual_runs"])
@pytest.mark.slow
def test_fires_on_a_jump_in_catchability(jumped, name):
    assert results(jumped, name) & {"warn", "fail"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["predictive", "loo", "prior_sensitivity"])
def test_fires_on_an_outlier_and_a_wrong_prior(spoilt, name):
    assert results(spoilt, name) & {"warn", "fail"}


@pytest.mark.parametrize(("every", "error", "fires"), [(30, 40, False), (1, 5, True)])
def test_tags_may_have_outliers_but_not_all_be_wrong(sound, every, error, fires):
    tags = sound.model.tables["tags"].copy()
    tags.loc[tags.index[::every], "recapture_size"] += error
    model = prepare(sound.model.assessment.changed(data={"tags": tags}))
    run = replace(sound, model=model, folder=None, studies={})
    p = pylobster.study(run, "predictive").tables["p"].set_index("statistic")["p"]
    assert (p["tags: scatter"] < 0.01) == fires


@pytest.mark.slow
def test_the_retrospective_fires_on_misreported_catch(stock):
    catch = stock.data["catch"]
    catch = catch.assign(sl_catch=catch["sl_catch"] * np.where(catch["year"] > 2014, 5, 1))
    run = fit(stock.changed(data={"catch": catch}), mpd_only=True)
    assert results(run, "retrospective") & {"warn", "fail"}
    assert abs(run.studies["retrospective"].tables["rho"]["mohns_rho"][0]) > 0.15


def test_compositions_fire_on_overweighted_lengths(stock):
    heavy = {"weights": {"male": 200, "mature": 150}}
    assert "fail" in results(fit(stock, settings=heavy, mpd_only=True), "compositions")


@pytest.mark.slow
def test_jitter_fires_on_a_local_mode(stock):
    """A peak held at 80 mm stands in for a search that stuck there."""
    stuck = fit(stock, parameters={"SelMax[male]": {"fixed": 80}}, mpd_only=True)
    stuck = replace(stuck, model=fit(stock, mpd_only=True).model)
    assert results(stuck, "jitter") == {"fail"}


def test_mohns_rho_from_the_saved_peels(sound):
    tables = (
        sound.studies.get("retrospective")
        or pylobster.study(sound, "retrospective", workers=1, peels=3)
    ).tables
    peels, full = tables["estimates"].set_index("name"), sound.mpd["estimate"]
    errors = [peels.loc[f"B[{y}]", str(y)] / full[f"B[{y}]"] - 1 for y in (2017, 2018, 2019)]
    assert tables["rho"].set_index("name").loc["B", "mohns_rho"] == pytest.approx(np.mean(errors))


def test_a_peel_cuts_every_table_by_its_date(sound):
    tables = sound.model.until(2012).data
    assert {name: t["year"].max() for name, t in tables.items() if "year" in t} == dict.fromkeys(
        ("catch", "cpue", "lengths"), 2012
    )
    tags = sound.model.tables["tags"]
    assert (
        len(tables["tags"]) == (tags["release_year"] + 0.5 + tags["years_at_liberty"] < 2013).sum()
    )


def test_diagnose_sums_up_on_one_screen(sound, command):
    for name, options in OPTIONS.items():
        if name not in sound.studies:
            pylobster.study(sound, name, workers=1, **options)
    status, printed = command("diagnose", sound.folder, "--workers", 1, "--strict")
    findings = (
        pylobster.load(sound.folder).studies["diagnose"].tables["findings"].set_index("check")
    )
    assert len(findings) == 12
    assert findings.loc["MCMC", "result"] == "fail"  # these chains are too short
    assert (status, "Raise max_draws" in " ".join(findings["advice"].dropna())) == (3, True)
    page = (sound.folder / "report.html").read_text()
    assert page.index("<h2>Diagnostics") < page.index("<h2>Abundance indices")
    assert "Mohn" in printed


def test_without_mcmc_its_checks_are_listed_as_not_run(series):
    run = pylobster.fit(model="line", data={"series": series}, mpd_only=True)
    findings = pylobster.study(run, "diagnose", workers=1).tables["findings"].set_index("check")
    assert findings.loc["Leave-one-out"].tolist()[:2] == ["n/a", "Not run: it needs MCMC."]
    assert findings.loc["Jittered starts", "result"] == "pass"
