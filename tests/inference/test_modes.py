"""A local mode is not passed off as the MPD."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pylobster
from pylobster.estimation import local_mode_warnings
from pylobster.inference.mpd import find_mpd, mpd_warnings
from pylobster.inference.target import Target
from pylobster.inputs.parameters import Parameter, ParameterSet


def wells(init, second_start=None, **rule):
    x = Parameter("x", init, second_start=second_start)
    parameters = ParameterSet([x], {"x": rule} if rule else {})
    return Target(Path(__file__).with_name("wells.stan"), {}, parameters, "embedded")


@pytest.mark.parametrize(("init", "second"), [(-3, 3), (3, -3)])
def test_the_better_of_two_starts_is_kept_and_the_other_named(init, second):
    target = wells(init, second)
    mpd = find_mpd(target)
    assert [*mpd.values, mpd.other_mode] == pytest.approx([4, np.log(9)], abs=1e-4)
    assert "lower by 2.2" in mpd_warnings(mpd, target)[0]


@pytest.mark.parametrize("target", [wells(-3, -5), wells(-3, 3, upper=0)])
def test_a_second_start_that_finds_nothing_new_is_not_mentioned(target):
    mpd = find_mpd(target)
    assert mpd.values == pytest.approx([-4], abs=1e-3) and mpd_warnings(mpd, target) == []


@pytest.mark.parametrize(
    ("mode", "chains", "warns"), [(-4, 4, True), (4, -4, False), (4, 4, False)]
)
def test_chains_that_find_a_better_mode_say_so(mode, chains, warns):
    group = xr.Dataset({"centre": ("p", [mode]), "centre_axes": (("p", "axis"), [[0.5]])})
    mpd = pd.DataFrame({"estimate": {"objective": -np.log(9) * (mode > 0)}})
    draws = np.random.default_rng(1).normal(chains, 0.5, (100, 1))
    found = local_mode_warnings(wells(0), SimpleNamespace(groups={"mode": group}, mpd=mpd), draws)
    assert [text.endswith("x 4.") and "2.2 lower" in text for text in found] == [True] * warns


@pytest.mark.slow
def test_lsd_is_not_left_where_measurement_explains_the_tags_scatter(reference, tmp_path):
    file = pylobster.import_lsd(reference / "lsd" / "lsd.dat", out=tmp_path)
    run = pylobster.fit(file, mpd_only=True)
    rules = {"Gobs": {"fixed": 2.4}, "GCV": {"upper": 0.5}}
    held = pylobster.fit(file, parameters=rules, mpd_only=True)
    assert run.converged and any("different modes" in text for text in run.warnings)
    assert (held.mpd - run.mpd).loc["objective", "estimate"] > 10
