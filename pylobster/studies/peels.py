"""Fits of a run without its last years."""

from contextlib import suppress
from typing import Annotated

from pydantic import Field

from pylobster.inputs.assessment import Assessment
from pylobster.inputs.parameters import Parameter, select_labels
from pylobster.runs.run import Run
from pylobster.runs.stages import prepare
from pylobster.studies.findings import NotApplicableError
from pylobster.studies.refits import Refits, refit
from pylobster.support.batch import Executor
from pylobster.support.errors import InputError

Peels = Annotated[int, Field(ge=1, le=30)]


def peeled_fits(run: Run, executor: Executor, peels: int) -> Refits:
    """By the year in which each ends. Those of a saved retrospective are used again."""
    last, saved = run.model.last_year, run.studies.get("retrospective")
    if saved and len(saved.tables["status"]) == peels:
        estimates, status = saved.tables["estimates"], saved.tables["status"]
        return Refits(estimates.set_index("name").rename(columns=int), status.set_index("fit"))
    try:
        variants = {year: peeled(run, year) for year in range(last - 1, last - 1 - peels, -1)}
    except InputError as error:
        raise NotApplicableError(error.problems) from None
    return refit(run, executor, variants, "Peels")


def peeled(run: Run, year: int) -> Assessment:
    """The assessment up to `year`, with its parameter rules under the names that it has then."""
    peel = run.model.until(year)
    if partial := {key: rule for key, rule in peel.parameters.items() if "[" in key}:
        with suppress(InputError):  # its fit will say what is wrong
            bare = peel.changed(parameters=dict.fromkeys(partial))
            parameters = prepare(bare).parameters.parameters
            keys = {key: _renamed(key, parameters, run, year) for key in partial}
            return bare.changed(parameters={new: partial[old] for old, new in keys.items() if new})
    return peel


def _renamed(key: str, peel: dict[str, Parameter], run: Run, year: int) -> str | None:
    """None if the peel has no such element. A dimension with one label left may be dropped."""
    name, _, selector = (part.strip(" ]") for part in key.partition("["))
    dims, kept = run.model.parameters.parameters[name].dims, []
    for axis, label in select_labels(dims, selector).items():
        dim = list(dims)[axis]
        if dim in peel[name].dims:
            present = list(peel[name].dims[dim])
            kept.append(label)
        elif {dim, "year"} <= set(run.fits):
            present = list(run.fits.loc[run.fits["year"] <= year, dim])
        else:
            return key
        if label not in map(str, present):
            return None
    return f"{name}[{','.join(kept)}]" if kept else name
