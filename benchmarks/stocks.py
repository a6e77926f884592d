"""Does each of the other real stocks, and a simulated LenMod, converge with default settings?"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import pandas as pd

import pylobster
from analyses.gmacs.convert import Gmacs
from analyses.gmacs.run import STOCKS as CRABS
from analyses.gmacs.run import convert
from pylobster.inputs.assessment import Assessment

NAMES = ("CRA1", "CRA5", "LSD", *CRABS, "LenMod")


def assessment(name: str, reference: Path, out: Path) -> Path | Assessment:
    if name == "LenMod":
        return pylobster.simulate("lenmod", years=31).assessment
    if name == "LSD":
        return pylobster.import_lsd(reference / "lsd" / "lsd.dat", out=out)
    if name in CRABS:
        return convert(Gmacs(reference / "gmacs" / name, CRABS[name]), out)
    return pylobster.import_mslm(next((reference / "mslm" / name).glob("base*.ctl")), out=out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int)
    parser.add_argument("--out", type=Path, help="keep the runs here")
    arguments = parser.parse_args()
    reference, rows = Path(os.environ.get("PYLOBSTER_REFERENCE", "")), {}
    for name in arguments.names:
        if name != "LenMod" and not (reference / "mslm").is_dir():
            print(f"{name} is skipped: it needs PYLOBSTER_REFERENCE")
            continue
        with tempfile.TemporaryDirectory() as scratch:
            given = assessment(name, reference, Path(scratch))
            began, used = time.perf_counter(), sum(os.times()[:4])
            run = pylobster.fit(
                given,
                seed=arguments.seed,
                sampler={"cores": arguments.cores},
                out=arguments.out and arguments.out / name,
                overwrite=True,
            )
        rows[name] = {
            "parameters": len(run.model.parameters.free),
            **{key: run.info[key] for key in ("converged", "draws", "restarts", "gradients")},
            **{check.name: round(check.value, 3) for check in run.checks[:3]},
            "wall": round(time.perf_counter() - began),
            "processor": round(sum(os.times()[:4]) - used),
        }
    print(pd.DataFrame.from_dict(rows, "index").to_string())


if __name__ == "__main__":
    main()
