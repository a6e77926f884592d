"""A finished fit: its results together with the model that they belong to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pylobster.files import write_text
from pylobster.labelled import Draws
from pylobster.models import Model
from pylobster.report.blocks import Section
from pylobster.reporting import indicator_table, render_report
from pylobster.results import Results

DIAGNOSE = "diagnose"  # the study that sums up the others


@dataclass(frozen=True)
class Study:
    """A further analysis of a run: a section of its report, and flat tables of the numbers."""

    section: Section = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(kw_only=True)
class Run(Results):
    """What `fit` and `load` return. `folder` is where it is saved, if it is."""

    model: Model = field(repr=False)
    folder: Path | None = None
    studies: dict[str, Study] = field(default_factory=dict, repr=False)

    @property
    def identity(self) -> str:
        """Equal for the same fit, whether just made or loaded."""
        return str([self.info[key] for key in ("inputs", "stage", "engine", "seed", "created")])

    def indicators(self) -> pd.DataFrame:
        """The headline quantities, and the probability of each standard statement."""
        return indicator_table(self.model, self)

    def project(self, **options: Any) -> Draws:
        """Project every draw under other assumptions; see the model's page for `options`.

        For MSLM: `run.project(sl_catch=300, years=5).probability("B2019 > Bmsy")`.
        """
        return Draws(self.model.project(self.posterior, **options))

    def report(self, path: str | Path) -> Path:
        """Write the report, one self-contained HTML page."""
        sections = {name: study.section for name, study in self.studies.items()}
        diagnosis = sections.pop(DIAGNOSE, None)
        write_text(Path(path), render_report(self.model, self, list(sections.values()), diagnosis))
        return Path(path)
