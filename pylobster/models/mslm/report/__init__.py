"""MSLM's sections of the report."""

from pylobster.models.mslm.report import biology, fits, status
from pylobster.models.mslm.settings import MslmSettings
from pylobster.projection.structure import Structure
from pylobster.report.blocks import Section
from pylobster.results import Results


def sections(results: Results, structure: Structure, settings: MslmSettings) -> list[Section]:
    return [
        status.stock_status(results, structure, settings),
        fits.indices(results.fits),
        fits.compositions(results.fits),
        fits.tags(results.fits),
        biology.curves(results, structure),
        status.trajectories(results, structure),
    ]
