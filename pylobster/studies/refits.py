"""Batches of MPD fits to variants of a run, and what studies share in reporting them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pylobster.batch import Executor, Failure
from pylobster.diagnostics.findings import Finding
from pylobster.fitting import fit_mpd
from pylobster.inputs.assessment import Assessment
from pylobster.report.blocks import Block, Section, Text, table
from pylobster.run import Run, Study

_TONES: dict[str, Any] = {"pass": "good", "warn": "warn", "fail": "bad", "n/a": "plain"}


@dataclass(frozen=True)
class Refits:
    """`estimates` has a row for each name of mpd.csv and a column for each variant.

    `status` has a row for each variant: "converged", "not converged" or "failed", with a note.
    """

    estimates: pd.DataFrame
    status: pd.DataFrame

    @property
    def good(self) -> pd.DataFrame:
        return self.estimates.loc[:, (self.status["status"] == "converged").to_numpy()]

    @property
    def bad(self) -> list[str]:
        return [str(name) for name in self.status.index[self.status["status"] != "converged"]]

    def blocks(self) -> list[Block]:
        """A notice and a table of the fits that cannot be used, if there are any."""
        if not self.bad:
            return []
        rows = self.status[self.status["status"] != "converged"]
        notice = f"{len(rows)} of {len(self.status)} fits failed or did not converge."
        return [Text(notice, "bad"), table(rows, "Fits that cannot be used.")]

    def tables(self) -> dict[str, pd.DataFrame]:
        estimates = self.estimates.rename(columns=str).rename_axis("name").reset_index()
        return {"estimates": estimates, "status": self.status.reset_index()}


def light(run: Run) -> Run:
    """The run without its draws, to send to workers."""
    mode = {name: group for name, group in run.groups.items() if name == "mode"}
    return replace(run, groups=mode, summary=None, studies={})


def refit(
    run: Run, executor: Executor, variants: Mapping[Any, Assessment], label: str, warm: bool = True
) -> Refits:
    """The MPD of each variant, starting from the run's own if `warm`."""
    outcomes = executor.map(_fit, list(variants.values()), light(run), warm, label=label)
    columns, rows = {}, {}
    for name, outcome in zip(variants, outcomes, strict=True):
        if isinstance(outcome, Failure):
            columns[name], rows[name] = pd.Series(dtype=float), ("failed", outcome.reason)
        else:
            columns[name] = pd.Series(outcome["estimates"], outcome["names"])
            rows[name] = (
                "converged" if outcome["converged"] else "not converged",
                str(outcome["note"]),
            )
    names = dict.fromkeys([*run.mpd.index, *(name for c in columns.values() for name in c.index)])
    status = pd.DataFrame.from_dict(rows, "index", columns=["status", "note"]).rename_axis("fit")
    return Refits(pd.DataFrame({k: c.reindex(list(names)) for k, c in columns.items()}), status)


def _fit(assessment: Assessment, base: Run, warm: bool) -> dict[str, Any]:
    run = fit_mpd(
        assessment, engine=base.info["engine"], start=base if warm else None, standard_errors=False
    )
    return {
        "names": run.mpd.index.to_numpy(str),
        "estimates": run.mpd["estimate"].to_numpy(),
        "converged": run.converged,
        "note": " ".join(run.warnings),
    }


def trajectory(estimates: pd.Series, name: str) -> pd.Series:
    """The rows `name[year]` of a column of estimates, by year."""
    years = estimates.index.str.extract(rf"^{re.escape(name)}\[(\d+)\]$", expand=False)
    found = np.asarray(years.notna())
    return estimates[found].set_axis(years[found].astype(int)).dropna()


def judged(
    title: str, findings: Sequence[Finding], blocks: Sequence[Block], **tables: pd.DataFrame
) -> Study:
    """A study that opens with its findings, and keeps them for `diagnose`."""
    rows = [finding.row() for finding in findings]
    texts = [
        Text(
            f"{row['check']}: {row['result']}. {row['reason']} {row['advice']}".strip(),
            _TONES[row["result"]],
        )
        for row in rows
    ]
    return Study(Section(title, [*texts, *blocks]), tables | {"findings": pd.DataFrame(rows)})
