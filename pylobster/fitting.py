"""From an assessment to a run, in stages that are each saved before the next begins."""

import logging
import platform
import time
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pylobster import __version__, storage
from pylobster.errors import InputError, Problem
from pylobster.estimation import describe, direct_results, locate, target_of
from pylobster.inference.checkpoint import Checkpoint
from pylobster.inference.engine import engine_class
from pylobster.inference.sampling import SamplerSettings
from pylobster.inputs.assessment import Assessment
from pylobster.inputs.settings import check_seed, validate
from pylobster.models import Model, build_model, model_class
from pylobster.posterior import sample_posterior
from pylobster.reporting import title_of
from pylobster.results import Results
from pylobster.run import Run

_PACKAGES = ("stanli", "cmdstanpy", "arviz", "numpy", "scipy", "pandas", "xarray")
_log = logging.getLogger("pylobster")


def prepare(assessment: Assessment) -> Model:
    """The checked model, with every setting of its assessment filled in."""
    problems: list[Problem] = []
    values = {
        **model_class(assessment.model, assessment.source).sampler_defaults,
        **assessment.sampler,
    }
    try:
        sampler = validate(SamplerSettings, values, assessment.source, "sampler")
        assessment = replace(assessment, sampler=sampler.model_dump(exclude_none=True))
    except InputError as error:
        problems += error.problems
    try:
        model = build_model(assessment)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return model


def fit_mpd(
    source: Assessment | Model,
    *,
    engine: str = "auto",
    start: Results | None = None,
    standard_errors: bool = True,
) -> Run:
    """The MPD alone, in memory. `start` is a run of a similar model to begin from."""
    model = source if isinstance(source, Model) else prepare(source)
    began, engine = time.perf_counter(), engine_class(engine).name
    results = direct_results(model)
    if results is None:
        with threadpool_limits(1):  # small matrices, and results that do not depend on the cores
            target = target_of(model, engine)
            results = describe(model, target, locate(target, start), standard_errors)
    info: dict[str, Any] = {
        "format_version": storage.FORMAT_VERSION,
        "model": model.name,
        "title": title_of(model),
        "simulated": model.assessment.simulated,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "stage": "mpd",
        "mpd_only": True,
        "engine": engine,
        "seed": None,
        "seconds": round(time.perf_counter() - began, 2),
        "converged": results.converged,
        "mpd_converged": results.converged,
        "divergences": 0,
        "checks": [],
        "mpd_warnings": [*map(str, model.notes), *results.warnings],
        "studies": [],
        "versions": versions(),
        "inputs": storage.input_hashes(model),
    }
    return _with_warnings(replace(results, info=info), model)


def add_posterior(
    run: Run, seed: int = 1, checkpoint: Path | None = None, start: Results | None = None
) -> Run:
    """The run with MCMC added. `start` is a similar run whose metric shortens the warm-up."""
    began, model = time.perf_counter(), run.model
    settings = SamplerSettings(**model.assessment.sampler)
    with threadpool_limits(1):
        results = sample_posterior(model, run, settings, seed, Checkpoint(checkpoint), start)
    seconds = round(run.info["seconds"] + time.perf_counter() - began, 2)
    results.info |= {"stage": "posterior", "mpd_only": False, "seed": seed, "seconds": seconds}
    return _with_warnings(results, model)


def fit_in_stages(
    model: Model,
    folder: Path | None = None,
    *,
    mpd_only: bool = False,
    engine: str = "auto",
    seed: int = 1,
    start: Results | None = None,
    overwrite: bool = False,
    resume: bool = False,
) -> Run:
    """The MPD and then MCMC, saved in `folder` as each is finished."""
    check_seed(seed)
    engine = engine_class(engine).name
    run = _earlier_run(model, folder, engine, seed, overwrite, resume) if folder else None
    if run is None:
        _log.info(
            "Finding the MPD of %d parameters (%s engine)", len(model.parameters.free), engine
        )
        run = fit_mpd(model, engine=engine, start=start)
        run.info |= {"seed": seed, "mpd_only": mpd_only, "converged": mpd_only and run.converged}
        if folder:
            storage.save_mpd(run, folder)
    if not (mpd_only or run.sampled):
        _log.info("Sampling %d chains", model.assessment.sampler["chains"])
        run = add_posterior(run, seed, folder and folder / storage.CHECKPOINT, start)
        if folder:
            storage.save_posterior(run, folder)
    run.folder = folder
    return run


def versions() -> dict[str, str]:
    found = {"pylobster": __version__, "python": platform.python_version()}
    return found | {name: version(name) for name in _PACKAGES}


def _with_warnings(results: Results, model: Model) -> Run:
    fields = ("mpd", "estimate", "standard_error", "fits", "info", "summary", "groups")
    run = Run(model=model, **{name: getattr(results, name) for name in fields})
    earlier = [*run.info["mpd_warnings"], *run.info.get("sampler_warnings", [])]
    run.info["warnings"] = [*earlier, *model.warnings(run)]
    return run


def _earlier_run(
    model: Model, folder: Path, engine: str, seed: int, overwrite: bool, resume: bool
) -> Run | None:
    """The run to carry on from, if any. Refuses a folder that the fit would damage."""
    storage.make_folder(folder, overwrite, resume)
    if not storage.holds_run(folder):
        if others := storage.occupants(folder):
            raise InputError(f"{folder} is not a run but holds {', '.join(others)}; choose another")
        return None
    info = storage.read_info(folder)
    if overwrite or info["stage"] == "started":
        return None
    if not resume:
        raise InputError(f"{folder} holds a run: --overwrite replaces it, --resume carries it on")
    before = info["inputs"] | {"engine": info["engine"], "seed": info["seed"]}
    now = storage.input_hashes(model) | {"engine": engine, "seed": seed}
    if changed := sorted(key for key in before | now if before.get(key) != now.get(key)):
        raise InputError(f"cannot resume {folder}: these have changed: {', '.join(changed)}")
    _log.info("Resuming %s", folder)
    run = storage.load_run(folder)
    storage.adopt_trials(run, model, folder)
    return run
