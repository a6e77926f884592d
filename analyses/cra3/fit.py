"""Fit CRA 3: the full 2014 inputs if they are at hand, otherwise the published tables.

Other options, such as --mpd-only and --seed, go to `pylobster fit`.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pylobster.cli import main as command_line
from pylobster.inputs.assessment import Assessment, read_assessment, write_assessment
from pylobster.models.datasets import find_dataset
from pylobster.models.mslm.importing import read_without_control
from pylobster.support.resources import DATA

HERE = Path(__file__).parent
CASES = ("fixed-gshape", "fixed-gcv")
NON_SIZE_LIMITED = (
    109.5  # t a year: customary and illegal catch in Haist et al. (2015), section 4.1
)


def full_inputs(folder: Path, case: str = CASES[0]) -> Assessment:
    tags = [folder / "CRA3-1", folder / "CRA3-2"]
    return read_without_control(folder / "CRA3Base.dat", tags, HERE / f"{case}.toml")[0]


def published_tables() -> Assessment:
    """The assumptions made here are stated in the note of published.toml."""
    annual = pd.read_csv(DATA / "breen-2018" / "annual.csv").query("stock == 'CRA3'")
    halves = annual.merge(pd.DataFrame({"season": ["AW", "SS"]}), how="cross")
    early_share = np.where(halves["season"] == "AW", 0.25, 0.75)
    share = np.where(halves["year"] < 1993, early_share, 0.5)
    catch = halves[["year", "season"]].assign(
        sl_catch=((halves["catch"] - NON_SIZE_LIMITED) * share).round(2),
        nsl_catch=NON_SIZE_LIMITED * share,
        male_limit=np.where(halves["year"] < 1988, 53, 54),
        female_limit=np.where(halves["year"] < 1992, 58, 60),
    )
    cpue = halves.query("season == 'SS'")[["year", "season", "cpue", "cpue_se"]]
    return replace(read_assessment(HERE / "published.toml"), data={"catch": catch, "cpue": cpue})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", required=True)
    parser.add_argument("--case", choices=CASES, default=CASES[0])
    arguments, rest = parser.parse_known_args()
    folder = find_dataset("cra3-2014")
    if folder is None and arguments.case != CASES[0]:
        parser.error(f"{arguments.case} needs the full inputs: pylobster data fetch cra3-2014")
    assessment = full_inputs(folder, arguments.case) if folder else published_tables()
    if "--mpd-only" not in rest:
        assessment = assessment.changed(studies={"snail_trail": {}})
    with tempfile.TemporaryDirectory() as scratch:
        file = write_assessment(assessment, Path(scratch))
        command_line(["fit", str(file), "--out", arguments.out, *rest])


if __name__ == "__main__":
    main()
