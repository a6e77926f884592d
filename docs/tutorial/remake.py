"""Simulate the tutorial's tables, follow the tutorial in a folder, and save its pictures."""

import argparse
import re
import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import pylobster

HERE = Path(__file__).parent
PAGE = HERE.with_suffix(".md")
STOCK = HERE / "stock"
SEASONS = {"annual": "annual", "AW": "autumn-winter", "SS": "spring-summer"}


def files() -> dict[str, str]:
    """Those that the reader is told to save."""
    pattern = r"Save this as `([\w.]+)`.*?^```toml\n(.*?)^```"
    return dict(re.findall(pattern, PAGE.read_text(), re.M | re.S))


def commands() -> Iterator[list[str]]:
    """The arguments of each `pylobster` command, in order."""
    for block in re.findall(r"^```sh\n(.*?)^```", PAGE.read_text(), re.M | re.S):
        yield from (shlex.split(line)[1:] for line in block.splitlines())


def raw_tables() -> dict[str, pd.DataFrame]:
    made, rng = pylobster.simulate("mslm", 1, years=15, tags=120), np.random.default_rng(1)
    catch, cpue, lengths, tags = (made.tables[n] for n in ("catch", "cpue", "lengths", "tags"))
    landings = {
        "Fishing year": [f"{year}-{(year + 1) % 100:02}" for year in catch["year"]],
        "Season": catch["season"].map(SEASONS),
        "Landings (kg)": (1000 * catch["sl_catch"]).round().astype(int),
        "Illegal (kg)": (1000 * catch["nsl_catch"]).round().astype(int),
        "Male limit (mm)": catch["male_limit"].astype(int),
        "Female limit (mm)": catch["female_limit"].astype(int),
    }
    wide = lengths.pivot_table("frequency", ["year", "season", "sex"], "size", sort=False)
    released = _dates(tags["release_year"], "01-01", rng.integers(0, 365, len(tags)))
    liberty = pd.to_timedelta((365.25 * tags["years_at_liberty"]).round().to_numpy(), "D")
    sizes = tags[["sex", "release_size", "recapture_size"]].round(1)
    return {
        "landings": pd.DataFrame(landings),
        "logbooks": _logbooks(cpue, rng),
        "lengths": wide.round(2).rename(columns=lambda s: f"{s - 2:g}-{s + 2:g}").reset_index(),
        "tags": sizes.assign(release_date=released, recapture_date=released + liberty),
    }


def _logbooks(cpue: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Five vessels fish in each year. Every year the weakest leaves and a stronger one joins."""
    days = cpue.loc[cpue.index.repeat(40)].reset_index(drop=True)
    vessel = days["year"] - days["year"].min() + rng.integers(0, 5, len(days))
    potlifts = rng.integers(60, 141, len(days))
    rate = days["cpue"] * np.exp(0.05 * (vessel - vessel.mean())) * rng.gamma(25, 1 / 25, len(days))
    day = 183 * (days["season"] == "SS").to_numpy() + rng.integers(0, 182, len(days))
    records = {
        "date": _dates(days["year"], "04-01", day),
        "vessel": [f"V{number + 1:02}" for number in vessel],
        "potlifts": potlifts,
        "catch_kg": (potlifts * rate).round(1),
    }
    return pd.DataFrame(records).sort_values("date", kind="stable")


def _dates(years: pd.Series, start: str, days: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime([f"{year:.0f}-{start}" for year in years]) + pd.to_timedelta(days, "D")


def save_pictures(runs: Path) -> None:
    index, base = pylobster.load(runs / "cpue"), pylobster.load(runs / "base")
    pylobster.study(base, "advice", catch=[200, 300, 400], years=5)
    pictures = {
        "index": index.plot("index"),
        "fit": base.plot("cpue"),
        "biomass": base.plot(base.plots()[0]),
        "advice": base.plot("advice_fans"),
    }
    for name, figure in pictures.items():
        figure.suptitle("Simulated data", x=0.01, ha="left", size="small", color="grey")
        figure.savefig(HERE / f"{name}.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a new folder to work in")
    out = parser.parse_args().out
    for name, table in raw_tables().items():
        table.to_csv(STOCK / f"{name}.csv", index=False)
    shutil.copytree(STOCK, out)
    for name, text in files().items():
        (out / name).write_text(text)
    program = Path(sysconfig.get_path("scripts"), "pylobster")
    for arguments in commands():
        subprocess.run([program, *arguments], cwd=out, check=True)
    save_pictures(out / "runs")


if __name__ == "__main__":
    main()
