"""Trials, comparisons, profiles, reweighting and the puerulus test."""

import numpy as np
import pandas as pd
import pytest

import pylobster
from pylobster.models.columns import CLASSES
from pylobster.models.mslm.simulate import simulate_design, survey_design
from pylobster.runs.residuals import francis_multiplier, residual_summary
from tests.models.mslm.original import Original, evaluate_at

pytestmark = pytest.mark.usefixtures("blank_pictures")
TRIALS = """
[studies.trials]
[trials.doubled]
scale = { series.y = 2 }
[trials.flat]
parameters = { slope = { fixed = 0 } }
mcmc = true
[trials.other]
data = { series = "other.csv" }
[trials.hopeless]
parameters = { sigma = { fixed = 0 } }
"""


@pytest.fixture
def tried(line_file, series, tmp_path):
    series.assign(y=series["y"] + 5).to_csv(tmp_path / "other.csv", index=False)
    line_file.write_text(line_file.read_text() + TRIALS)
    pylobster.fit(line_file, out=tmp_path / "run", workers=1)
    (tmp_path / "other.csv").unlink()  # the run keeps its own copy
    return pylobster.load(tmp_path / "run")


def test_trials_differ_only_as_stated_and_a_failure_is_listed(tried, series):
    tables = tried.studies["trials"].tables
    found = tables["estimates"].set_index("name")
    assert found.loc["slope", "doubled"] == pytest.approx(2 * found.loc["slope", "base"], rel=1e-4)
    assert found.loc["intercept", "flat"] == pytest.approx(series["y"].mean(), rel=1e-5)
    assert found.loc["intercept", "other"] - found.loc["intercept", "base"] == pytest.approx(
        5, rel=1e-4
    )
    assert tables["status"]["status"].tolist() == ["converged"] * 3 + ["failed"]
    assert "1 of 4 fits failed" in (tried.folder / "report.html").read_text()


def test_resuming_fits_edited_trials_and_keeps_unchanged_ones(tried, line_file, series, tmp_path):
    def resumed(shift):
        series.assign(y=series["y"] + shift).to_csv(tmp_path / "other.csv", index=False)
        pylobster.fit(line_file, out=tried.folder, resume=True, workers=1)
        found = pylobster.load(tried.folder).studies["trials"].tables["estimates"].set_index("name")
        return found.loc["intercept"] - found.loc["intercept", "base"]

    saved = tried.folder / "studies" / "trials" / "estimates.csv"
    written = saved.stat().st_mtime_ns
    assert resumed(5)["other"] == pytest.approx(5, rel=1e-4)
    assert saved.stat().st_mtime_ns == written
    assert resumed(7)["other"] == pytest.approx(7, rel=1e-4)
    line_file.write_text(line_file.read_text().replace("trials.doubled", "trials.twice"))
    assert "twice" in resumed(7)


def test_mcmc_trials_are_runs_that_can_be_compared(tried, command, tmp_path):
    assert command("study", tried.folder, "trials", "mcmc=true", "--workers", 1)[0] == 0
    flat = tried.folder / "trials" / "flat"
    assert command("compare", tried.folder, flat, "--out", tmp_path / "both.html")[0] == 0
    assert (tmp_path / "both.html").read_text().count("<img") == 1
    table = pylobster.compare(tried, flat)
    assert table.loc["slope"].tolist() == [tried.summary.loc["slope", "median"], 0]
    assert table.loc["P(slope > 0)"].tolist() == [1, 0]


