"""The studies that a model has.

A study is a function `(run, executor, *, options) -> Study`. `STUDIES` in general.py lists those
for every model, and in a model's `studies` its own.
"""

import importlib.util
import inspect
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from pydantic import create_model

from pylobster.inputs.settings import Settings, validate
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
    hints = get_type_hints(studies[name], include_extras=True)
    fields: dict[str, Any] = {
        argument.name: (
            hints[argument.name],
            ... if argument.default is argument.empty else argument.default,
        )
        for argument in inspect.signature(studies[name]).parameters.values()
        if argument.kind is argument.KEYWORD_ONLY
    }
    schema = create_model(name, __base__=Settings, **fields)
    return studies[name], dict(validate(schema, options, source, f"studies.{name}"))
