"""From the old run's MPD to the new one's, one change at a time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import pandas as pd

from pylobster.advice.update.changes import Change, catch_revisions, setting_changes, yearly_catches
from pylobster.inputs.assessment import Assessment
from pylobster.runs.interface import Model
from pylobster.runs.run import Run
from pylobster.runs.stages import prepare
from pylobster.studies.refits import Refits, refit
from pylobster.support.batch import Executor
from pylobster.support.errors import InputError

OLD = "old run"


def bridge(old: Run, new: Run, changes: Mapping[str, Change], executor: Executor) -> Refits:
    """A column for the old run and then for each step, of which the last is the new run."""
    steps = _sound_steps(old.model, new.model, changes)
    last = steps.popitem()[0] if steps else "new run"
    ends = {OLD: old, last: new}
    columns = {name: run.mpd["estimate"] for name, run in ends.items()}
    verdicts = {
        name: ("converged" if run.info["mpd_converged"] else "not converged", "")
        for name, run in ends.items()
    }
    if steps:
        between = refit(new, executor, steps, "Bridge")
        columns |= dict(between.estimates.items())
        verdicts |= {name: tuple(row) for name, row in between.status.iterrows()}
    order = [OLD, *steps, last]
    status = pd.DataFrame.from_dict(verdicts, "index", columns=["status", "note"])
    estimates = pd.concat(columns, axis="columns", sort=False)
    return Refits(estimates[order], status.loc[order].rename_axis("fit"))


def _sound_steps(old: Model, new: Model, changes: Mapping[str, Change]) -> dict[str, Assessment]:
    """A change that is no assessment without the next is made together with it."""
    steps, waiting = {}, []
    for name, assessment in _steps(old, new, changes):
        waiting.append(name)
        with suppress(InputError):
            prepare(assessment)
            steps["+ " + " and ".join(waiting)], waiting = assessment, []
    return steps


def _steps(
    old: Model, new: Model, changes: Mapping[str, Change]
) -> Iterator[tuple[str, Assessment]]:
    """Revised catch, then settings, then each table. Those with catch lead, as they add years."""
    data, past = dict(old.tables), None
    with suppress(InputError):
        past = new.assessment if new.last_year == old.last_year else new.until(old.last_year)

    def with_data(base: Assessment) -> Assessment:
        return base.changed(data=dict.fromkeys(base.data) | data)

    for name in catch_revisions(old, new)["table"].unique():
        revised = past.data.get(name) if past else None
        if isinstance(revised, pd.DataFrame) and len(revised) < len(new.tables[name]):
            data[name] = revised
            yield f"revised {name}", with_data(old.assessment)
    if len(setting_changes(old, new)):
        yield "settings", with_data(past or new.assessment)
    leading = {name for name, _ in yearly_catches(new)}
    for name in sorted(changes, key=lambda name: name not in leading):
        data[name] = new.tables.get(name)
        yield name, with_data(new.assessment)
