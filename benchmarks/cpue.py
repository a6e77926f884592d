"""Time and memory of catch-rate standardisation on simulated records, beside statsmodels.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

RECORDS = 347_259
WITH_ZEROS = ("poisson", "negative_binomial", "tweedie", "hurdle_gamma", "hurdle_lognormal")
SUBSET = 20_000  # statsmodels holds several dense copies of the design: 2 GB each at full size


def write_records(count: int, folder: Path, family: Any) -> dict[str, float]:
    from pylobster.models.cpue.simulate import simulate_fleet

    records = simulate_fleet(count, family=family).tables["records"]
    records.to_csv(folder / f"{family}{count}.csv", index=False)
    return {}


def fit(count: int, folder: Path, family: str, out: Path | None = None) -> dict[str, float]:
    """From the CSV file to the index and its standard errors."""
    import pylobster
    from pylobster.models.cpue.simulate import FLEET_FORMULA

    run = pylobster.fit(
        model="cpue",
        data={"records": folder / f"{family}{count}.csv"},
        settings={"formula": FLEET_FORMULA, "year_start_month": 11, "family": family},
        mpd_only=True,
        out=out,
    )
    assert run.converged
    estimate, se = run.mpd.loc["coefficient[year=2014]"]
    return {"coefficients": run.estimate["coefficient"].size, "estimate": estimate, "se": se}


def fit_and_save(count: int, folder: Path, family: str) -> dict[str, float]:
    return fit(count, folder, family, folder / "run")


def statsmodels(count: int, folder: Path, family: str) -> dict[str, float]:
    import pandas as pd
    import statsmodels.api as sm

    records = pd.read_csv(folder / f"{family}{count}.csv", parse_dates=["date"])
    month = records["date"].dt.month
    records = records.assign(year=records["date"].dt.year - (month < 11), month=month.replace(9, 8))
    formula = "I(catch / effort) ~ C(year) + C(month) + region + C(depth >= 40) + fisher + vessel"
    result = sm.GLM.from_formula(
        formula, records, family=sm.families.Gamma(sm.families.links.Log())
    )
    result = result.fit(maxiter=25, tol=1e-6)
    name = "C(year)[T.2014]"
    rank = int(result.df_model) + 1
    return {"coefficients": rank, "estimate": result.params[name], "se": result.bse[name]}


CASES = {case.__name__: case for case in (write_records, fit, fit_and_save, statsmodels)}


def measure(case: str, count: int, folder: str, family: str = "gamma") -> dict[str, float]:
    command = [sys.executable, __file__, "--case", case, str(count), folder, family]
    began = time.perf_counter()
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(printed.splitlines()[-1]) | {"seconds": time.perf_counter() - began}


def line(label: str, found: dict[str, float], target: str = "") -> None:
    cost = f"{found['seconds']:.1f} s ({found['cpu']:.1f} s CPU), {found['GB']:.2f} GB"
    print(f"{label}, {found['coefficients']} coefficients: {cost}{target}", flush=True)


def families(folder: str) -> None:
    """Each family on records of its own kind."""
    cpu = {}
    for family in ("gamma", *WITH_ZEROS):
        measure("write_records", RECORDS, folder, family)
        found = measure("fit", RECORDS, folder, family)
        cpu[family] = found["cpu"]
        ratio = f"; {cpu[family] / cpu['gamma']:.1f} times the gamma (target: 3 times and 1.5 GB)"
        line(f"{RECORDS:,} records, {family}", found, ratio * (family != "gamma"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", nargs=4, help=argparse.SUPPRESS)
    parser.add_argument("--families", action="store_true", help="compare the families instead")
    arguments = parser.parse_args()
    if case := arguments.case:
        found = CASES[case[0]](int(case[1]), Path(case[2]), case[3])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak *= 1 if sys.platform == "darwin" else 1024
        print(json.dumps(found | {"cpu": time.process_time(), "GB": peak / 1e9}))
        return

    print("GLMs of simulated logbooks. Times include starting Python and reading the file.")
    with tempfile.TemporaryDirectory() as folder:
        if arguments.families:
            families(folder)
            return
        for count in (SUBSET, RECORDS, 10 * RECORDS):
            measure("write_records", count, folder)
        target = " (target: under 20 s and 1 GB)"
        line(f"{RECORDS:,} records", one := measure("fit", RECORDS, folder), target)
        line("  with the saved run and report", measure("fit_and_save", RECORDS, folder), target)
        ten = measure("fit", 10 * RECORDS, folder)
        ratios = f"{ten['seconds'] / one['seconds']:.1f} and {ten['GB'] / one['GB']:.1f} times"
        line(f"{10 * RECORDS:,} records", ten, f"; {ratios} (target: about 10 times)")
        for name, case in (("pylobster", "fit"), ("statsmodels", "statsmodels")):
            found = measure(case, SUBSET, folder)
            effect = f"; 2014 effect {found['estimate']:.5f}, se {found['se']:.5f}"
            line(f"{SUBSET:,} records, {name}", found, effect)


if __name__ == "__main__":
    main()
