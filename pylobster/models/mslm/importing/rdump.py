"""R's dump format, as far as Stan's data files use it."""

import re
from pathlib import Path

import numpy as np

from pylobster.inputs.grid import read_text
from pylobster.support.errors import InputError, Problem

_ASSIGNMENT = re.compile(r'^[ \t]*"?([A-Za-z][\w.]*)"?\s*<-', re.MULTILINE)
_STRUCTURE = re.compile(r"structure\((.*),\s*(?:\.Dim|dim)\s*=\s*(.*)\)", re.DOTALL)


def read_rdump(path: Path) -> dict[str, np.ndarray]:
    """Every variable as an array of at least one dimension."""
    text = re.sub(r"#.*", "", read_text(path)[0])
    starts = list(_ASSIGNMENT.finditer(text))
    variables = {}
    for found, end in zip(starts, [*(s.start() for s in starts[1:]), len(text)], strict=False):
        body = text[found.end() : end].strip()
        try:
            if shaped := _STRUCTURE.fullmatch(body):
                shape = _vector(shaped[2]).astype(int)
                variables[found[1]] = _vector(shaped[1]).reshape(shape, order="F")
            else:
                variables[found[1]] = _vector(body)
        except ValueError as error:
            line = text.count("\n", 0, found.end()) + 1
            raise InputError(Problem(f"cannot read {found[1]}: {error}", str(path), line)) from None
    return variables


def _vector(text: str) -> np.ndarray:
    text = text.strip().replace("L", "")
    if re.fullmatch(r"(integer|double|numeric)\(0\)", text):
        return np.empty(0)
    if span := re.fullmatch(r"(\d+):(\d+)", text):
        return np.arange(int(span[1]), int(span[2]) + 1.0)
    if text.startswith("c(") and text.endswith(")"):
        text = text[2:-1]
    return np.array([float(value) for value in text.split(",") if text.strip()])
