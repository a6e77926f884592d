"""The sections of a catch-survey report."""

from collections.abc import Iterator

from pylobster.models.csa.inputs import STAGES, CsaInputs
from pylobster.models.depletion.report import (
    abundance_status,
    index_fit,
    interval_note,
    trajectories,
)
from pylobster.report.blocks import Section
from pylobster.runs.results import Results


def status(inputs: CsaInputs, results: Results) -> Iterator[str]:
    last = inputs.last_year
    meanings = {
        f"N[{last}]": f"Post-recruits in {last}",
        f"F[{last - 1}]": f"Fishing mortality in {last - 1}",
    }
    return abundance_status(inputs.parameters, results, "q", meanings)


def sections(inputs: CsaInputs, results: Results) -> list[Section]:
    titles = {"N": "Post-recruits", "R": "Recruits", "F": "Fishing mortality"}
    series = trajectories(results, titles, "Estimates with 90% intervals.")
    fits = results.fits.groupby("dataset")
    drawings = [
        index_fit(fits.get_group(name), "year", "Year", title, name)
        for name, title in STAGES.items()
    ]
    return [
        Section("Abundance", [series, *interval_note(inputs.parameters, results)]),
        Section("Fit to the survey", [*drawings]),
    ]
