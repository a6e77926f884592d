"""A function's keyword arguments as a table of settings, to be checked and described as any is."""

import inspect
from collections.abc import Callable
from typing import Any

from pydantic import create_model

from pylobster.inputs.settings import Settings


def options_of(function: Callable[..., Any]) -> type[Settings]:
    """The schema of the function's keyword-only arguments, or of `**options: Annotated[Any, it]`.

    >>> def peel(run, *, peels: int = 5): ...
    >>> options_of(peel)()
    Options(peels=5)
    """
    arguments = inspect.signature(function, eval_str=True).parameters
    for argument in arguments.values():
        if argument.kind is argument.VAR_KEYWORD and hasattr(argument.annotation, "__metadata__"):
            schema: type[Settings] = argument.annotation.__metadata__[0]
            return schema
    fields: dict[str, Any] = {
        name: (argument.annotation, ... if argument.default is argument.empty else argument.default)
        for name, argument in arguments.items()
        if argument.kind is argument.KEYWORD_ONLY
    }
    return create_model("Options", __base__=Settings, **fields)
