"""Notes on the defaults, which are CRA 3's, where they do not suit a simulated stock."""

import numpy as np
import pandas as pd
import pytest

from pylobster.inputs.assessment import Assessment, read_assessment
from pylobster.runs.registry import build_model
from pylobster.support.resources import EXAMPLES


def notes(size_range, limit, growth=None, lengths=None, settings=None, **parameters):
    low, high = size_range
    catch = pd.DataFrame({"year": range(2011, 2021), "sl_catch": 300.0})
    data = {"catch": catch.assign(male_limit=limit, female_limit=limit)}
    if growth:
        rng = np.random.default_rng(1)
        size = rng.uniform(low, (low + high) / 2, 60)
        data["tags"] = pd.DataFrame(
            {
                "sex": np.resize(["male", "female"], 60),
                "release_size": size,
                "recapture_size": size + growth * rng.normal(1, 0.3, 60),
                "years_at_liberty": rng.uniform(0.95, 1.05, 60),
            }
        )
    if lengths:
        data["lengths"] = pd.DataFrame(
            {"year": 2020, "sex": "mature", "size": lengths, "frequency": 10, "weight": 1}
        )
    sizes = {"size_range": size_range, "bin_width": (high - low) / 15, "recruit_size": low}
    model = build_model(Assessment("mslm", data, sizes | (settings or {}), parameters))
    return "\n".join(problem.message for problem in model.notes)


def test_carapace_lengths():
    found = notes([60, 180], 108)
    assert "try growth_reference = [100, 160]" in found
    assert "mat50: CRA 3's tail width at maturity, 41.25 mm, is outside sizes of 60 to 180" in found
    assert f"{4.16e-6 * 176**2.9354:.3g} kg at 176 mm" in found
    assert "Sel_R = 200" in found and "prior on SelMax[female]" in found


def test_the_limit_can_show_that_sizes_are_not_tail_widths():
    assert "length_weight" in notes([30, 105], 75)


def test_what_the_assessment_states_is_not_noted():
    weights = dict.fromkeys(("male", "immature", "mature"), (7e-7, 3))
    settings = {"growth_reference": [100, 160], "length_weight": weights}
    held = {"mat50": 95, "mat95add": 20, "Gshape": 1, "Gmin": 1, "Sel_R": 500, "SelMax": 110}
    held |= {"Galpha": 9, "Sel_L": 12}
    rules = {name: {"fixed": value} for name, value in held.items()}
    assert notes([60, 180], 108, settings=settings, **rules) == ""


@pytest.mark.parametrize(
    ("growth", "named", "rules"),
    [
        (19, "Galpha[male]: the tags grow about", {"Galpha": {"upper": 40}}),
        (0.5, "CRA 3's lower bound is 1", {"Galpha": {"lower": 0.1}}),
        (1.5, "parameter Gobs", {"Gobs": {"fixed": 0.2}}),
        (1.5, "parameter Gmin", {"Gmin": {"init": 0.2}}),
        (15, "parameter M:", {"M": {"fixed": 0.6}}),
    ],
)
def test_tag_increments(growth, named, rules):
    assert named in notes([30, 90], 54, growth)
    assert named not in notes([30, 90], 54, growth, **rules)


def test_samples_far_from_the_prior_on_selectivity():
    assert "SelMax[female]: the median size in the samples is 80 mm" in notes(
        [30, 90], 54, lengths=[76, 80, 84]
    )


def test_stocks_like_cra3_get_none():
    assert notes([30, 90], 54, growth=5, lengths=[56, 60, 64]) == ""
    assert build_model(read_assessment(EXAMPLES / "mslm" / "assessment.toml")).notes == []
