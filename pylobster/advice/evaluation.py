"""What an evaluation found, as flat tables, and its folder."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pylobster.advice import scoring
from pylobster.advice.performance import TRAJECTORIES
from pylobster.advice.plan import BASE, Plan
from pylobster.advice.worlds import World
from pylobster.runs import opening
from pylobster.support.batch import Arrays, Failure
from pylobster.support.errors import InputError, unknown
from pylobster.support.files import csv_text, read_csv
from pylobster.support.folders import CHECKPOINT, Folder, clear_checkpoints, digest, locked

FORMAT_VERSION = 1
VIEWER = "viewer.html"
_INFO = "evaluation.json"
_TABLES = ("rules", "indicators", "trajectories")
_FILES = (*(f"{name}.csv" for name in _TABLES), VIEWER)
_KEY = ["trial", "run", "rule"]


@dataclass(frozen=True)
class Evaluation:
    """What `evaluate` returns: the tables of its CSV files, and `info`, which is evaluation.json.

    `rules` is indexed by name. It has each rule's verdicts and parameters.
    """

    rules: pd.DataFrame = field(repr=False)
    indicators: pd.DataFrame = field(repr=False)
    trajectories: pd.DataFrame = field(repr=False)
    info: dict[str, Any] = field(repr=False)
    folder: Path | None = None

    def table(self, trial: str = BASE, run: str | None = None) -> pd.DataFrame:
        """Rules by indicators in one trial, for one run or as the mean over the trial's runs."""
        return _wide(self.indicators, trial, run)

    @property
    def warnings(self) -> list[str]:
        return list(self.info["warnings"])


def tabulate(
    plan: Plan, worlds: Sequence[World], outcomes: Sequence[Sequence[Arrays | Failure]]
) -> dict[str, pd.DataFrame]:
    """The three tables. A rule that failed has blank indicators there, and no trajectories."""
    names, indicators, trajectories = list(plan.indicators), [], []
    for world, results in zip(worlds, outcomes, strict=True):
        by_rule = {rule.name: result for rule, result in zip(plan.rules, results, strict=True)}
        done = {name: r for name, r in by_rule.items() if not isinstance(r, Failure)}
        blank = np.full((len(names), 3), np.nan)
        values = [done[name]["indicators"] if name in done else blank for name in by_rule]
        indicators.append(_long(world, values, rule=list(by_rule), indicator=names))
        paths = [result["trajectories"] for result in done.values()]
        axes = {"rule": list(done), "quantity": list(TRAJECTORIES), "year": world.model.years}
        trajectories.append(_long(world, paths, **axes))
    table = pd.concat(indicators, ignore_index=True)
    return {
        "rules": _judge(plan, table),
        "indicators": table,
        "trajectories": pd.concat(
            [t for t in trajectories if len(t)] or trajectories[:1]
        ).reset_index(drop=True),
    }


def _long(world: World, values: Sequence[np.ndarray], **axes: Any) -> pd.DataFrame:
    levels = {"trial": [world.trial], "run": [world.run]} | axes
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pd.DataFrame(np.reshape(values, (-1, 3)), index, ["value", "q05", "q95"]).reset_index()


def _wide(indicators: pd.DataFrame, trial: str, run: str | None = None) -> pd.DataFrame:
    rows = indicators
    for column, name in (("trial", trial), ("run", run)):
        if name is not None:
            if name not in (known := list(rows[column].unique())):
                raise InputError(unknown(column, name, known))
            rows = rows[rows[column] == name]
    rules, names = (pd.Index(rows[key].unique(), name=key) for key in ("rule", "indicator"))
    values = rows["value"].to_numpy().reshape(-1, len(rules), len(names))
    return pd.DataFrame(values.mean(axis=0), rules, names)


def tolerances(plan: Plan, indicators: pd.DataFrame) -> dict[str, float]:
    return scoring.tolerances(_wide(indicators, BASE), plan.outline.pareto, plan.outline.tolerance)


def unbeaten(rules: pd.DataFrame) -> pd.Series:
    """The rules that no other beats, even when small differences do not count."""
    return rules["pareto"] & rules.filter(["beaten_by"]).isna().all(axis="columns")


