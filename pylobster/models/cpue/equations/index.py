"""The standardised index: the fitted catch rate of each period under the same conditions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylobster.models.cpue.equations.aliasing import Aliasing
from pylobster.models.cpue.equations.design import Design, level_name

_CALENDAR = {"month", "season"}


@dataclass(frozen=True)
class Periods:
    """Years, or the seasons or months `within` them, that have records.

    `table` has each one's `year`, any `within` column, `records` and `nominal` CPUE. `rows` times
    the design's full coefficients is its mean log catch rate under standard conditions.
    """

    within: str
    table: pd.DataFrame
    rows: np.ndarray

    @property
    def name(self) -> str:
        return f"{self.within}_index" if self.within else "index"

    @property
    def dim(self) -> str:
        return f"year_{self.within}" if self.within else "year"

    @property
    def labels(self) -> list[int] | list[str]:
        if not self.within:
            return list(self.table["year"])
        pairs = zip(self.table["year"], self.table[self.within], strict=True)
        return [f"{year}-{part}" for year, part in pairs]

    @property
    def contrasts(self) -> np.ndarray:
        return np.asarray(self.rows - self.rows.mean(axis=0))

    def index(self, aliasing: Aliasing, coefficients: np.ndarray) -> np.ndarray:
        """The index, whose mean is nominal CPUE's, for the kept coefficients on the last axis."""
        relative = np.exp(coefficients @ (self.contrasts @ aliasing.share).T)
        scale = self.table["nominal"].mean() / relative.mean(axis=-1, keepdims=True)
        return np.asarray(relative * scale)

    def log_se(self, aliasing: Aliasing, coefficients: np.ndarray, root: np.ndarray) -> np.ndarray:
        """The delta-method standard error of the logarithm of the scaled index."""
        index = self.index(aliasing, coefficients)
        gradient = self.contrasts - index / index.sum() @ self.contrasts
        return np.asarray(np.linalg.norm(gradient @ aliasing.share @ root, axis=1))


def periods_of(design: Design, records: pd.DataFrame, within: str = "") -> Periods:
    """Standard conditions are those of all the records together.

    Within a season or a month, terms in month and season take that part of the year's own mix,
    so that the index keeps the seasonal pattern.
    """
    everything = np.zeros(design.n, dtype=int)
    part, parts = pd.factorize(records[within], sort=True) if within else (everything, [""])
    year, years = pd.factorize(records["year"], sort=True)
    totals = pd.DataFrame(
        {"records": 1, "catch": records["rate"] * records["effort"], "effort": records["effort"]}
    )
    totals = totals.groupby([year, part]).sum()
    year_of, part_of = (totals.index.get_level_values(at).to_numpy() for at in (0, 1))

    rows = np.ones((len(totals), design.size))
    for term in design.terms:
        calendar = [name for name in term if within and design.variables[name].columns <= _CALENDAR]
        others = [name for name in term if name != "year" and name not in calendar]
        means = design.part_means(term, others, everything)
        if calendar:
            means = means * design.part_means(term, calendar, part)[part_of]
        if "year" in term:
            means = means * (design.parts[term][:, term.index("year")] == year_of[:, None])
        rows[:, design.span[term]] = means

    table = pd.DataFrame({"year": years[year_of]})
    if within:
        table[within] = [level_name(parts[at]) for at in part_of]
    table["records"] = totals["records"].to_numpy()
    table["nominal"] = (totals["catch"] / totals["effort"]).to_numpy()
    return Periods(within, table, rows)


def v_index(nominal: pd.Series, standardised: pd.Series) -> pd.Series:
    """The year's change in nominal CPUE that is not a change in the index, as a share of it.

    Both are indexed by year. A year whose predecessor has no index has no V.

    >>> v_index(pd.Series({2000: 1.0, 2001: 2.0}), pd.Series({2000: 1.5, 2001: 1.5})).tolist()
    [nan, 0.5]
    """
    gap = nominal - standardised
    return (gap - gap.reindex(gap.index - 1).to_numpy()) / nominal
