"""From saved MSLM runs and a plan's trials to operating models."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib

from pylobster import __version__
from pylobster.advice.assumptions import Assumptions
from pylobster.advice.plan import BASE, Plan
from pylobster.models.mslm.dynamics.operating_model import OperatingModel, build_operating_model
from pylobster.models.mslm.model import Mslm
from pylobster.models.mslm.outputs import outlook
from pylobster.models.mslm.outputs.reference_points import bmin_from
from pylobster.runs import opening
from pylobster.runs.run import Run
from pylobster.support.errors import InputError, Problem

OneRun = Run | str | Path
Runs = OneRun | Sequence[OneRun] | Mapping[str, OneRun]


@dataclass(frozen=True)
class World:
    """One run under one trial. `info` is what evaluation.json records of it."""

    trial: str
    run: str
    model: OperatingModel
    info: dict[str, Any]


def build_worlds(plan: Plan, runs: Runs, seed: int) -> list[World]:
    base, worlds = _named(runs, BASE), []
    for trial, changes in plan.trials.items():
        for name, run in (base if changes.runs is None else _named(changes.runs, trial)).items():
            try:
                model = operating_model(run, changes.settings, seed)
            except InputError as error:
                place = f"trial {trial}, run {name}"
                raise InputError(Problem(p.message, place) for p in error.problems) from None
            info: dict[str, Any] = {"trial": trial, "run": name}
            info |= {key: run.info[key] for key in ("title", "created", "simulated", "converged")}
            info |= {"inputs": run.info["inputs"], "assumptions": model.description}
            info["settings"] = changes.settings.model_dump(mode="json", exclude_none=True)
            worlds.append(World(trial, name, model, info))
    ends = dict.fromkeys((world.run, world.model.years[0] - 1) for world in worlds)
    if len({year for _, year in ends}) > 1:
        listed = ", ".join(f"{name} in {year}" for name, year in ends)
        raise InputError(f"the runs must end in the same year, to share a current TACC: {listed}")
    return worlds


def operating_model(run: Run, settings: Assumptions, seed: int) -> OperatingModel:
    model = run.model
    if not isinstance(model, Mslm):
        raise InputError(f"an operating model needs a run of mslm, not of {model.name}")
    draws = run.posterior
    structure, cohorts = model.structure, [int(year) for year in draws["cohort"]]
    options = model.settings.projection
    if settings.resample_years:
        if not set(settings.resample_years) <= set(cohorts):
            span = f"{cohorts[0]}-{cohorts[-1]}"
            raise InputError(f"resample_years: recruitment was estimated for {span} only")
        options = options.model_copy(update={"resample_years": settings.resample_years})
    pool = outlook.resample_years(options, cohorts, structure)
    since = min(bmin_from(model.settings, structure), pool[0])
    facts = [__version__, run.identity, joblib.hash(draws["numbers"].to_numpy().tobytes()), seed]
    return build_operating_model(
        structure,
        draws,
        model.observed.indices,
        settings,
        pool=pool,
        informed=[year for year in cohorts if since <= year <= pool[-1]],
        anomaly=outlook.future_anomaly(options, pool, structure),
        seed=seed,
        identity=json.dumps([*facts, settings.model_dump(mode="json")]),
    )


def _named(runs: Runs, trial: str) -> dict[str, Run]:
    """Runs by name: the one given, or the folder's, or the title."""
    if isinstance(runs, Run | str | Path):
        runs = [runs]
    given = runs.values() if isinstance(runs, Mapping) else runs
    loaded = [run if isinstance(run, Run) else opening.load_run(Path(run)) for run in given]
    if not loaded:
        raise InputError(f"give at least one run for the trial {trial!r}")
    names = [run.folder.resolve().name if run.folder else run.info["title"] for run in loaded]
    if isinstance(runs, Mapping):
        names = [str(name) for name in runs]
    elif len(set(names)) < len(names):
        names = [f"{name} ({number})" for number, name in enumerate(names, start=1)]
    return dict(zip(names, loaded, strict=True))
