"""A run as a folder of open formats: CSV, netCDF, TOML and JSON.

Each file is replaced atomically, and run.json is written last at each stage, so whatever it
says has been finished is whole.
"""

import hashlib
import io
import json
import shutil
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pylobster.errors import InputError, Problem
from pylobster.files import csv_text, read_csv, write_bytes, write_csv, write_text
from pylobster.inputs.assessment import (
    assessment_files,
    read_assessment,
    read_toml,
    write_assessment,
)
from pylobster.inputs.grid import read_bytes
from pylobster.models import Model, build_model
from pylobster.report.blocks import Section
from pylobster.run import Run, Study

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint"
REPORT = "report.html"
_INFO = "run.json"
_FILES = ("mpd.csv", "mpd.nc", "fits.csv", "summary.csv", "indicators.csv", "posterior.nc", REPORT)
_FOLDERS = ("inputs", "studies", "tables", "trials", CHECKPOINT)


def occupants(folder: Path) -> list[str]:
    """What is in `folder` under the names that a run uses."""
    return [name for name in (_INFO, *_FILES, *_FOLDERS) if (folder / name).exists()]


def holds_run(folder: Path) -> bool:
    return (folder / _INFO).exists()


def input_hashes(model: Model) -> dict[str, str]:
    """SHA-256 of each resolved table, and of the rest that the results depend on."""
    document = replace(model.assessment, trials={}).document({})
    rest = {key: document.get(key) for key in ("model", "settings", "parameters", "sampler")}
    texts = {name: csv_text(table) for name, table in model.tables.items()}
    texts["assessment"] = json.dumps(rest, sort_keys=True)
    return {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}


def save_mpd(run: Run, folder: Path) -> None:
    """Start the folder afresh, with the inputs and the MPD."""
    _write_info(folder, {"format_version": FORMAT_VERSION, "stage": "started"})
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)
    for name in _FOLDERS:
        shutil.rmtree(folder / name, ignore_errors=True)
    write_assessment(run.model.assessment, folder / "inputs")
    write_csv(folder / "fits.csv", run.fits)
    groups = {"estimate": run.estimate, "standard_error": run.standard_error}
    groups |= {name: group for name, group in run.groups.items() if name == "mode"}
    _write_groups(folder / "mpd.nc", groups)
    write_csv(folder / "mpd.csv", run.mpd, index=True)
    _finish_stage(run, folder)


def save_posterior(run: Run, folder: Path) -> None:
    observed = {
        str(dataset): (f"{dataset}_observation", rows["observed"].to_numpy(float))
        for dataset, rows in run.fits.groupby("dataset", sort=False)
    }
    groups = {name: group for name, group in run.groups.items() if name != "mode"}
    attrs = {"inference_library": "pylobster", "title": run.info["title"]}
    groups["posterior"] = run.posterior.assign_attrs(attrs)
    _write_groups(folder / "posterior.nc", groups | {"observed_data": xr.Dataset(observed)})
    write_csv(folder / "summary.csv", run.summary, index=True)
    _finish_stage(run, folder)


def save_study(folder: Path, name: str, study: Study) -> None:
    home = folder / "studies" / name
    for label, table in study.tables.items():
        write_csv(home / f"{label}.csv", table)
    saved = study.section.to_json() | {"tables": list(study.tables)}
    write_text(home / "section.json", json.dumps(saved))
    for stale in home.glob("*.csv"):
        if stale.stem not in study.tables:
            stale.unlink()


def adopt_trials(run: Run, model: Model, folder: Path) -> None:
    """Give a saved run the trials of `model`, which is otherwise the same as its own.

    If they differ, the study of the old ones is forgotten.
    """
    home = folder / "inputs"
    files = assessment_files(model.assessment)
    trials = tomllib.loads(files.pop("assessment.toml")).get("trials")
    if trials == read_toml(home / "assessment.toml").get("trials") and all(
        read_bytes(home / name) == text.encode() for name, text in files.items()
    ):
        return
    run.model = model
    run.studies.pop("trials", None)
    run.info["studies"] = list(run.studies)
    save_info(run, folder)
    shutil.rmtree(folder / "studies" / "trials", ignore_errors=True)
    write_assessment(model.assessment, home)


def save_info(run: Run, folder: Path) -> None:
    _write_info(folder, run.info)


def make_folder(folder: Path, overwrite: bool, resume: bool) -> None:
    if overwrite and resume:
        raise InputError("give --overwrite or --resume, not both")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


def read_info(folder: Path) -> dict[str, Any]:
    if not holds_run(folder):
        raise InputError(f"{folder} is not a saved run: it has no {_INFO}")
    return read_versioned(folder / _INFO, FORMAT_VERSION)


def read_versioned(path: Path, latest: int) -> dict[str, Any]:
    """A JSON file, unless its `format_version` is after `latest`."""
    try:
        info: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = int(info["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(Problem(f"cannot be read: {error}", str(path))) from None
    if version > latest:
        message = f"format {version} is from a later pylobster; this one reads {latest}"
        raise InputError(Problem(message, str(path)))
    return info


def load_run(folder: Path) -> Run:
    info = read_info(folder)
    if info["stage"] == "started":
        raise InputError(f"{folder} was stopped before its MPD was saved; fit it with --resume")
    model = build_model(read_assessment(folder / "inputs" / "assessment.toml"))
    try:
        groups, summary = _read_groups(folder / "mpd.nc"), None
        if info["stage"] == "posterior":
            groups |= _read_groups(folder / "posterior.nc")
            summary = read_csv(folder / "summary.csv").set_index("name")
        groups.pop("observed_data", None)
        return Run(
            mpd=read_csv(folder / "mpd.csv").set_index("name"),
            estimate=groups.pop("estimate"),
            standard_error=groups.pop("standard_error"),
            fits=_read_fits(folder, model),
            summary=summary,
            groups=groups,
            info=info,
            model=model,
            folder=folder,
            studies={name: _read_study(folder / "studies" / name) for name in info["studies"]},
        )
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{folder} is damaged: {error}") from error


def _finish_stage(run: Run, folder: Path) -> None:
    write_csv(folder / "indicators.csv", run.indicators(), index=True)
    for name, table in run.model.exports(run).items():
        write_csv(folder / "tables" / f"{name}.csv", table)
    save_info(run, folder)


def _write_info(folder: Path, info: Mapping[str, Any]) -> None:
    # JSON has no infinity, which is the R-hat of a chain that never moved.
    finite = json.loads(json.dumps(info), parse_constant=lambda name: 1e308)
    write_text(folder / _INFO, json.dumps(finite, indent=2) + "\n")


def _write_groups(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    buffer = io.BytesIO()  # HDF5 does not fail cleanly on a full disk, so it never touches one
    xr.DataTree.from_dict(groups).to_netcdf(buffer, engine="h5netcdf")
    write_bytes(path, buffer.getbuffer())


def _read_groups(path: Path) -> dict[str, xr.Dataset]:
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        return {name: node.to_dataset().load() for name, node in tree.children.items()}


def _read_fits(folder: Path, model: Model) -> pd.DataFrame:
    """fits.csv, with labels that look like numbers kept as the text they were."""
    text = model.observations().select_dtypes(exclude=["number", "bool", "datetime"]).columns
    return read_csv(folder / "fits.csv", text=list(text))


def _read_study(home: Path) -> Study:
    saved = json.loads((home / "section.json").read_text(encoding="utf-8"))
    tables = {name: read_csv(home / f"{name}.csv") for name in saved["tables"]}
    return Study(Section.from_json(saved), tables)
