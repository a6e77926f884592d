import numpy as np
import pytest

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter, ParameterSet
from pylobster.support.errors import InputError

DEFAULTS = [
    Parameter("M", 0.2, lower=0.01, upper=1),
    Parameter("G", 3, dims={"sex": ["male", "female"], "epoch": [1, 2]}, lower=0),
    Parameter("shape", 5, fixed=True),
]


def theta(parameters, values):
    data = parameters.stan_data()
    return np.r_[values, data["fixed_value"]][np.array(data["theta_source"]) - 1].tolist()


def test_fixing_freeing_and_sharing():
    rules = {"G": {"shared": ["epoch"]}, "G[female,2]": {"fixed": 9}, "shape": {"lower": 1}}
    parameters = ParameterSet(DEFAULTS, rules)
    assert parameters.names == ["M", "G[male,1]", "G[female,1]", "shape"]
    assert theta(parameters, [10, 20, 30, 40]) == [10, 20, 20, 30, 9, 40]


def test_a_part_refines_the_whole_whatever_their_order():
    parameters = ParameterSet(DEFAULTS, {"G[2]": {"init": 4}, "G": {"fixed": 1}})
    assert parameters.names == ["M", "G[male,2]", "G[female,2]"]


def test_a_default_start_moves_inside_new_bounds():
    assert 0.5 < ParameterSet(DEFAULTS, {"M": {"lower": 0.5}}).values()[0] < 1


def test_a_change_to_a_whole_parameter_reaches_its_parts():
    base = Assessment("x", parameters={"G[male]": {"lower": 1}, "G[female]": {"fixed": 2}})
    assert ParameterSet(
        DEFAULTS, base.changed(parameters={"G": {"fixed": 1}}).parameters
    ).names == ["M"]
    assert (
        len(ParameterSet(DEFAULTS, base.changed(parameters={"G": {"init": 4}}).parameters).names)
        == 5
    )


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"M": {"init": 3}}, r"M: init \(3\) is outside its bounds"),
        ({"M": {"lower": 2}}, "lower .2. must be below upper"),
        ({"M": {"fixed": 1, "lower": 0}}, "a fixed parameter takes no bounds"),
        ({"M": 0.2}, "must be a table"),
        ({"M": {"fix": 1}}, "did you mean 'fixed'"),
        ({"M": {"prior": {"type": "normal", "mean": 1, "sd": 0}}}, "greater than 0"),
        ({"G": {"shared": ["region"]}}, "unknown dimension 'region'"),
        ({"G[3]": {"fixed": 1}}, "unknown label '3'"),
        ({"G": {"shared": ["sex"]}, "G[female]": {"upper": 5}}, "shares its value with G.male,1."),
        ({"M": {"fixed": 1}, "G": {"fixed": 1}}, "every parameter is fixed"),
    ],
)
def test_bad_rules(rules, message):
    with pytest.raises(InputError, match=message):
        ParameterSet(DEFAULTS, rules)
