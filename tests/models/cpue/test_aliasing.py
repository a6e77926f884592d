import numpy as np
import pandas as pd
import pytest

from pylobster.models.cpue.equations.aliasing import fleet_groups, independent_columns
from pylobster.support.errors import InputError


def test_each_unconnected_group_costs_one_coefficient(standardise, fleet):
    run = standardise(fleet, "cpue ~ year + fisher + vessel")
    dummies = pd.get_dummies(fleet[["year", "fisher", "vessel"]].astype(str)).to_numpy(float)
    assert run.estimate["coefficient"].size == np.linalg.matrix_rank(dummies) == 6 + 6 + 11 - 2
    tables = run.model.exports(run)
    assert len(tables["aliased"]) == 2
    assert set(tables["groups"].query("status == 'aliased'")["vessel"]) == {"V001", "V002"}
    assert any("3 groups" in warning for warning in run.warnings)


def test_groups_are_numbered_by_size():
    groups = fleet_groups(list("abbbccde"), list("wwxxyzuu"))
    assert groups.groupby("group")["vessel"].unique().map("".join).tolist() == ["ab", "c", "de"]
    assert groups.groupby("group")["status"].first().tolist()[1:] == ["disconnected"] * 2


def test_owner_operators_share_their_effect_equally(standardise, fleet):
    records = fleet.assign(fisher="of " + fleet["vessel"])
    both = standardise(records, "cpue ~ year + vessel + fisher").estimate
    alone = standardise(records, "cpue ~ year + vessel").estimate
    np.testing.assert_allclose(both["index"], alone["index"])
    np.testing.assert_allclose(both["vessel_effect"], alone["vessel_effect"] / 2, atol=1e-8)


def test_one_record_among_millions_is_neither_lost_nor_invented():
    patterns = np.array([[1, 1, 0, 0, 1], [1, 0, 1, 0, 0], [1, 0, 1, 0, 1], [1, 0, 0, 1, 0]])
    gram = patterns.T @ (patterns * np.array([[5e6 / 3], [5e6 / 7], [1], [1]]))
    assert independent_columns(gram, np.arange(5)).tolist() == [0, 1, 2, 4]


@pytest.mark.parametrize("formula", ["~ year + month + vessel", "~ year * region + vessel"])
def test_fleets_that_never_overlap_give_no_index(standardise, fleet, formula):
    records = fleet.assign(vessel=fleet["vessel"] + np.where(fleet["year"] > 2011, "b", "a"))
    message = "year cannot be told apart from vessel, .* 2009, 2010, 2011; 2012, 2013, 2014"
    with pytest.raises(InputError, match=message):
        standardise(records, formula)


def test_a_covariate_that_is_constant_within_years_gives_no_index(standardise, fleet):
    with pytest.raises(InputError, match="cannot be told apart from sst"):
        standardise(fleet.assign(sst=np.sin(fleet["year"])), "~ year + region + sst")
