"""What the original MSLM wrote at its mode: its .par file, sensitivity.out and catches."""

import io
import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pylobster.inputs.grid import read_text
from pylobster.models.columns import SEXES
from pylobster.support.errors import InputError, Problem

SUMMARY = "sensitivity.out"

# Our name, then that in sensitivity.out and that in the .par file.
_SCALARS = (
    ("lnR0", "lnR0", "lnR0_r"),
    ("M", "M", "Mpars"),
    ("initER", "initER", "initER"),
    ("sigmaR", "sigmaR", "sigmaR"),
    ("steepness", "SRsteepness", "steepness"),
    ("lnqCPUE", "qCPUE", "qCPUE"),
    ("lnqCR", "qCR", "qCR"),
    ("lnqPRI", "qPRI", "qPRI"),
    ("lnqPoo", "qPoo", "qPoo"),
    ("CPUEpow", "CPUEpow", "CPUEpow"),
    ("mat50", "mat50_", "Matpars[1]"),
    ("mat95add", "mat95add", "Matpars[2]"),
    ("GDD", "GrowthDD", "Gdd"),
    ("Gmin", "StdMin", "G2est_pars[1]"),
    ("Gobs", "StdObs", "G2est_pars[2]"),
    *((f"Vuln[{n}]", f"{n}vulnest", f"vuln[{n}]") for n in range(1, 7)),
)
# Our name and that in sensitivity.out, in the order of the .par file.
_GROWTH = {"Galpha": "galpha", "Gdiff": "gdiff", "Gshape": "Gshape", "GCV": "GrowthCV"}
_DOUBLE_NORMAL = {"Sel_L": "VL", "Sel_R": "VR", "SelMax": "SelectMax"}
_LOGISTIC = ("Sel50", "Sel95add")
_TERMS = {
    "nll_lf": "LFs",
    "nll_tags": "Tags",
    "nll_cpue": "CPUE",
    "nll_pri": "PRI",
    "nll_cr": "CR",
    "nll_puerulus": "Poo",
}


@dataclass
class OriginalMode:
    """Everything is under our names. `deviations` are in order of year; only a .par file has them.

    `terms` are the likelihood terms that were switched on, and `run` the run's description.
    """

    files: list[Path] = field(default_factory=list)
    run: str = ""
    values: dict[str, float] = field(default_factory=dict)
    deviations: list[float] = field(default_factory=list)
    terms: dict[str, float] = field(default_factory=dict)
    objective: float | None = None
    indicators: dict[str, float] = field(default_factory=dict)


def read_results(folder: Path) -> OriginalMode | None:
    """The mode that the folder's files record, or None if there are no such files.

    A .par file that is not of the same run as sensitivity.out gives way to it. Of several with no
    sensitivity.out, the newest is taken.
    """
    files = sorted(filter(Path.is_file, folder.iterdir()), key=lambda file: -file.stat().st_mtime)
    pars = (read_par(file) for file in files if file.suffix.lower() == ".par")
    summary = next((read_summary(file) for file in files if file.name.lower() == SUMMARY), None)
    if summary is None:
        return next(pars, None)
    for par in pars:
        if math.isclose(par.values["lnR0"], summary.values["lnR0"], rel_tol=1e-5):
            files, values = par.files + summary.files, summary.values | par.values
            return replace(summary, files=files, values=values, deviations=par.deviations)
    return summary


def read_catches_taken(folder: Path, catch: pd.DataFrame) -> pd.DataFrame | None:
    """`catch` as the original took it, if a *Catches.out lists these catches and no others."""
    for path in sorted(folder.glob("*Catches.out")):
        try:
            table = pd.read_csv(io.StringIO(read_text(path)[0]), sep=r"\s+")
            values = table[["SLC", "NSLC", "P_SLC", "P_NSLC"]].to_numpy(float)[: len(catch)]
        except (KeyError, ValueError):
            continue
        asked = catch[["sl_catch", "nsl_catch"]].to_numpy()
        if len(values) == len(catch) and np.allclose(values[:, :2], asked, rtol=1e-4):
            return catch.assign(sl_catch=values[:, 2], nsl_catch=values[:, 3])
    return None


def read_summary(path: Path) -> OriginalMode:
    rows = [line.split() for line in read_text(path)[0].splitlines() if line.strip()]
    printed = {}
    for name, *rest in rows:
        if len(rest) == 1 and re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?\*?", rest[0]):
            printed[name] = _number(rest[0].rstrip("*"), path)
    if "lnR0" not in printed:
        raise InputError(Problem("it has no line for lnR0", str(path)))

    names = {theirs: ours for ours, theirs, _ in _SCALARS} | {"GrowthDD1": "GDD"}
    for sex in SEXES:
        letter = sex[0].upper()
        names |= {f"{theirs}{letter}": f"{ours}[{sex},1]" for ours, theirs in _GROWTH.items()}
        for epoch in range(1, 21):
            label = f"[{sex},{epoch}]"
            names |= {f"{theirs}{letter}{epoch}": ours + label for ours, theirs in _GROWTH.items()}
            names |= {f"{t}{epoch}{letter}": ours + label for ours, t in _DOUBLE_NORMAL.items()}
    return OriginalMode(
        files=[path],
        run=rows[0][0],
        values={names[name]: value for name, value in printed.items() if name in names},
        terms={
            ours: printed[f"{theirs}-LL"]
            for ours, theirs in _TERMS.items()
            if printed.get(f"{theirs}-Lswitch") and f"{theirs}-LL" in printed
        },
        objective=printed.get("Total_ObFuncValue"),
        indicators={
            found[1]: value
            for name, value in printed.items()
            if (found := re.fullmatch(r"(Bref|Bmsy|MSY|Fmult|B\d{4}/Bref)_.+", name))
        },
    )


def read_par(path: Path) -> OriginalMode:
    text = read_text(path)[0]
    blocks = {
        name: [_number(token, path) for token in body.split()]
        for name, body in re.findall(r"^# *(\S+):\s*$([^#]*)", text, re.MULTILINE)
    }
    if not blocks.get("lnR0_r") or not blocks.get("Rdev_par"):
        raise InputError(Problem("it has no lnR0_r and Rdev_par", str(path)))
    values = {ours: blocks[theirs][0] for ours, _, theirs in _SCALARS if blocks.get(theirs)}

    def numbered(*names: str) -> list[list[float]]:
        return [block for name in names for key, block in blocks.items() if key.startswith(name)]

    # A block of growth has the males' epochs, then the females'. Selectivity has a block a sex.
    curves = numbered("sel_pars")
    selectivity = [a + b for a, b in zip(curves[::2], curves[1::2], strict=False)]
    for name, block in (
        *zip(_GROWTH, numbered("Gest_pars", "G3est_pars"), strict=False),
        *zip(_DOUBLE_NORMAL, selectivity, strict=False),
        *zip(_LOGISTIC, selectivity, strict=False),
    ):
        labels = [f"[{sex},{at + 1}]" for sex in SEXES for at in range(len(block) // 2)]
        values |= {name + label: value for label, value in zip(labels, block, strict=False)}
    total = re.search(r"Objective function value = *(\S+)", text)
    return OriginalMode(
        files=[path],
        values=values,
        deviations=blocks["Rdev_par"],
        objective=_number(total[1], path) if total else None,
    )


def _number(token: str, path: Path) -> float:
    try:
        return float(token)
    except ValueError:
        raise InputError(Problem(f"expected a number, found {token!r}", str(path))) from None
