"""Default fits to a few of the simulated stocks that `make bench BENCH=zoo` tries."""

import pytest

from benchmarks.zoo import WITHIN, try_stock
from benchmarks.zoo_stocks import MAKERS

LONG = [pytest.param(*each, marks=pytest.mark.slow) for each in [("mslm", 3), ("lenmod", 13)]]


@pytest.mark.parametrize(
    ("model", "seed"),
    [*((model, 2) for model in MAKERS), ("csa", 3), *LONG],
)
def test_the_default_fit_is_as_good_as_one_from_the_truth(model, seed):
    found = try_stock((model, seed))
    assert found["converged"] and found["gap"] <= WITHIN
