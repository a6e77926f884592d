"""Further analyses of a run, each of which adds a section to its report.

A study is a function `(run, executor, *, options) -> Study`. The package here with a model's
name lists that model's in `STUDIES`, and the package `general` those for every model.
"""

import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, get_type_hints

from pydantic import create_model

from pylobster.errors import InputError, Problem, unknown
from pylobster.inputs.settings import Settings, validate
from pylobster.run import Study

StudyFunction = Callable[..., Study]


def available(model: str) -> dict[str, StudyFunction]:
    present = {module.name for module in pkgutil.iter_modules(__path__)}
    found: dict[str, StudyFunction] = {}
    for package in ("general", model):
        if package in present:
            found |= importlib.import_module(f"{__name__}.{package}").STUDIES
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
