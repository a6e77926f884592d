"""Repeated simulation. With -s, these print the figures in docs/edm.md.

Of 100 intervals with 90% coverage, from 82 to 97 hold the truth 99% of the time.
"""

import pandas as pd
import pytest

import pylobster
from pylobster.models.depletion.catchability import interval_width
from pylobster.models.edm.simulate import HYPERSTABLE_RANGE, simulate
from pylobster.runs.stages import add_posterior, fit_mpd

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("truth", "rules"),
    [
        ({}, {}),
        ({"beta": 0.529, "abundance": HYPERSTABLE_RANGE}, {"beta": {"lower": 0.1, "upper": 2}}),
        ({"pri": True}, {}),
    ],
    ids=["base", "free beta", "EDM-CSA"],
)
def test_posterior_intervals_cover_the_truth(truth, rules):
    names, rows, runs = ["q", *rules, "N[1994]", "N[2014]", "R[2004]"], [], []
    for seed in range(100):
        simulation = simulate(seed, **truth)
        assessment = simulation.assessment.changed(parameters=rules, sampler={"cores": 1})
        run = add_posterior(fit_mpd(assessment), seed)
        true, mpd, drawn = simulation.truth[names], run.mpd.loc[names], run.summary.loc[names]
        z = (mpd["estimate"] - true).abs() / mpd["se"]
        found = {
            "bias": drawn["median"] / true - 1,
            "mcmc": true.between(drawn["q05"], drawn["q95"]),
            "mpd": z < 1.645,
            "widened": z < interval_width(run.model.parameters, len(run.fits), 0.9),
        }
        rows.append(pd.DataFrame(found))
        runs.append({key: run.info[key] for key in ("converged", "divergences", "restarts")})
    by_name, totals = pd.concat(rows).groupby(level=0, sort=False), pd.DataFrame(runs).sum()
    table = by_name.sum().assign(bias=by_name["bias"].median())
    print(table, totals, sep="\n")
    assert table["mcmc"].between(82, 97).all()
    assert totals["converged"] == 100 and totals["divergences"] == 0


def test_likelihood_ratio_tests_have_their_stated_size():
    runs = (fit_mpd(simulate(seed).assessment) for seed in range(60))
    tests = pd.concat(
        pylobster.study(run, "likelihood_ratios", workers=1).tables["tests"] for run in runs
    )
    rejected = (tests.set_index("against")[["p_chi2", "p_value"]] < 0.05).groupby(level=0)
    print(rejected.sum(), rejected.size(), sep="\n")
    assert (rejected.sum()["p_value"] <= 8).all()  # the 99.7% point for 60 tests at 5%
