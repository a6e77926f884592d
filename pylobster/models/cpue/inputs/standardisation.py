"""A formula on its records: all that is known before fitting, and whether it can give an index."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.models.cpue.equations import aliasing
from pylobster.models.cpue.equations.design import Design
from pylobster.models.cpue.equations.formula import FormulaError, term_name
from pylobster.models.cpue.equations.glm import Glm, fit_glm, least_squares
from pylobster.models.cpue.equations.index import Periods, periods_of
from pylobster.models.cpue.inputs.columns import Columns
from pylobster.models.cpue.inputs.records import select_records
from pylobster.support.errors import InputError, Problem


class Standardisation:
    """`periods` holds the years, then any seasons or months that interact with year."""

    def __init__(self, columns: Columns) -> None:
        self.columns, self.family = columns, columns.settings.family
        self.records = select_records(columns)
        self.table, terms = self.records.table, self.records.formula.terms
        self.observed = self.table["observed"].to_numpy()
        try:
            self.design = Design(terms, self.records.covariates, self.table["weight"].to_numpy())
        except FormulaError as error:
            raise self._refusal(str(error)) from None
        self.aliasing = aliasing.find_aliasing(self.design)
        if self.design.n < len(self.aliasing.kept) + 3:
            counts = f"{len(self.aliasing.kept):,} coefficients for {self.design.n:,} records"
            raise self._refusal(f"it has {counts}, which leaves nothing to measure the error by")
        self.rough = least_squares(self.design, self.observed, self.aliasing.kept)
        if self.rough.dispersion < 1e-16:
            raise self._refusal("it fits the records exactly, so there are no standard errors")
        within = [part for part in ("season", "month") if {"year", part} in map(set, terms)]
        self.periods = [periods_of(self.design, self.table, part) for part in ("", *within)]
        for periods in self.periods:
            self._refuse_confounding(periods)

    @cached_property
    def fit(self) -> Glm:
        return fit_glm(self.design, self.observed, self.family, self.aliasing.kept)

    def at(self, estimate: xr.Dataset) -> Glm:
        """The fit that gave a run's estimates."""
        coefficients = estimate["coefficient"].to_numpy()
        return Glm(self.design, self.observed, self.family, self.aliasing.kept, coefficients)

    @cached_property
    def vessel_rows(self) -> np.ndarray | None:
        """Takes full coefficients to vessel effects, in order of name, that average 0 by record."""
        if ("vessel",) not in self.design.span:
            return None
        return self.design.marginal_rows(
            "vessel", np.asarray(self.design.variables["vessel"].codes)
        )

    @cached_property
    def groups(self) -> pd.DataFrame | None:
        """How vessels and fishers are connected, if both are in the formula."""
        if not {("vessel",), ("fisher",)} <= set(self.design.terms):
            return None
        vessel, fisher = (self.design.variables[name] for name in ("vessel", "fisher"))
        groups = aliasing.fleet_groups(np.asarray(vessel.codes), np.asarray(fisher.codes))
        return groups.assign(
            **{v.name: np.array(v.levels)[groups[v.name]] for v in (vessel, fisher)}
        )

    @cached_property
    def lost(self) -> pd.DataFrame:
        return aliasing.lost_coefficients(self.design, self.aliasing.kept)

    def cautions(self) -> Iterator[str]:
        """What the records cannot separate, although they determine the index."""
        if len(self.lost):
            counts = self.lost["term"].value_counts(sort=False)
            yield (
                "Aliased with earlier terms, and not estimated: "
                f"{', '.join(f'{count} of {term}' for term, count in counts.items())}."
            )
        if self.groups is not None and self.groups["group"].max() > 1:
            status = self.groups.drop_duplicates("group")["status"]
            yield (
                f"Vessels and fishers fall into {len(status)} groups that share neither; "
                f"{(status == 'aliased').sum()} of them are one fisher on one vessel. A group's "
                "level cannot be put down to its vessels or to its fishers, so the influence plots "
                "give half to each. The maximum-likelihood index does not depend on this."
            )
        for periods in self.periods:
            if self.aliasing.undetermined(periods.contrasts).any():
                yield (
                    f"Part of {periods.name} is assumed: an interaction has combinations that the "
                    "records do not determine, and they are given the main effects alone. Standard "
                    "errors leave that assumption out. Compare with an index without interactions."
                )

    def _refuse_confounding(self, periods: Periods) -> None:
        among = "main" if periods.within else "year"
        if not self.aliasing.undetermined(periods.contrasts, among).any():
            return
        # The free directions along which the index moves, and the terms that move with it.
        free = self.aliasing.free[among]
        moves = periods.contrasts / self.aliasing.scale @ free
        shift = np.abs(free @ moves.T).max(axis=1)
        terms = [
            term
            for term in self.design.terms
            if term != ("year",) and shift[self.design.span[term]].max() > 1e-6 * shift.max()
        ]
        alone = [term for term in terms if self._confounds_alone(term)]
        place = np.round(moves / np.abs(moves).max(), 5) + 0.0
        sets = pd.Series(periods.labels).groupby(pd.factorize(pd.Series(map(tuple, place)))[0])
        apart = "; ".join(_span(list(labels)) for _, labels in list(sets)[:6])
        raise self._refusal(
            f"{periods.within or 'year'} cannot be told apart from "
            f"{' and '.join(map(term_name, alone or terms))}, so there is no index: nothing links "
            f"these periods: {apart}{'; ...' * (len(sets) > 6)}. Remove that term, or standardise "
            "the periods separately"
        )

    def _confounds_alone(self, term: tuple[str, ...]) -> bool:
        found = aliasing.find_aliasing(self.design, [("year",), term])
        contrasts = np.zeros_like(self.periods[0].contrasts)
        span = self.design.span["year",]
        contrasts[:, span] = self.periods[0].contrasts[:, span]
        return "year" not in term and bool(found.undetermined(contrasts).any())

    def _refusal(self, message: str) -> InputError:
        return InputError(Problem(f"settings.formula: {message}", self.columns.source))


def _span(labels: Sequence[object]) -> str:
    if len(labels) <= 3:
        return ", ".join(map(str, labels))
    return f"{len(labels)} from {labels[0]} to {labels[-1]}"
