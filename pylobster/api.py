"""The functions that `pylobster` exports, and that the commands call."""

import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pylobster import storage, studies
from pylobster.batch import Executor
from pylobster.comparison import compare_runs
from pylobster.errors import InputError, Problem
from pylobster.fitting import fit_in_stages, prepare
from pylobster.inputs.assessment import Assessment, read_assessment
from pylobster.models import Model, check_trials
from pylobster.run import DIAGNOSE, Run, Study
from pylobster.studies.diagnosis import diagnosis

_log = logging.getLogger("pylobster")


def fit(
    file: str | Path | Assessment | None = None,
    *,
    model: str | None = None,
    data: Mapping[str, pd.DataFrame | str | Path | None] | None = None,
    settings: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    sampler: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    mpd_only: bool = False,
    engine: str = "auto",
    seed: int = 1,
    start: Run | str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Fit an assessment: the MPD, MCMC unless `mpd_only`, and any studies that it lists.

    Give an assessment `file`, or a `model` and its `data`. With a file, `data`, `settings`,
    `parameters` and `sampler` state what differs from it. With `out`, the run and its report
    are saved there. `start` is an earlier run of a similar model, which speeds the fit.

        run = pylobster.fit("assessment.toml", parameters={"M": {"fixed": 0.12}})
        run.probability("Bcurrent > Bmsy")
    """
    if (file is None) == (model is None):
        raise InputError("give either an assessment file or a model's name")
    assessment = _read(file) if file is not None else Assessment(str(model))
    checked = checked_model(
        assessment.changed(data=data, settings=settings, parameters=parameters, sampler=sampler)
    )
    executor = Executor(workers, scheduler)
    if checked.assessment.studies:
        executor.check()
    _log.info("%s", checked.assessment.title or checked.description)
    run = fit_in_stages(
        checked,
        Path(out) if out is not None else None,
        mpd_only=mpd_only,
        engine=engine,
        seed=seed,
        start=None if start is None else as_run(start),
        overwrite=overwrite,
        resume=resume,
    )
    try:
        for name, options in checked.assessment.studies.items():
            if name not in run.studies:
                _add_study(run, name, options, workers, scheduler)
    except Exception:
        _write_report(run)  # a failed study does not cost the fit its report
        raise
    _write_report(run)
    _forget_checkpoints(run)
    return run


def load(folder: str | Path) -> Run:
    """Open a saved run.

    pylobster.load("runs/cra3").quantiles("Bcurrent / Bmsy")
    """
    return storage.load_run(Path(folder))


def study(
    run: Run | str | Path,
    name: str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Study:
    """Run one further analysis. If the run is saved, it is saved too and joins the report.

    pylobster.study("runs/cra3", "retrospective", peels=5).tables
    """
    run = as_run(run)
    _add_study(run, name, options, workers, scheduler)
    _write_report(run)
    return run.studies[name]


def compare(*runs: Run | str | Path, out: str | Path | None = None) -> pd.DataFrame:
    """The runs' indicators side by side. With `out`, also a page that overlays them.

    pylobster.compare("runs/base", "runs/base/trials/fixed-M", out="comparison.html")
    """
    if len(runs) < 2:
        raise InputError("give two runs or more to compare")
    named: dict[str, Run] = {}
    for number, run in enumerate(map(as_run, runs), start=1):
        name = run.folder.resolve().name if run.folder else f"run {number}"
        named[f"{name} ({number})" if name in named else name] = run
    return compare_runs(named, None if out is None else Path(out))


def check(file: str | Path | Assessment) -> list[Problem]:
    """Every problem with an assessment. It can be fitted if none is `fatal`."""
    try:
        return checked_model(_read(file)).notes
    except InputError as error:
        return error.problems


def checked_model(assessment: Assessment) -> Model:
    """The model, once its inputs and the options of its studies have all been checked."""
    problems: list[Problem] = []
    try:
        model = prepare(assessment)
        check_trials(model)
    except InputError as error:
        problems += error.problems
    for name, options in assessment.studies.items():
        try:
            if name != DIAGNOSE or options:
                studies.resolve(assessment.model, name, options, assessment.source)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return model


def as_run(run: Run | str | Path) -> Run:
    return run if isinstance(run, Run) else load(run)


def _read(file: str | Path | Assessment) -> Assessment:
    return file if isinstance(file, Assessment) else read_assessment(Path(file))


def _add_study(
    run: Run, name: str, options: Mapping[str, Any], workers: int | None, scheduler: str | None
) -> None:
    def standard(part: str) -> Study:
        if part not in run.studies:
            _add_study(run, part, {}, workers, scheduler)
        return run.studies[part]

    checkpoint = run.folder and run.folder / storage.CHECKPOINT / name
    if name == DIAGNOSE and not options:
        run.studies[name] = diagnosis(run, standard)
    else:
        function, arguments = studies.resolve(run.model.name, name, options)
        _log.info("Study: %s", name)
        run.studies[name] = function(run, Executor(workers, scheduler, checkpoint), **arguments)
    if run.folder and checkpoint:
        storage.save_study(run.folder, name, run.studies[name])
        run.info["studies"] = list(run.studies)
        storage.save_info(run, run.folder)
        shutil.rmtree(checkpoint, ignore_errors=True)


def _write_report(run: Run) -> None:
    if run.folder:
        run.report(run.folder / storage.REPORT)


def _forget_checkpoints(run: Run) -> None:
    if run.folder and (run.sampled or run.info["mpd_only"]):
        shutil.rmtree(run.folder / storage.CHECKPOINT, ignore_errors=True)
