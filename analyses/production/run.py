"""Breen's (2018) analysis of seven stocks, checks of it, and the biomass dynamic model."""

import argparse
import logging
from pathlib import Path

import biomass

import pylobster
from pylobster import Run

ASSESSMENT = Path(__file__).with_name("assessment.toml")


def analyse(out: Path, cra3: Path | None = None, workers: int | None = None) -> Run:
    """Fit and study the seven stocks. `cra3` is a saved MSLM run of CRA 3 to compare with."""
    run = pylobster.fit(ASSESSMENT, out=out, overwrite=True, workers=workers)
    if cra3 is not None:
        pylobster.study(run, "mslm", runs={"CRA3": cra3})
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/production"))
    parser.add_argument("--cra3", type=Path, help="an MSLM run (default: cra3 beside --out)")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("pylobster").setLevel(logging.INFO)
    cra3, beside = arguments.cra3, arguments.out.parent / "cra3"
    if cra3 is None and (beside / "mpd.csv").exists():
        cra3 = beside
    run = analyse(arguments.out, cra3, arguments.workers)
    verdicts = run.studies["robustness"].tables["verdicts"]
    print(verdicts.drop(columns="failed").to_string(index=False))
    folder = arguments.out.with_name(f"{arguments.out.name}-biomass")
    print(f"\nThe biomass dynamic model ({folder})")
    for table in biomass.analyse(folder, cra3, workers=arguments.workers).values():
        print(table.round(2).to_string())
    if cra3 is None:
        print(f"No comparison with MSLM: there is no run in {beside}; `make fit-cra3` makes one.")
    print(f"{'Converged' if run.converged else 'NOT CONVERGED'}. {arguments.out / 'report.html'}")


if __name__ == "__main__":
    main()
