"""Both catch-rate papers of Feenstra (2018), on simulated records at their scale.

The real logbooks are confidential, so the estimates are compared with the planted values.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import pylobster
from pylobster.models.cpue import simulate
from pylobster.runs.run import Run
from pylobster.support.files import write_csv

HERE = Path(__file__).parent


def lay_out(name: str, truth: simulate.Simulated, out: Path) -> Path:
    """Write simulated tables beside a copy of their assessment file."""
    folder = out / f"simulated_{name}_inputs"
    for table, rows in truth.tables.items():
        write_csv(folder / f"simulated_{table}.csv", rows)
    return Path(shutil.copyfile(HERE / f"{name}.toml", folder / "assessment.toml"))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title} (simulated data)\n{table.to_string(index=False, float_format='%.4f')}")


def fleet(out: Path, mcmc: bool, workers: int | None) -> Run:
    truth = simulate.simulate_fleet(zeros=2800, novices=1500, blanks=900)
    file = lay_out("fleet", truth, out)
    run = pylobster.fit(file, out=out / "fleet", mpd_only=not mcmc, overwrite=True, workers=workers)
    tables = run.model.exports(run)
    index = tables["index"]
    index["planted"] = (truth.abundance * index["nominal"].mean() / truth.abundance.mean()).values
    write_csv(out / "simulated_index.csv", index)
    show("Filters", tables["filters"])
    show("Dropping terms", run.studies["drop_one"].tables["terms"])
    worst = {name: (index[name] / index["planted"] - 1).abs().max() for name in ("cpue", "nominal")}
    inside = index["planted"].between(index["lower"], index["upper"]).sum()
    print(
        f"\nLargest error against the planted abundance: index {worst['cpue']:.1%}, nominal CPUE "
        f"{worst['nominal']:.1%}. The 95% intervals hold it in {inside} of {len(index)} years."
    )
    return run


def weather(out: Path, mcmc: bool, workers: int | None) -> Run:
    file = lay_out("weather", simulate.simulate_weather(), out)
    common = {"overwrite": True, "workers": workers}
    start = pylobster.fit(file, out=out / "weather_start", mpd_only=True, **common)
    steps = start.studies["selection"].tables["steps"]
    show("Backward selection", steps.drop(columns="formula"))
    print(f"Selected: {steps['formula'].iloc[-1]}\nPlanted:  {simulate.WEATHER_FORMULA}")

    final = start.model.assessment.changed(
        settings={"formula": simulate.WEATHER_FORMULA},
        studies={"selection": None, "drop_one": {}, "lags": {}},
    )
    run = pylobster.fit(final, out=out / "weather", mpd_only=not mcmc, **common)
    effects = run.model.exports(run)["effects"]
    planted = {f"month={month}": slope for month, slope in simulate.WAVE_SLOPES.items()}
    planted |= {f"year={year}": slope for year, slope in simulate.TEMPERATURE_SLOPES.items()}
    effects["planted"] = effects["within"].map(planted)
    effects["planted"] = effects["planted"].fillna(effects["covariate"].map(simulate.SLOPES))
    write_csv(out / "simulated_effects.csv", effects)
    show("Effects in the planted formula", effects)
    show("Length of the lag", run.studies["lags"].tables["lags"])
    errors = np.abs(effects["slope"] - effects["planted"]) / effects["slope_se"]
    print(f"\n{(errors < 1.96).sum()} of {len(errors)} slopes are within 1.96 se of the planted.")
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/cpue"))
    parser.add_argument("--mcmc", action="store_true", help="sample as well; slow for the fleet")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    runs = [paper(given.out, given.mcmc, given.workers) for paper in (weather, fleet)]
    for run in runs:
        print(f"{'Report' if run.converged else 'NOT CONVERGED'}: {run.folder}/report.html")
    raise SystemExit(0 if all(run.converged for run in runs) else 3)


if __name__ == "__main__":
    main()
