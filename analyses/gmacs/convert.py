"""The tables of a male-only GMACS assessment, from its data file and its Gmacsall.out."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

PARTS = {0: "total", 1: "retained", 2: "discarded"}
# GMACS's first season has no length, so what happens in it happens as the second starts. The sixth,
# if there is one, has none either.
SEASONS = {1: "summer", 2: "summer", 3: "fishery", 4: "winter", 5: "spring"}


@dataclass
class Gmacs:
    """One stock's folder. `animals` is its unit of numbers; its weights are tonnes of that unit."""

    folder: Path
    animals: float

    def __post_init__(self) -> None:
        (file,) = (path for path in self.folder.glob("*.dat") if path.name != "gmacs.dat")
        words = iter(re.sub("#.*", "", file.read_text(encoding="latin-1")).split())

        def numbers(*shape: int) -> np.ndarray:
            return np.array([float(next(words)) for _ in range(int(np.prod(shape)))]).reshape(shape)

        def whole(count: int) -> list[int]:
            return [int(number) for number in numbers(count)]

        def frame(rows: int, names: str, more: int = 0) -> pd.DataFrame:
            columns = [*names.split(), *range(more)]
            return pd.DataFrame(numbers(rows, len(columns)), columns=columns)

        first, last, seasons, fleets, *kinds, bins = whole(8)
        events, self.years = whole(5)[:3], np.arange(first, last + 1)
        edges, by_year = numbers(bins + 1), whole(1) == [2]
        if kinds != [1, 1, 1] or events != [5, 5, 5] or not by_year:
            raise SystemExit(f"{file} is not arranged as the two stocks that this converts")
        self.sizes = (edges[1:] + edges[:-1]) / 2
        self.mortality = numbers(len(self.years), seasons)
        self.fleets = {number: next(words) for number in range(1, fleets + 1)}
        count = whole(seasons + 2)[-1]
        names = "year season fleet sex amount cv type unit times effort discard_mortality"
        self.catches = frame(sum(whole(count)), names)
        rows = whole(whole(2)[-1] + 1)[-1]
        self.indices = frame(rows, "series year season fleet sex maturity index cv unit timing")
        rows = sum(whole(2 * (count := whole(2)[-1]))[:count])
        self.samples = frame(rows, "year season fleet sex type shell maturity weight", bins)
        self.tags = frame(whole(2)[-1], "release sex recapture years matrix fleet year count")

    @cached_property
    def report(self) -> str:
        return (self.folder / "Gmacsall.out").read_text(encoding="latin-1")

    def block(self, heading: str) -> list[list[str]]:
        """The rows of one of the report's data frames or matrices."""
        found = re.search(rf"^{re.escape(heading)}: .*?\n(.*?)>EO", self.report, re.S | re.M)
        if not found:
            raise SystemExit(f"{self.folder / 'Gmacsall.out'} has no {heading}")
        return [line.split() for line in found[1].splitlines() if line.strip() and line[0] != "#"]

    def table(self, heading: str) -> pd.DataFrame:
        names, *rows = self.block(heading)
        return pd.DataFrame(rows, columns=names)

    def by_size(self, heading: str) -> np.ndarray:
        """The last values of each row below the heading's column names."""
        return np.array([row[-len(self.sizes) :] for row in self.block(heading)[1:]], dtype=float)

    def tables(self, fitted_catches: bool = False) -> dict[str, pd.DataFrame]:
        years, bins = len(self.years), len(self.sizes)
        weights = self.by_size("BiomassByXM")[:years] * 1000 / self.animals
        tables = {
            **self._catches(fitted_catches),
            "surveys": self._surveys(),
            "lengths": self._lengths(),
            "biology": pd.DataFrame(
                {
                    "year": self.years.repeat(bins),
                    "size": np.tile(self.sizes, years),
                    "weight_kg": weights.ravel().round(9),
                    "maturity": np.tile(np.array(self.block("maturity")[0], dtype=float), years),
                }
            ),
            "season_shares": pd.DataFrame(
                {
                    "year": self.years.repeat(4),
                    "season": [SEASONS[number] for number in (2, 3, 4, 5)] * years,
                    "mortality": self.mortality[:, 1:5].ravel(),
                }
            ),
        }
        if len(self.tags):
            return tables | {"tags": self._tags()}
        # Its moult probability and its growth at a moult are both fixed, and this is their product.
        chances = np.array(self.block("size_matrix_male_1"), dtype=float).ravel()
        moves = {"from_size": self.sizes.repeat(bins), "to_size": np.tile(self.sizes, bins)}
        return tables | {"growth": pd.DataFrame(moves | {"probability": chances})}

    def _when(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "year": rows["year"].astype(int),
                "season": rows["season"].map(SEASONS),
                "fleet": rows["fleet"].map(self.fleets),
            }
        )

    def _catches(self, fitted: bool) -> dict[str, pd.DataFrame]:
        """A fleet's first series in a step is taken exactly, and any other is fitted."""
        rows, amount = self.catches, self.catches["amount"] * self.catches["times"]
        if fitted:
            amount = self.table("Catch_fit_summary")["Predicted"].astype(float)
        table = self._when(rows).assign(
            type=rows["type"].map(PARTS),
            catch=amount.where(rows["unit"] == 1),
            numbers=(self.animals * amount.where(rows["unit"] == 2)).round(6),
        )
        further = table.duplicated(["year", "season", "fleet"])
        catch = table.assign(discard_mortality=rows["discard_mortality"])[~further]
        early = catch[:1].merge(pd.Series(self.years, name="early"), how="cross")
        early = early[early["early"] < catch["year"].min()]
        unfished = early.assign(year=early.pop("early"), catch=0.0, numbers=np.nan)
        discards = table.assign(se=_log_error(rows["cv"]))[further]
        return {"catch": pd.concat([unfished, catch]), "discards": discards.drop(columns="numbers")}

    def _surveys(self) -> pd.DataFrame:
        rows, table = self.indices, self._when(self.indices)
        of_a_fishery = rows["fleet"].isin(self.catches["fleet"])
        names = table.pop("fleet").mask(of_a_fishery, "index" + rows["series"].map("{:g}".format))
        return table.assign(survey=names, index=rows["index"], se=_log_error(rows["cv"]))

    def _lengths(self) -> pd.DataFrame:
        rows, bins = self.samples, len(self.sizes)
        head = self._when(rows).assign(type=rows["type"].map(PARTS), weight=rows["weight"])
        return head.loc[head.index.repeat(bins)].assign(
            size=np.tile(self.sizes, len(rows)), frequency=rows[[*range(bins)]].to_numpy().ravel()
        )

    def _tags(self) -> pd.DataFrame:
        rows = self.tags.astype(int)
        rows = rows.loc[rows.index.repeat(rows["count"])]
        return pd.DataFrame(
            {
                "release_size": self.sizes[rows["release"] - 1],
                "recapture_size": self.sizes[rows["recapture"] - 1],
                "years_at_liberty": rows["years"].to_numpy(),
                "recapture_year": rows["year"].to_numpy(),
            }
        )


def _log_error(cv: pd.Series) -> pd.Series:
    return pd.Series(np.sqrt(np.log1p(cv**2))).round(6)
