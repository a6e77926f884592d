"""The sections of a catch-survey report."""

from pylobster.models.csa.inputs import STAGES, CsaInputs
from pylobster.models.depletion.report import index_fit, interval_note, trajectories
from pylobster.report.blocks import Section
from pylobster.runs.results import Results


def sections(inputs: CsaInputs, results: Results) -> list[Section]:
    titles = {"N": "Post-recruits", "R": "Recruits", "F": "Fishing mortality"}
    status = trajectories(results, titles, "Estimates with 90% intervals.")
    fits = results.fits.groupby("dataset")
    drawings = [
        index_fit(fits.get_group(name), "year", "Year", title) for name, title in STAGES.items()
    ]
    return [
        Section("Abundance", [status, *interval_note(inputs.parameters, results)]),
        Section("Fit to the survey", [*drawings]),
    ]
