"""The worked analyses are examples for users, so they rely on nothing that a user may not."""

import ast
from pathlib import Path

import pytest

import pylobster

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted(path for folder in ("analyses", "docs") for path in (ROOT / folder).rglob("*.py"))
PUBLIC = {f"pylobster.{name}" for name in [*pylobster.__all__, "__version__"]} | {"pylobster"}


def internal_names(source):
    used = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(f"{ast.unparse(node.value)}.{node.attr}")
    ours = {name for name in used if name.split(".")[0] in ("pylobster", "tests", "benchmarks")}
    outside = {name for name in ours if "(" not in name and name not in PUBLIC}
    return outside | {name for name in used if name.endswith(".model")}  # a run's is internal


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: str(path.relative_to(ROOT)))
def test_it_uses_the_public_api_alone(script):
    assert internal_names(script.read_text(encoding="utf-8")) == set()


@pytest.mark.parametrize(
    "source",
    [
        "from pylobster.runs.run import Run",
        "from pylobster import api",
        "import pylobster.cli",
        "pylobster.api.prepare(x)",
        "run.model.tables",
    ],
)
def test_an_internal_name_is_seen(source):
    assert internal_names(source)
