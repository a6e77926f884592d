"""Two crab stocks, against GMACS's own results."""

import numpy as np
import pytest

import pylobster
from analyses.gmacs.convert import Gmacs
from analyses.gmacs.run import STOCKS, compare, convert, replay


@pytest.fixture(params=STOCKS)
def crab(request, reference, tmp_path):
    gmacs = Gmacs(reference / "gmacs" / request.param, STOCKS[request.param])
    return gmacs, convert(gmacs, tmp_path)


@pytest.mark.slow
def test_at_its_values_the_numbers_at_size_are_its_own(crab):
    assert np.abs(replay(*crab).to_numpy() - 1).max() < 0.01


@pytest.mark.slow
def test_from_default_starts_mature_male_biomass_is_its_own(crab):
    run = pylobster.fit(crab[1], mpd_only=True)
    errors = (compare(crab[0], run)["ratio"] - 1).abs()
    assert run.converged and errors.median() < 0.05 and errors.tail(20).max() < 0.15
