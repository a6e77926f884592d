"""Coarse bins are told from a sample that is merely small."""

import numpy as np
import pandas as pd
import pytest

from pylobster.models.compositions import bin_problems


@pytest.mark.parametrize(
    ("coarse", "sizes", "refused"), [(1, 5, False), (1, 25, True), (20, 5, True)]
)
def test_one_small_sample_may_skip_bins_by_chance(coarse, sizes, refused):
    samples = [
        pd.DataFrame({"year": year, "size": 32.0 + (8 if year < coarse else 4) * np.arange(sizes)})
        for year in range(100)
    ]
    found = list(bin_problems(pd.concat(samples, ignore_index=True), ["year"], 30, 4, False))
    assert any("do not nest" in problem.message for problem in found) == refused
