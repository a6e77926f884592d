"""MSLM's sections of the report."""

from pylobster.models.mslm.inputs.settings import MslmSettings
from pylobster.models.mslm.inputs.structure import Structure
from pylobster.models.mslm.report import biology, fits, status
from pylobster.report.blocks import Section
from pylobster.runs.results import Results


def sections(results: Results, structure: Structure, settings: MslmSettings) -> list[Section]:
    return [
        status.stock_status(results, structure, settings),
        fits.indices(results.fits, structure),
        fits.compositions(results.fits, structure),
        fits.tags(results.fits, structure),
        biology.curves(results, structure),
        status.trajectories(results, structure),
    ]
