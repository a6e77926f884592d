"""An evaluation's folder may hold other files."""

import pytest

import pylobster
from tests.advice.stocks import SLOPES, simulated_run

PLAN = {"operating_model": {"current_tacc": 300, "years": 5}}


def test_overwrite_spares_what_the_user_added_or_edited(tmp_path):
    def evaluate():
        options = {"rules": [SLOPES], "out": tmp_path, "overwrite": True, "workers": 1}
        return pylobster.evaluate(PLAN, simulated_run(), **options)

    evaluate()
    own = tmp_path / "checkpoint" / "notes.txt"
    own.parent.mkdir()
    own.write_text("mine")
    evaluate()
    assert [path.name for path in own.parent.iterdir()] == [own.name]
    (tmp_path / "rules.csv").write_text("with my remarks")
    with pytest.raises(pylobster.InputError, match=r"would be lost.*rules\.csv"):
        evaluate()
    assert (tmp_path / "indicators.csv").exists()
