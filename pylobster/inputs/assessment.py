"""An assessment as its TOML file states it, before any model has checked it."""

import logging
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import tomli_w
from pydantic import Field

from pylobster.errors import InputError, Problem
from pylobster.files import csv_text, write_text
from pylobster.inputs.grid import read_text
from pylobster.inputs.settings import Settings, validate

Source: TypeAlias = Path | pd.DataFrame
_log = logging.getLogger("pylobster")


class _Outline(Settings):
    model: str
    title: str = ""
    note: str = ""
    simulated: bool = False
    data: dict[str, str] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    sampler: dict[str, Any] = Field(default_factory=dict)
    studies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    trials: dict[str, dict[str, Any]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Assessment:
    """The fields of an assessment file. `source` names the file in messages.

    `notes` say what had to be assumed to read it.
    """

    model: str
    data: Mapping[str, Source] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)
    sampler: Mapping[str, Any] = field(default_factory=dict)
    studies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    trials: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    title: str = ""
    note: str = ""
    simulated: bool = False
    source: str = ""
    notes: tuple[Problem, ...] = ()

    def changed(
        self,
        *,
        data: Mapping[str, Source | str | None] | None = None,
        settings: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        sampler: Mapping[str, Any] | None = None,
        studies: Mapping[str, Any] | None = None,
        **fields: Any,
    ) -> "Assessment":
        """A copy that differs only in what is given. None removes a table or a setting.

        >>> base = Assessment("edm", parameters={"M": {"lower": 0.01, "upper": 1}})
        >>> base.changed(parameters={"M": {"upper": 2}}).parameters
        {'M': {'lower': 0.01, 'upper': 2}}
        """
        tables = {k: Path(v) if isinstance(v, str) else v for k, v in (data or {}).items()}
        return replace(
            self,
            data=_merge(self.data, tables),
            settings=_merge(self.settings, settings or {}),
            parameters=_merge_rules(self.parameters, parameters or {}),
            sampler=_merge(self.sampler, sampler or {}),
            studies=_merge(self.studies, studies or {}),
            **fields,
        )

    def document(self, paths: Mapping[str, str]) -> dict[str, Any]:
        """The content of its TOML file, with the tables at `paths`."""
        values = {name: getattr(self, name) for name in _Outline.model_fields} | {"data": paths}
        return {name: _plain(value) for name, value in values.items() if value}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's content. Any note on its encoding is logged."""
    content, notes = _parse(path)
    for note in notes:
        _log.warning("note: %s", note)
    return content


def _parse(path: Path) -> tuple[dict[str, Any], list[Problem]]:
    text, notes = read_text(path)
    try:
        return tomllib.loads(text), notes
    except tomllib.TOMLDecodeError as error:
        hint = "; write paths with / or in single quotes" if "\\" in str(error) else ""
        raise InputError(Problem(f"not valid TOML: {error}{hint}", str(path))) from None


def read_assessment(path: Path) -> Assessment:
    content, notes = _parse(path)
    outline = validate(_Outline, content, str(path)).model_dump()
    outline["data"] = {name: path.parent / table for name, table in outline["data"].items()}
    for trial in outline["trials"].values():
        if isinstance(trial.get("data"), dict):
            trial["data"] = {
                name: path.parent / str(table) for name, table in trial["data"].items()
            }
    return Assessment(**outline, source=str(path), notes=tuple(notes))


def assessment_files(assessment: Assessment, heading: str = "") -> dict[str, str]:
    """An assessment whose tables are DataFrames, as the text of each file; assessment.toml last."""
    files = {f"{name}.csv": csv_text(table) for name, table in assessment.data.items()}
    trials = {}
    for name, trial in assessment.trials.items():
        own = {table: f"trial-{name}-{table}.csv" for table in trial.get("data", {})}
        files |= {file: csv_text(trial["data"][table]) for table, file in own.items()}
        trials[name] = {**trial, "data": own or None}
    document = replace(assessment, trials=trials).document(
        {name: f"{name}.csv" for name in assessment.data}
    )
    comment = "".join(f"# {line}\n" for line in heading.splitlines())
    return files | {"assessment.toml": comment + tomli_w.dumps(document)}


def write_assessment(assessment: Assessment, folder: Path, heading: str = "") -> Path:
    for name, text in assessment_files(assessment, heading).items():
        write_text(folder / name, text)
    return folder / "assessment.toml"


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        if value is None:
            merged.pop(name, None)
        elif isinstance(value, Mapping) and isinstance(base.get(name), Mapping):
            merged[name] = _merge(base[name], value)
        else:
            merged[name] = value
    return merged


def _merge_rules(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Parameter rules after changes. A change to a whole parameter reaches its parts too."""
    merged = dict(base)
    for key, change in sorted(changes.items(), key=lambda item: "[" in item[0]):
        for name in [key, *(other for other in base if other.startswith(f"{key}["))]:
            rule = merged.pop(name, {})
            if not isinstance(change, Mapping) or not isinstance(rule, Mapping):
                merged |= {} if change is None else {name: change}
            elif "fixed" in change:
                merged[name] = dict(change)
            elif "fixed" in rule and set(change) - {"shared"}:
                merged[name] = {k: v for k, v in rule.items() if k != "fixed"} | dict(change)
            else:
                merged[name] = {**rule, **change}
    return merged


def _plain(value: Any) -> Any:
    """`value` in the types that TOML has."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value
