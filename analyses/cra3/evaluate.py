"""Evaluate harvest control rules for CRA 3, and compare the September rule with Table 12.

The comparison is made on the first run, which should be the fixed-Gshape base case. Other
options, such as --trial R4=DIR and --workers, go to `pylobster evaluate`.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import pylobster
from pylobster.advice.performance import indicators
from pylobster.advice.plan import read_plan
from pylobster.advice.worlds import operating_model
from pylobster.cli import main as command_line
from pylobster.inputs.assessment import read_toml
from pylobster.models.mslm.dynamics.operating_model import OperatingModel
from pylobster.support.files import write_csv

FILE = Path(__file__).with_name("evaluation.toml")
LAST_YEAR = 2013

# Haist, Breen & Edwards (2015), Table 12, fixed Gshape, with no threshold. Its first row is
# labelled as the average catch but is the minimum. Its row labelled AW CPUE > 1.0 is read as the
# > 1.14 of section 4.3.
PUBLISHED = {
    "mean_catch": 215.3,
    "mean_cpue": 1.545,
    "p_change": 0.910,
    "p_change_at_5%": 0.598,
    "min_catch": 165.8,
    "min_cpue": 0.913,
    "mean_recreational": 17.1,
    "aav": 7.8,
    "p_left_of_plateau": 0.811,
    "p_right_of_plateau": 0.017,
    "p_aw_cpue_above_1_14": 0.563,
    "p_aw_cpue_above_1_5": 0.223,
}
OTHER_ASSUMPTIONS = {
    "resampled error": {"cpue_error": "resampled"},
    "AW line from 1979": {"aw_share_years": None},
    "10 t recreational": {"recreational_catch": {2013: 10.0}},
}


@dataclass(frozen=True)
class RaisedIndex(OperatingModel):
    """A diagnosis, not a model: the offset-year index, and nothing else, reads 20% high."""

    def index(self, cpue: np.ndarray) -> np.ndarray:
        return 1.2 * super().index(cpue)


def table_12(run: pylobster.Run) -> pd.DataFrame:
    plan = read_plan(FILE)
    settings, (plain, at_5) = plan.outline.operating_model, plan.rules[:2]
    models = {
        name: operating_model(run, settings.model_copy(update=changes), seed=1)
        for name, changes in ({"pylobster": {}} | OTHER_ASSUMPTIONS).items()
    }
    models["index x 1.2"] = RaisedIndex(**vars(models["pylobster"]))
    columns = {"Table 12": PUBLISHED}
    for name, model in models.items():
        found, buffered = (
            indicators(model.simulate(rule), model, rule, [1.14, 1.5]) for rule in (plain, at_5)
        )
        found["p_change_at_5%"] = buffered["p_change"]
        columns[name] = {row: found[row][0] for row in PUBLISHED}
    return pd.DataFrame(columns).rename_axis("indicator")


def verdicts(comparison: pd.DataFrame) -> list[str]:
    lines = []
    for name, (theirs, ours) in comparison.iloc[:4, :2].iterrows():
        is_share = name.startswith("p_")
        miss = 100 * (ours - theirs if is_share else ours / theirs - 1)
        unit, verdict = " points" if is_share else "%", "met" if abs(miss) <= 10 else "MISSED"
        lines.append(f"{name}: {miss:+.1f}{unit} from Table 12 (target: 10{unit}): {verdict}")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("runs", nargs="+", metavar="RUN")
    parser.add_argument("--out", required=True, type=Path)
    for option in ("--trial", "--workers", "--scheduler", "--seed"):
        parser.add_argument(option, action="append", default=[])
    parser.add_argument("--resume", action="store_true")
    arguments = parser.parse_args()
    options = ["--resume" if arguments.resume else "--overwrite", "--out", str(arguments.out)]
    for option in ("trial", "workers", "scheduler", "seed"):
        options += [f"--{option}={value}" for value in getattr(arguments, option)]

    try:
        run = pylobster.load(arguments.runs[0])
    except pylobster.InputError as error:
        parser.error(f"{error}; make fit-cra3 makes one")
    document = read_toml(FILE)
    full_inputs = run.model.name == "mslm" and run.model.structure.last_year == LAST_YEAR
    if not full_inputs:
        del document["current_cpue"]
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / FILE.name
        file.write_text(tomli_w.dumps(document), encoding="utf-8")
        try:
            command_line(["evaluate", str(file), *arguments.runs, *options])
        except SystemExit as stopped:
            if stopped.code:
                raise

    path = arguments.out / "table-12.csv"
    path.unlink(missing_ok=True)
    if not full_inputs:
        print(f"Not compared with Table 12, which needs a fit to the inputs up to {LAST_YEAR}.")
        return
    comparison = table_12(run)
    write_csv(path, comparison, index=True)
    print(comparison.round(3).to_string(), *verdicts(comparison), sep="\n")


if __name__ == "__main__":
    main()
