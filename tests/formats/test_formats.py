"""Runs saved by earlier releases open whole. Each folder here is a run of a simulated stock."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import pylobster
from pylobster.storage import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def folder(request, tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / str(request.param), tmp_path / "run"))


def test_everything_that_was_saved_is_there(folder):
    run = pylobster.load(folder)
    with xr.open_dataset(folder / "posterior.nc", group="posterior") as saved:
        xr.testing.assert_equal(run.posterior[list(saved)], saved)
    for name, table in (("mpd", run.mpd), ("summary", run.summary)):
        saved = pd.read_csv(folder / f"{name}.csv", index_col="name")
        pd.testing.assert_frame_equal(table.loc[saved.index, saved.columns], saved)
    assert list(run.studies) == json.loads((folder / "run.json").read_text())["studies"] != []
    assert run.model.assessment.trials
    assert "simulated" in run.report(folder / "report.html").read_text().lower()


def test_it_can_still_be_projected(folder):
    run = pylobster.load(folder)
    now = run.project(sl_catch=0).draws("Bcurrent")
    xr.testing.assert_equal(now, run.draws("Bcurrent"))
    assert run.project(sl_catch=50).draws("catch_SL")[..., -1].to_numpy() == pytest.approx(50)


def test_its_inputs_refit_to_the_same_mode(folder):
    again = pylobster.fit(folder / "inputs" / "assessment.toml", mpd_only=True)
    saved = pd.read_csv(folder / "mpd.csv", index_col="name")["estimate"]
    names = ["lnR0", "M", "MSY", "Bcurrent", "objective"]
    assert again.mpd["estimate"][names].to_numpy() == pytest.approx(saved[names], rel=1e-3)
