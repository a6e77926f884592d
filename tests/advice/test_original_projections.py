"""The original program's projections of CRA 3, draw by draw and season by season."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from pylobster.advice.assumptions import Outlook
from pylobster.advice.controls import SizeLimit
from pylobster.advice.dynamics import dynamics_of
from tests.advice.stocks import mpd_run
from tests.models.mslm.original import Original, evaluate_at


def test_five_draws_replay_to_2034_with_the_male_limit_at_52_mm_all_year(reference):
    """The five least heavily fished: at high rates the original does not take its whole catch."""
    original = Original(reference / "mslm" / "CRA3")
    picks = original.out("Ulegalpost").max(axis="columns").drop_duplicates().nsmallest(5).index
    model = original.model(catches_taken=False)
    chain, deviations = original.file("parampost.out").loc[picks], original.out("Rdev").loc[picks]
    points = [original.named(chain.loc[at], deviations.loc[at]) for at in chain.index]
    draws, fits = evaluate_at(model, points, seed=1)[0], evaluate_at(model, points[:1])[1]
    run = replace(mpd_run(), model=model, fits=fits)
    dynamics = dynamics_of(run, draws, Outlook(), 21, np.random.default_rng(1))
    dynamics.deviations = deviations.loc[:, "2014":"2034"].to_numpy()[:, None]
    options, last = model.settings.projection, np.array([step.catch for step in dynamics.last])
    catches = last / last.sum(axis=0) * [options.sl_catch, options.nsl_catch]

    def replay(limits):
        state, biomass, rates = dynamics.start(), [], []
        for year in dynamics.years:
            biomass.append(dynamics.biomass(state))
            population = dynamics.begin(state, year)[0]
            for step, catch in zip(dynamics.steps(limits), catches, strict=True):
                fished = population.step(step, catch)
                rates.append(fished.catch[:, 0, 0] / fished.available[:, 0, 0])
            state = dynamics.state_of(population)
        return np.transpose(biomass), np.transpose(rates)

    biomass, rates = replay([SizeLimit(sex="male", minimum=52)])
    theirs = original.out("Ulegalpost").loc[picks].loc[:, "2014":"2034.5"].to_numpy()
    assert rates.shape == (5, 42)
    assert_allclose(rates, theirs, rtol=1e-3)
    opening = original.out("bvulnref").loc[picks][list(map(str, dynamics.years))]
    assert_allclose(biomass, opening, rtol=1e-3)
    assert (replay([])[1][:, 1::2] > 1.1 * theirs[:, 1::2]).all()
