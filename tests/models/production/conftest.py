from pathlib import Path

import pandas as pd
import pytest

import pylobster
from pylobster.inputs.assessment import read_assessment
from pylobster.support.resources import DATA, EXAMPLES

ANALYSIS = Path(__file__).parents[3] / "analyses" / "production" / "assessment.toml"


def _without_studies(path):
    assessment = read_assessment(path)
    return assessment.changed(studies=dict.fromkeys(assessment.studies), sampler={"cores": 1})


@pytest.fixture(scope="session")
def printed():
    """One of Breen's tables, by its number."""
    folder = DATA / "breen-2018"
    return lambda number: pd.read_csv(next(folder.glob(f"table-{number:02}-*.csv")))


@pytest.fixture(scope="session")
def seven():
    return _without_studies(ANALYSIS)


@pytest.fixture(scope="session")
def seven_mpd(seven):
    return pylobster.fit(seven, mpd_only=True)


@pytest.fixture(scope="session")
def cra3():
    """One stock, in a table with no stock column."""
    return _without_studies(EXAMPLES / "production" / "assessment.toml")


@pytest.fixture(scope="session")
def cra3_run(cra3):
    return pylobster.fit(cra3)


@pytest.fixture
def annual(cra3):
    return pd.read_csv(cra3.data["annual"])


@pytest.fixture
def all_annual(seven):
    return pd.read_csv(seven.data["annual"])