def test_an_mcmc_trial_that_fails_or_does_not_converge_is_listed(line_file):
    line_file.write_text(
        line_file.read_text()
        + "[sampler]\ndraws = 20\nmax_draws = 20\n[trials.short]\nmcmc = true\n"
        + "[trials.hopeless]\nmcmc = true\nparameters = { sigma = { fixed = 0 } }\n"
    )
    found = pylobster.study(pylobster.fit(line_file, mpd_only=True), "trials", workers=1, mcmc=True)
    assert found.tables["mcmc_status"]["status"].tolist() == ["not converged", "failed"]
    texts = [getattr(block, "text", "") for block in found.section.blocks]
    assert any(text.startswith("The MCMC of short: not converged.") for text in texts)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[trials.a]\nsettings = { orign = 1 }", r"trials.a\): settings: unknown setting 'orign'"),
        ("[trials.a]\nscale = { series.z = 2 }", "unknown column 'z'"),
        ('[trials."../a"]', "a trial's name is"),
        ("[studies.retrospective]\npeel = 2", "did you mean 'peels'"),
        ("[studies.jiter]", "did you mean 'jitter'"),
    ],
)
def test_bad_trials_and_studies_stop_the_fit_before_it_starts(line_file, tmp_path, text, message):
    line_file.write_text(f"{line_file.read_text()}{text}\n")
    with pytest.raises(pylobster.InputError, match=message):
        pylobster.fit(line_file, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_profile_is_the_objective_with_its_prior(series):
    prior = {"slope": {"prior": {"type": "normal", "mean": 0.3, "sd": 0.1}}}
    run = pylobster.fit(model="line", data={"series": series}, parameters=prior, mpd_only=True)
    found = pylobster.study(run, "profile", workers=1, parameter="slope", values=[0.2, 0.35])
    expected = [
        20 * np.log((series["y"] - b * series["year"]).std(ddof=0))
        + 10
        + np.log(0.1)
        + (b - 0.3) ** 2 / 0.02
        for b in (0.2, 0.35)
    ]
    assert found.tables["profile"]["objective"].tolist() == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_reweighting_reaches_its_targets_and_the_true_sample_size():
    stock = simulate_design(survey_design(years=18, tags=60, samples=2))[
        0
    ]  # true weights: male 40, cpue 1
    run = pylobster.fit(stock, settings={"weights": {"male": 300, "cpue": 3}}, mpd_only=True)
    found = pylobster.study(run, "reweight", only=["male", "cpue"])
    weights = found.tables["weights"].set_index("weight")["final"].to_dict()
    fits = pylobster.fit(stock, settings={"weights": weights}, mpd_only=True).fits
    assert residual_summary(fits).loc["cpue", "sdnr"] == pytest.approx(1, abs=0.03)
    assert 20 < weights["male"] < 80


@pytest.mark.parametrize("stock", ["CRA3", "CRA5"])
def test_francis_weights_are_the_originals(reference, stock):
    original = Original(reference / "mslm" / stock)
    model = original.model()
    fits = evaluate_at(model, [original.mode])[1].query("dataset == 'lengths'")
    samples = original.out("FrancisLFs")
    # The original's variance is smaller than the usual one by ((n - 1) / n)^2, for n samples.
    correction = (fits["group"].nunique() / (fits["group"].nunique() - 1)) ** 2
    for number, (sex, theirs) in enumerate(zip(CLASSES, ("male", "imm", "female"), strict=True), 1):
        before, rows = getattr(model.settings.weights, sex), samples[samples["Sex"] == number]
        weight = before * francis_multiplier(fits[fits["sex"] == sex])
        # It also counts a sample with none of a class as having a mean size of zero.
        seen = rows["Obs"] > 0
        assert weight == pytest.approx(before / rows["Resid"][seen].var(), rel=0.005)
        if seen.all():
            printed = original.printed[f"Lf_reweight-{theirs}"]
            assert weight * correction == pytest.approx(printed, rel=0.005)


@pytest.mark.slow
def test_the_puerulus_test_finds_the_true_lag_only():
    index = pd.DataFrame({"year": np.arange(2003, 2015), "puerulus": 1.0, "se": 0.1})
    design = survey_design(years=18, tags=60).changed(
        data={"puerulus": index},
        settings={"puerulus_lag": 2, "weights": {"male": 2000, "mature": 2000}},
    )
    run = pylobster.fit(simulate_design(design)[0], mpd_only=True)
    summary = pylobster.study(run, "puerulus", workers=1, lags=[2, 5], permutations=19).tables[
        "summary"
    ]
    assert summary["failed"].tolist() == [0, 0]
    assert summary["p"][0] == 0.05
    assert summary["p"][1] > 0.05
