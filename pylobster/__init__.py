"""Bayesian stock assessment for rock lobsters.

The names in `__all__` are the public interface. Submodules are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pylobster.api import check, fit, load, study
    from pylobster.errors import FitError, InputError
    from pylobster.importing import import_lsd, import_mslm
    from pylobster.run import Run

__version__ = "0.1.0"
__all__ = [
    "FitError",
    "InputError",
    "Run",
    "check",
    "fit",
    "import_lsd",
    "import_mslm",
    "load",
    "study",
]

# Imported on first use, so that `pylobster --help` does not wait for NumPy.
_HOMES = {
    "FitError": "errors",
    "InputError": "errors",
    "Run": "run",
    "import_lsd": "importing",
    "import_mslm": "importing",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pylobster' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pylobster.{_HOMES.get(name, 'api')}"), name)
