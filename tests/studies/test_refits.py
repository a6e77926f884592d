"""What refits hold, what they carry over, and what they mean for their run."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pylobster
from pylobster.inputs.parameters import Parameter, ParameterSet
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs import stages as fitting
from pylobster.runs.stages import fit_mpd
from pylobster.studies import hindcast as hindcast_study
from pylobster.studies import posterior_checks
from pylobster.studies.profile import _held

pytestmark = pytest.mark.usefixtures("one_descent", "blank_pictures")


@pytest.fixture(scope="module")
def stock():
    """With GCV known, so that it has one mode."""
    found = simulate_design(survey_design(years=14, tags=80), seed=1)[0]
    return found.changed(parameters={"GCV": {"fixed": 0.5}})


@pytest.fixture(scope="module")
def run(stock):
    return fit_mpd(stock, search=False)


def forecasts(run, peels=2):
    return pylobster.study(run, "hindcast", peels=peels, workers=1).tables


@pytest.mark.slow
def test_a_series_that_a_peel_lacks_leaves_the_others_forecasts_alone(stock, run):
    old, last = stock.data["cpue"].assign(series="old"), run.model.last_year
    new = old[old["year"] == last].assign(series="new", se=5.0)
    rules = {"lnqCPUE[new]": {"init": 5}, "CPUEpow[old]": {"fixed": 1}}
    rules |= {f"Rdev[{last}]": {"init": 0.9}}
    both = stock.changed(data={"cpue": pd.concat([old, new], ignore_index=True)}, parameters=rules)
    found = forecasts(fit_mpd(both, start=run, search=False))
    assert set(found["status"]["status"]) == {"converged"}
    expected = forecasts(run)["forecasts"]["forecast"].tolist()
    assert found["forecasts"]["forecast"].tolist() == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_a_peel_keeps_its_own_mean_temperature(stock, run):
    years = np.unique(stock.data["catch"]["year"])
    warming = pd.DataFrame({"year": years, "temperature": np.linspace(13, 16, len(years))})
    warm = stock.changed(data={"temperature": warming}, parameters={"Trecruit": {"fixed": 0.2}})
    found = forecasts(fit_mpd(warm, start=run, search=False), peels=1)
    assert found["status"]["status"].tolist() == ["converged"]


def test_estimates_that_are_not_carried_over_give_no_forecast(run, monkeypatch):
    monkeypatch.setattr(hindcast_study, "_carried", lambda estimates, peel, whole: whole.values())
    found = forecasts(run, peels=1)
    assert (len(found["forecasts"]), found["findings"]["result"][0]) == (0, "fail")


def test_a_mase_over_one_never_passes(run):
    """Here the last two years repeat the one before, but for one value, so the naive wins."""
    fits, last = run.fits.copy(), run.model.last_year
    cpue = fits[fits["dataset"] == "cpue"]
    before = cpue.loc[cpue["year"] == last - 2, "observed"].to_numpy()
    fits.loc[cpue.index[cpue["year"] >= last - 1], "observed"] = np.tile(before, 2) * [1, 1, 1, 1.3]
    found = forecasts(replace(run, fits=fits, studies={}))
    rows = found["forecasts"]
    mase = np.abs(np.log(rows["forecast"] / rows["observed"])).sum() / np.log(1.3)
    assert found["mase"]["mase"][0] == pytest.approx(mase)
    assert (mase > 1, found["findings"]["result"][0]) == (True, "warn")


def test_the_profile_of_a_deviation_keeps_its_prior(run):
    """The last deviation has no data to speak of, so its profile is its prior's parabola."""
    name = f"Rdev[{run.model.last_year}]"
    centre, objective = run.mpd.loc[[name, "objective"], "estimate"]
    values = [centre - 0.4, centre, centre + 0.4]
    found = pylobster.study(run, "profile", parameter=name, values=values, workers=1).tables
    low, middle, high = found["profile"]["objective"] - objective
    assert middle == pytest.approx(0, abs=1e-4)
    assert low + high == pytest.approx((0.4 / run.mpd.loc[name, "se"]) ** 2, rel=0.1)
    assert low + high > 0.95  # the prior alone gives 1
    assert (found["findings"]["result"][0], run.converged) == ("pass", True)


def test_a_shared_estimate_is_held_wherever_it_is_used():
    regions = {"region": ["north", "south", "west"]}
    shared = Parameter("M", 0.1, dims=regions, shared=("region",))
    held, estimated = _held(ParameterSet([shared], {"M[west]": {"fixed": 0.2}}), "M[south]")
    assert [e.name for e in held] == ["M[north]", "M[south]"]
    assert [e.name for e in estimated] == ["M[north]"]


