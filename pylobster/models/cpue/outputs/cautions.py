"""What a reader of a standardisation must be told."""

from collections.abc import Iterator

import numpy as np

from pylobster.models.cpue.inputs import CpueInputs
from pylobster.models.cpue.outputs import effects, tables
from pylobster.runs.results import Results

_FEW_RECORDS = 10


def warnings(model: CpueInputs, results: Results) -> Iterator[str]:
    problem, fit = model.problem, model.problem.at(results.estimate)
    years = problem.periods[0].table
    if len(thin := years.loc[years["records"] < _FEW_RECORDS, "year"]):
        yield f"Under {_FEW_RECORDS} records make the index of {', '.join(map(str, thin))}."
    misfit = problem.rough.log_ratio  # a wild record drags a gamma fit towards itself
    wild = problem.table.index[np.abs(misfit) > max(np.log(50), 8 * misfit.std())]
    if len(wild):
        rows = ", ".join(map(str, wild[:10])) + ", ..." * (len(wild) > 10)
        yield f"Over 50 times above or below the fitted catch rate; check rows {rows}."
    memory = effects.autocorrelation_of(problem, fit)
    if memory is not None and memory["acf"][0] > max(0.1, 3 / np.sqrt(memory["pairs"][0])):
        yield (
            f"Residuals a day apart correlate at {memory['acf'][0]:.2f}. The standard errors "
            "take records to be independent, so they are too small."
        )
    yield from tables.catch_cautions(problem)
