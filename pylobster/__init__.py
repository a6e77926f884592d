"""Bayesian stock assessment for rock lobsters.

The names in `__all__` are the public interface. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pylobster.api import check, compare, fit, load, study
    from pylobster.errors import FitError, InputError
    from pylobster.evaluation.advice import next_tacc
    from pylobster.evaluation.results import Evaluation
    from pylobster.evaluation.running import evaluate
    from pylobster.importing import import_lsd, import_mslm
    from pylobster.run import Run

__version__ = "0.1.0"
__all__ = [
    "Evaluation",
    "FitError",
    "InputError",
    "Run",
    "check",
    "compare",
    "evaluate",
    "fit",
    "import_lsd",
    "import_mslm",
    "load",
    "next_tacc",
    "study",
]

# Imported on first use, so that `pylobster --help` does not wait for NumPy.
_HOMES = {
    "Evaluation": "evaluation.results",
    "FitError": "errors",
    "InputError": "errors",
    "Run": "run",
    "evaluate": "evaluation.running",
    "import_lsd": "importing",
    "import_mslm": "importing",
    "next_tacc": "evaluation.advice",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pylobster' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pylobster.{_HOMES.get(name, 'api')}"), name)
