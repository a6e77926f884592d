"""The layout of docs/code.md: layers, no import circles, and one home for each model."""

import ast
import graphlib
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import pylobster
from pylobster.runs.registry import model_names

PACKAGE = Path(pylobster.__file__).parent
# Each may import from those before it.
LAYERS = [
    ("support",),
    ("inputs",),
    ("inference",),
    ("report",),
    ("runs",),
    ("studies", "advice"),
    ("models",),
    ("api", "cli"),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
JOBS = {"inputs", "parameters", "stan_data", "outputs", "report", "simulate", "model"}
JOBS |= {"equations", "dynamics", "studies", "importing"}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
MODELS = [name for name in model_names() if f"models.{name}" in MODULES]


@cache
def imports(module):
    """Wherever they stand: inside a function, or for type checking alone."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                full = f"{node.module}.{alias.name}".removeprefix("pylobster.")
                if node.module.partition(".")[0] == "pylobster":
                    found.add(full if full in MODULES else full.rpartition(".")[0])
        elif isinstance(node, ast.Import):
            names = (alias.name.partition(".") for alias in node.names)
            found |= {rest for top, _, rest in names if top == "pylobster"}
    return found & MODULES.keys()


def rank(module):
    return RANK[module.partition(".")[0]]


def test_imports_run_down_the_layers():
    assert [(m, other) for m in MODULES for other in imports(m) if rank(other) > rank(m)] == []


def test_there_are_no_import_circles():
    graph = graphlib.TopologicalSorter({module: imports(module) for module in MODULES})
    assert set(graph.static_order()) == set(MODULES)


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_each_job_under_its_usual_name(model):
    home = f"models.{model}."
    inside = [module for module in MODULES if module.startswith(home)]
    assert {module.split(".")[2] for module in inside} <= JOBS
    assert [module for module in inside if f"{home}model" in imports(module)] == []


def test_no_layer_below_the_models_names_one_or_a_sex_class_or_a_season():
    own = set(MODELS) - {"cpue", "production"}  # these two are ordinary words as well
    words = re.compile(
        rf"(?<!linalg.)\b(?:(?i:{'|'.join(own)}|immature|mature|male|female)s?|AW|SS)\b"
    )
    found = []
    for module, path in MODULES.items():
        if rank(module) < RANK["models"]:
            tree = ast.parse(path.read_text(encoding="utf-8"))
            for node in ast.walk(tree):
                if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                    node.value.value = ""  # a docstring may give an example
            found += [(module, word) for word in set(words.findall(ast.unparse(tree)))]
    assert found == []


def test_the_tests_mirror_the_package():
    here = Path(__file__).parent
    folders = {path.parent.relative_to(here) for path in here.rglob("test_*.py")}
    assert {str(folder) for folder in folders if not (PACKAGE / folder).is_dir()} <= {"formats"}


def test_help_needs_no_numerical_library():
    script = "import sys, pylobster.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("name", pylobster.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(pylobster, name).__doc__