def _judge(plan: Plan, indicators: pd.DataFrame) -> pd.DataFrame:
    """Verdicts on the mean over the base runs; utility is scored in each, and then averaged."""
    outline, base = plan.outline, _wide(indicators, BASE)
    runs = indicators.loc[indicators["trial"] == BASE, "run"].unique()
    scores = [scoring.utility(_wide(indicators, BASE, run), outline.utility) for run in runs]
    ran, failed = base["mean_catch"].notna(), scoring.screen(base, outline.screen)
    verdicts = pd.DataFrame({"type": [rule.type for rule in plan.rules]}, base.index)
    verdicts["passed"] = ran & np.array([not names for names in failed])
    verdicts["screened_by"] = pd.Series([" ".join(x) or None for x in failed], base.index)
    verdicts["utility"] = np.mean(scores, axis=0)
    verdicts["rank"] = verdicts["utility"][verdicts["passed"]].rank(method="min", ascending=False)
    verdicts["pareto"] = scoring.unbeaten(base, outline.pareto)
    verdicts["beaten_by"] = scoring.beaten_by(base, outline.pareto, tolerances(plan, indicators))
    parameters = pd.DataFrame([rule.parameters() for rule in plan.rules], base.index)
    parameters = parameters.map(lambda x: " ".join(map(str, x)) if isinstance(x, list) else x)
    clashes = {name: f"{name}_argument" for name in ("rule", *verdicts)}
    return verdicts.join(parameters.rename(columns=clashes))


@contextmanager
def claimed(folder: Path | None, overwrite: bool, resume: bool) -> Iterator[None]:
    """Lock a folder that holds an evaluation or could. One of other things is refused untouched."""
    if folder is None:
        yield
        return
    if overwrite and resume:
        raise InputError("give --overwrite or --resume, not both")
    others = [name for name in (*_FILES, CHECKPOINT, opening.INFO) if (folder / name).exists()]
    if others and not (folder / _INFO).exists():
        listed = ", ".join(others)
        raise InputError(f"{folder} is not an evaluation but holds {listed}; choose another")
    with locked(folder):
        yield


def is_finished(folder: Path, identity: str, overwrite: bool, resume: bool) -> bool:
    """Whether the folder holds this evaluation, finished. Refuses to replace one unasked."""
    if overwrite or not (folder / _INFO).exists():
        return False
    if not resume:
        message = "--overwrite replaces it, --resume carries it on"
        raise InputError(f"{folder} holds an evaluation: {message}")
    info = _read_info(folder)
    if info.get("stage") == "finished" and info.get("identity") != identity:
        message = "its runs, rules, settings or seed have changed; --overwrite replaces it"
        raise InputError(f"cannot resume {folder}: {message}")
    return bool(info.get("stage") == "finished" and not info["failures"])


def begin(folder: Path, overwrite: bool) -> None:
    """Mark the folder as unfinished, and clear it of results that would look like the new ones."""
    home = Folder(folder, _own_files, record=False)
    home.check(_FILES)
    home.write({_INFO: json.dumps({"format_version": FORMAT_VERSION, "stage": "started"})})
    home.clear(keep=[_INFO])
    if overwrite:
        clear_checkpoints(folder)


def save(evaluation: Evaluation, viewer: str, folder: Path) -> None:
    files = {f"{n}.csv": csv_text(getattr(evaluation, n), index=n == "rules") for n in _TABLES}
    evaluation.info["files"] = {name: digest(text) for name, text in files.items()}
    files |= {VIEWER: viewer, _INFO: json.dumps(evaluation.info, indent=2) + "\n"}
    Folder(folder, _own_files, record=False).write(files)
    if not evaluation.info["failures"]:  # or --resume tries the failures again, and only them
        clear_checkpoints(folder)


def load(folder: Path) -> Evaluation:
    try:
        tables = {
            name: read_csv(folder / f"{name}.csv", text=[*_KEY, "beaten_by"]) for name in _TABLES
        }
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder} is damaged: {error}; remove that file and use --overwrite"
        ) from None
    tables["rules"] = tables["rules"].set_index("rule")
    return Evaluation(**tables, info=_read_info(folder), folder=folder)


def _own_files(folder: Path) -> list[str]:
    """All but the tables that differ from the digests in evaluation.json."""
    if not (folder / _INFO).exists():
        return []
    edited = [
        name
        for name, known in _read_info(folder).get("files", {}).items()
        if (folder / name).is_file() and digest((folder / name).read_bytes()) != known
    ]
    return [name for name in (_INFO, *_FILES) if name not in edited]


def _read_info(folder: Path) -> dict[str, Any]:
    return opening.read_versioned(folder / _INFO, FORMAT_VERSION)
