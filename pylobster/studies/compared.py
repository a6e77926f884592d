"""What `compare` returns."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from pylobster.report.document import Document
from pylobster.report.reported import Reported
from pylobster.runs.run import Run
from pylobster.studies.comparison import comparison_document


class _Plot(pd.plotting.PlotAccessor):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """A figure of the report, by name. Any other call is pandas's own."""
        frame, name = self._parent, arguments[0] if len(arguments) == 1 and not options else None
        if isinstance(name, str) and name not in frame:
            return Reported.plot(frame, name)
        return super().__call__(*arguments, **options)


class Comparison(pd.DataFrame, Reported):
    """Runs' indicators. A table that is made from it is a plain one."""

    _internal_names_set: ClassVar = {*pd.DataFrame._internal_names_set, "runs"}
    runs: Mapping[str, Run]

    def document(self) -> Document:
        return comparison_document(self.runs)

    def __reduce__(self) -> Any:
        return pd.DataFrame, (pd.DataFrame(self),)

    @property
    def plot(self) -> _Plot:  # type: ignore[override]
        return _Plot(self)