def test_many_tags_do_not_hide_a_few_influential_samples(run, monkeypatch):
    fits = pd.DataFrame({"dataset": ["lengths"] * 20 + ["tags"] * 4000})
    k = np.where(np.arange(len(fits)) < 4, 0.8, 0.1)
    nll = {"nll": np.zeros((2, 5, len(fits)))}
    monkeypatch.setattr(posterior_checks, "_pointwise", lambda run, draws: nll)
    monkeypatch.setattr(posterior_checks, "psis_loo", lambda values: (0 * k, k))
    finding = pylobster.study(replace(run, fits=fits), "loo").tables["findings"].iloc[0]
    assert (finding["result"], "4 of 20 in lengths" in finding["reason"]) == ("warn", True)


@pytest.fixture
def stuck(line_file, tmp_path, monkeypatch):
    """A saved run whose search stopped short of the best slope, as it might at a local mode."""
    estimate = fitting.estimate

    def short(model, target, *arguments, **options):
        found = estimate(model, target, *arguments, **options)
        found.mpd.loc["slope", "estimate"] -= 0.05
        values = found.mpd.loc[model.parameters.names, "estimate"].to_numpy()
        density = target.bind().density(target.search_transform.unconstrain(values[None]))[0]
        found.mpd.loc["objective", "estimate"] = -density[0]
        return found

    line_file.write_text(line_file.read_text() + "[trials.other]\nparameters.slope.init = 1\n")
    with monkeypatch.context() as patch:
        patch.setattr(fitting, "estimate", short)
        return pylobster.fit(line_file, out=tmp_path / "run", mpd_only=True)


@pytest.mark.parametrize("name", ["jitter", "profile", "trials"])
def test_a_better_mode_fails_the_run(stuck, series, line_file, name):
    assert stuck.converged and stuck.checks == []
    pylobster.study(stuck, name, workers=1)
    slope = np.polyfit(series["year"], series["y"], 1)[0]
    for run in (stuck, pylobster.load(stuck.folder)):
        assert (run.converged, [check.passed for check in run.checks]) == (False, [False])
        assert run.info["better_mode"]["values"]["slope"] == pytest.approx(slope, abs=0.01)
    page = (stuck.folder / "report.html").read_text()
    assert page.index("NOT CONVERGED") < page.index("--start") < page.index("<h2>")
    again = pylobster.fit(line_file, out=stuck.folder, start=stuck, mpd_only=True, overwrite=True)
    assert again.converged and "better_mode" not in again.info


def test_a_refit_of_other_data_with_a_lower_objective_does_not(line_file):
    line_file.write_text(line_file.read_text() + "[trials.small]\nscale.series.y = 0.1\n")
    run = pylobster.fit(line_file, mpd_only=True)
    objective = pylobster.study(run, "trials", workers=1).tables["estimates"].set_index("name")
    assert objective.loc["objective", "small"] < objective.loc["objective", "base"] - 1
    assert run.converged


def test_a_study_on_an_absent_engine_is_refused(line_file, tmp_path, command, monkeypatch):
    folder = pylobster.fit(line_file, out=tmp_path / "run", mpd_only=True).folder
    info = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(info | {"engine": "cmdstan"}))
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    monkeypatch.delenv("PYLOBSTER_ENGINE", raising=False)
    jitter = ("study", folder, "jitter", "starts=1", "--workers", 1)
    for arguments in (jitter, ("diagnose", folder)):
        status, printed = command(*arguments)
        assert (status, "made on the cmdstan engine; --engine" in printed) == (2, True)
    assert command("study", folder, "residual_runs")[0] == 0  # which needs none
    assert command(*jitter, "--engine", "embedded")[0] == 0
    monkeypatch.setenv("PYLOBSTER_ENGINE", "embedded")
    assert command(*jitter)[0] == 0
    assert command(*jitter, "--engine", "cmdstan")[0] == 2


def test_a_study_whose_every_fit_fails_is_a_failure(line_file, tmp_path, command):
    line_file.write_text(line_file.read_text() + "[trials.hopeless]\nparameters.sigma.fixed = 0\n")
    folder = pylobster.fit(line_file, out=tmp_path / "run", mpd_only=True).folder
    status, printed = command("study", folder, "trials", "--workers", 1)
    assert (status, "of the trials study failed: FitError" in printed) == (1, True)
    assert pylobster.load(folder).studies == {}
