"""Imports run one way, and the command line starts without the heavy libraries."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pylobster

PACKAGE = Path(pylobster.__file__).parent
# Each may import from those before it.
LAYERS = [
    "errors", "resources", "files", "folders", "progress", "batch", "inputs", "labelled",
    "inference", "diagnostics", "results", "projection", "report", "models", "estimation",
    "posterior_warnings", "posterior", "reporting", "run", "hashes", "storage", "saving",
    "better_mode", "failures", "fitting", "comparison", "studies", "evaluation", "starter",
    "importing", "inspection", "doctor", "api", "cli",
]  # fmt: skip
NEVER = {"models": {"inference"}, "projection": {"inference"}}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pylobster"):
            parts = node.module.split(".")
            yield from parts[1:2] or (alias.name for alias in node.names if alias.name in LAYERS)


def test_imports_run_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if (layer := path.relative_to(PACKAGE).parts[0].removesuffix(".py")) != "__init__"
        for name in imported(path)
        if LAYERS.index(name) > LAYERS.index(layer) or name in NEVER.get(layer, ())
    ]
    assert wrong == []


def test_help_needs_no_numerical_library():
    script = "import sys, pylobster.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("name", pylobster.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(pylobster, name).__doc__
