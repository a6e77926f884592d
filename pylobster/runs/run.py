"""A finished fit: its results together with the model that they belong to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pylobster.inference.choice import engine_class, engine_for
from pylobster.report.blocks import Section
from pylobster.runs.interface import Model
from pylobster.runs.labelled import Draws
from pylobster.runs.report import indicator_table, render_report
from pylobster.runs.results import Results
from pylobster.support.errors import InputError
from pylobster.support.folders import write_page

DIAGNOSE = "diagnose"  # the study that sums up the others


def identity_of(info: Mapping[str, Any]) -> str:
    return str([info.get(key) for key in ("inputs", "stage", "engine", "seed", "created")])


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
    chosen_engine: str | None = field(default=None, repr=False)

    @property
    def identity(self) -> str:
        """Equal for the same fit, whether just made or loaded."""
        return identity_of(self.info)

    @property
    def engine(self) -> str:
        """For further work on the run: the chosen one, PYLOBSTER_ENGINE's, or the run's own."""
        if self.chosen_engine:
            return engine_class(self.chosen_engine).name
        try:
            return engine_for(self.info["engine"])
        except InputError as error:
            raise InputError(
                f"this run was made on the {self.info['engine']} engine; --engine chooses another "
                f"for its studies. {error}"
            ) from None

    def indicators(self) -> pd.DataFrame:
        """The headline quantities, and the probability of each standard statement."""
        return indicator_table(self.model, self)

    def project(self, **options: Any) -> Draws:
        """Project every draw under other assumptions; see the model's page for `options`.

        For MSLM: `run.project(sl_catch=300, years=5).probability("B2019 > Bmsy")`.
        """
        return Draws(self.model.project(self.posterior, **options))

    def report(self, path: str | Path) -> Path:
        """Write the report, one self-contained HTML page. It replaces only another such page."""
        sections = {name: study.section for name, study in self.studies.items()}
        diagnosis = sections.pop(DIAGNOSE, None)
        write_page(Path(path), render_report(self.model, self, list(sections.values()), diagnosis))
        return Path(path)
