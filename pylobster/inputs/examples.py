"""The example that `pylobster init` writes for each model."""

import os
import shutil
from pathlib import Path

from pylobster.support.errors import InputError, unknown
from pylobster.support.folders import require_writable
from pylobster.support.resources import EXAMPLES


def write_example(model: str, folder: Path) -> Path:
    """Copy examples/<model> into `folder`, and return its assessment file."""
    models = sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir())
    if model not in models:
        raise InputError(unknown("model", model, models))
    files = sorted(path for path in (EXAMPLES / model).iterdir() if path.is_file())
    if taken := [path.name for path in files if os.path.lexists(folder / path.name)]:
        raise InputError(f"{folder} already holds {', '.join(taken)}; choose another folder")
    require_writable(folder)
    for path in files:
        shutil.copyfile(path, folder / path.name)
    return folder / "assessment.toml"
