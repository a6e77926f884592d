"""Convert two GMACS crab assessments, fit them with MSLM, and set the results beside GMACS's."""

import argparse
import os
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import pylobster

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[1]))
from analyses.gmacs.convert import Gmacs  # noqa: E402

STOCKS = {"EAG": 1000, "SMBKC": 1}  # animals in each one's unit of numbers
LN19 = np.log(19)  # from the scale of GMACS's logistic curves to the distance from 50% to 95%


def convert(gmacs: Gmacs, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in gmacs.tables().items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return Path(shutil.copyfile(HERE / f"{gmacs.folder.name}.toml", folder / "assessment.toml"))


def their_values(gmacs: Gmacs) -> dict[str, float]:
    """GMACS's estimates of all that moves the stock but its first numbers, under MSLM's names."""
    listed = re.findall(r"^ *\d+ +(\S+?) *: +(\S+)", gmacs.report, re.M)

    def theirs(start: str) -> float:
        return float(next(value for name, value in listed if name.startswith(start)))

    bias = np.exp(2 * theirs("log(SigmaR)")) / 2
    values = {
        f"Rdev[{year}]": theirs(f"Rec_dev_est_{year}") + bias * (year > gmacs.years[0])
        for year in gmacs.years
    }
    if gmacs.folder.name == "SMBKC":
        for at, size in enumerate(gmacs.sizes[:2], start=1):
            for curve, name in (("Pot_Fishery", "base_class"), ("Pot_Fishery_2009", "class")):
                values[f"Sel[male,{curve},{size}]"] = np.exp(
                    theirs(f"Sel_Pot_Fishery_male_{name}_{at}")
                )
        return values | {"lnR0": theirs("Log(Rbar)"), "M[1998]": theirs("M_male_mature_block")}
    for curve, name in (
        ("Directed_Fishery", "base_Logistic"),
        ("Directed_Fishery_2005", "Logistic"),
    ):
        start = f"Sel_Directed_Fishery_male_{name}"
        values[f"Sel50[{curve}]"] = np.exp(theirs(f"{start}_mean"))
        values[f"Sel95add[{curve}]"] = np.exp(theirs(f"{start}_cv")) * LN19
    small, large = (theirs("Alpha") - theirs("Beta") * size for size in (110, 160))
    return values | {
        "lnR0": theirs("Log(R0)") + np.log(gmacs.animals),
        "Rsize_sd": np.sqrt(theirs("Recruitment_ra") * theirs("Recruitment_rb")),
        "MoultInc": small,
        "MoultDiff": large / small,
        "MoultSD": theirs("Gscale"),
        "Moult50": theirs("Molt_probability_mu"),
        "Moult95add": theirs("Molt_probability_mu") * theirs("Molt_probability_CV") * LN19,
        "Ret50": np.exp(theirs("Ret_Directed_Fishery_male_base_Logistic_mean")),
        "Ret95add": np.exp(theirs("Ret_Directed_Fishery_male_base_Logistic_cv")) * LN19,
    }


def replay(gmacs: Gmacs, file: Path) -> pd.DataFrame:
    """Our numbers at size over GMACS's, at its parameter values and the catches that it fitted."""
    theirs = gmacs.by_size("N(total)") * gmacs.animals
    estimated_start = gmacs.folder.name == "SMBKC"

    def numbers(values: dict[str, float]) -> np.ndarray:
        run = pylobster.fit(
            file,
            data={"catch": gmacs.tables(fitted_catches=True)["catch"].reset_index(drop=True)},
            settings={"numbers_by_year": True},
            parameters={name: {"fixed": float(value)} for name, value in values.items()},
            sampler={"cores": 1},
            mpd_only=True,
        )
        return np.asarray(run.estimate["N_at_size"].sel(sex_class="male"))

    values = their_values(gmacs)
    if estimated_start:
        shifts = np.log(theirs[0] / numbers(values | {"Ndev": 0})[0])
        values |= {f"Ndev[male,{size}]": x for size, x in zip(gmacs.sizes, shifts, strict=True)}
    # EAG's numbers are reported after the year's growth, which is the start of the next.
    ours = numbers(values)[0 if estimated_start else 1 :]
    years = pd.Index(gmacs.years[0] + np.arange(len(ours)), name="year")
    return pd.DataFrame(ours / theirs[: len(ours)], years, gmacs.sizes)


def compare(gmacs: Gmacs, run: pylobster.Run) -> pd.DataFrame:
    """Mature male biomass (t) on 15 February."""
    names = [f"SSB[{year}]" for year in gmacs.years]
    table = pd.DataFrame(
        {
            "gmacs": [float(row[1]) for row in gmacs.block("Summary")[1:]],
            "mpd": run.mpd.loc[names, "estimate"].to_numpy(),
        },
        pd.Index(gmacs.years, name="year"),
    )
    table["ratio"] = table["mpd"] / table["gmacs"]
    if run.sampled:
        draws = run.posterior["SSB"].sel(year=gmacs.years)
        table[["q05", "median", "q95"]] = draws.quantile([0.05, 0.5, 0.95], ("chain", "draw")).T
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/gmacs"))
    parser.add_argument("--stock", choices=STOCKS, action="append")
    parser.add_argument("--mpd-only", action="store_true")
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--resume", action="store_true")
    options = parser.parse_args()
    source = Path(os.environ.get("PYLOBSTER_REFERENCE", "")) / "gmacs"
    if not source.is_dir():
        sys.exit("PYLOBSTER_REFERENCE must hold gmacs/EAG and gmacs/SMBKC; see the validation page")
    for stock in options.stock or STOCKS:
        gmacs = Gmacs(source / stock, STOCKS[stock])
        file = convert(gmacs, options.out / f"{stock}-inputs")
        ratios = replay(gmacs, file)
        ratios.to_csv(options.out / f"{stock}-numbers.csv")
        print(f"{stock}: at GMACS's values, numbers at size differ by {_worst(ratios)} at most")
        began = time.perf_counter()
        run = pylobster.fit(
            file,
            out=options.out / stock,
            mpd_only=options.mpd_only,
            overwrite=options.overwrite,
            resume=options.resume,
        )
        seconds, table = time.perf_counter() - began, compare(gmacs, run)
        table.to_csv(options.out / f"{stock}-biomass.csv")
        state = "converged" if run.converged else "did NOT converge"
        print(table.tail(20).round({"ratio": 3} | dict.fromkeys(table.columns.drop("ratio"), 0)))
        print(
            f"{stock}: mature male biomass differs by {(table['ratio'] - 1).abs().median():.2%} in "
            f"the median year, and by {_worst(table['ratio'].tail(20))} at most in the last 20. "
            f"The fit took {seconds:.0f} s and {state}."
        )


def _worst(ratios: pd.DataFrame | pd.Series) -> str:
    return f"{100 * np.abs(ratios.to_numpy() - 1).max():.2g}%"


if __name__ == "__main__":
    main()
