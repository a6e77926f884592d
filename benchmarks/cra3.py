"""The CRA 3 base cases of analyses/cra3 in memory, for timings and tests."""

from pathlib import Path

from pylobster.inputs.assessment import Assessment
from pylobster.models.mslm.importing import read_without_control

CASES = Path(__file__).parents[1] / "analyses" / "cra3"


def full_inputs(folder: Path, case: str = "fixed-gshape") -> Assessment:
    tags = [folder / "CRA3-1", folder / "CRA3-2"]
    return read_without_control(folder / "CRA3Base.dat", tags, CASES / f"{case}.toml")[0]
