"""What any result with a report can do."""

from pathlib import Path
from typing import TYPE_CHECKING

from pylobster.report.document import Document
from pylobster.report.writing import form_of, write_report

if TYPE_CHECKING:
    import matplotlib.figure


class Reported:
    """A subclass gives its `document`."""

    def document(self) -> Document:
        raise NotImplementedError

    def report(self, path: str | Path, format: str | None = None) -> Path:
        """Write the report as "html", "docx" or "files"; by default, as the name suggests.

        For "files", `path` is the folder that gets `figures/` and `tables/`. Only what pylobster
        wrote is replaced.
        """
        return write_report(self.document(), Path(path), form_of(Path(path), format))

    def plots(self) -> list[str]:
        """The names of the report's figures."""
        return list(self.document().figures)

    def plot(self, name: str) -> "matplotlib.figure.Figure":
        """One of the report's figures."""
        return self.document().drawing(name)
