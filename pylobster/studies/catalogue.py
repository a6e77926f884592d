"""The studies that a model has.

A study is a function `(run, executor, *, options) -> Study`. `STUDIES` in general.py lists those
for every model, and in a model's `studies` its own.
"""

import importlib.util
from collections.abc import Callable, Mapping
from typing import Any

from pylobster.inputs.options import options_of
from pylobster.inputs.settings import validate
from pylobster.runs.registry import MODELS, model_names
from pylobster.runs.run import Study
from pylobster.studies.general import STUDIES
from pylobster.support.errors import InputError, Problem, unknown

StudyFunction = Callable[..., Study]


def available(model: str) -> dict[str, StudyFunction]:
    found: dict[str, StudyFunction] = dict(STUDIES)
    own = f"{MODELS}.{model}.studies"
    if model in model_names() and importlib.util.find_spec(own):
        found |= importlib.import_module(own).STUDIES
    return found


def resolve(
    model: str, name: str, options: Mapping[str, Any], source: str = ""
) -> tuple[StudyFunction, dict[str, Any]]:
    """A study and its options, checked against the function's keyword-only arguments."""
    studies = available(model)
    if name not in studies:
        raise InputError(Problem(unknown(f"{model} study", name, studies), source))
    schema = options_of(studies[name])
    return studies[name], dict(validate(schema, options, source, f"studies.{name}"))
