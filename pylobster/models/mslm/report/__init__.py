"""MSLM's sections of the report."""

from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.report import biology, history, indices, lengths, status, tags
from pylobster.report.blocks import Section
from pylobster.runs.results import Results


def sections(results: Results, structure: Structure, settings: MslmSettings) -> list[Section]:
    return [
        status.stock_status(results, structure, settings),
        indices.indices(results, structure),
        *lengths.lengths(results.fits, structure, settings),
        tags.tags(results.fits, settings),
        biology.curves(results, structure, settings),
        history.trajectories(results, structure, settings),
    ]
