"""Where the Stan programs, published tables and examples are, installed or in a checkout."""

import os
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent

STAN = _ROOT / "stan"
DATA = _ROOT / "data"
EXAMPLES = _ROOT / "examples"


def cache_folder() -> Path:
    """Where downloads and compiled programs are kept: PYLOBSTER_CACHE, or the user's cache."""
    return Path(os.environ.get("PYLOBSTER_CACHE") or platformdirs.user_cache_dir("pylobster"))
