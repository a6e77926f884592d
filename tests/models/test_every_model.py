"""The checks that every model must pass. A new model joins them by having a folder."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pylobster
from pylobster.inputs.examples import write_example
from pylobster.runs.mpd import target_of
from pylobster.runs.registry import model_names
from pylobster.runs.stages import prepare
from pylobster.studies.peels import peeled
from pylobster.support.errors import InputError

SHORT = {"chains": 2, "warmup": 40, "draws": 20, "max_draws": 20, "max_depth": 4, "retries": 0}


@pytest.fixture(scope="module", params=model_names())
def name(request):
    return request.param


@pytest.fixture(scope="module")
def simulation(name):
    return pylobster.simulate(name, 1)


@pytest.fixture(scope="module")
def run(simulation, tmp_path_factory):
    """Its chains are far too short to converge, and show only that every stage works."""
    folder = tmp_path_factory.mktemp("run")
    return pylobster.fit(simulation.assessment, out=folder, sampler=SHORT | {"cores": 1})


def test_its_example_fits(name, tmp_path):
    example = pylobster.fit(write_example(name, tmp_path), mpd_only=True, workers=1)
    assert example.converged
    assert list(example.studies) == list(example.model.assessment.studies)


@pytest.mark.slow
def test_its_example_converges(name, tmp_path):
    assert pylobster.fit(write_example(name, tmp_path)).converged


@pytest.mark.parametrize("sampling", [False, True])
def test_its_gradient_is_that_of_finite_differences(run, sampling):
    model, rng = run.model, np.random.default_rng(1)
    target = target_of(model, **(model.sampling_data(run.estimate) if sampling else {}))
    engine, transform = target.bind(jacobian=sampling), target.search_transform
    point = transform.unconstrain(model.parameters.values())
    point += rng.normal(0, 0.01, len(point))
    steps = 1e-6 * rng.standard_normal((6, len(point)))
    density, gradient = engine.density(np.vstack([point, point + steps, point - steps]))
    above, below = np.split(density[1:], 2)
    assert np.isfinite(density).all()
    assert (above - below) / 2 == pytest.approx(steps @ gradient[0], rel=1e-4, abs=1e-9)


def test_it_recovers_what_was_simulated(run, simulation):
    found = run.mpd.loc[simulation.truth.index]
    errors = ((found["estimate"] - simulation.truth) / found["se"])[found["se"] > 0]
    assert run.info["mpd_converged"] and len(errors)
    assert errors.abs().max() < 4


def test_a_saved_run_is_the_same_run(run):
    saved = pylobster.load(run.folder)
    xr.testing.assert_equal(saved.posterior, run.posterior)
    xr.testing.assert_equal(saved.standard_error, run.standard_error)
    for table in ("mpd", "summary"):
        pd.testing.assert_frame_equal(getattr(saved, table), getattr(run, table))
    pd.testing.assert_frame_equal(saved.indicators(), run.indicators())
    assert saved.warnings == run.warnings and len(saved.fits) == len(run.fits)


def test_its_report_has_figures_and_says_what_the_run_is(run):
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    captions = re.findall("<figcaption>(.*?)</figcaption>", page)
    assert captions and all("Simulated data" in caption for caption in captions)
    assert "NOT CONVERGED" in page and str(run.folder) not in page


@pytest.mark.parametrize(("media", "width"), [("screen", 1366), ("screen", 375), ("print", 720)])
def test_its_report_does_not_overflow(browser, run, media, width):
    """On a screen a wide table may scroll in its own box. On paper it must fit."""
    page = browser.new_page(viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    page.goto((run.folder / "report.html").as_uri())
    boxes = "html" if width < 500 else "html, .scroll"
    wide = (
        "e => e.filter(b => b.scrollWidth > b.clientWidth + 1).map(b => b.textContent.slice(0, 60))"
    )
    assert page.eval_on_selector_all(boxes, wide) == []
    page.close()


def test_its_last_year_can_be_peeled_or_it_has_none(run):
    last = run.model.last_year
    if not last:
        with pytest.raises(InputError, match="no years"):
            run.model.until(2000)
        return
    peel = prepare(peeled(run, last - 1))
    assert peel.last_year == last - 1
    assert len(peel.observations()) < len(run.fits)
