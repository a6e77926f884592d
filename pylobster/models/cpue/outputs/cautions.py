"""What a reader of a standardisation must be told."""

from collections.abc import Iterator

import numpy as np

from pylobster.models.cpue.equations.families import POSITIVE, Fit
from pylobster.models.cpue.equations.zeros import MOST_THETA, POWERS, Counts, Tweedie
from pylobster.models.cpue.inputs import CpueInputs
from pylobster.models.cpue.inputs.standardisation import Standardisation
from pylobster.models.cpue.outputs import effects, tables
from pylobster.runs.results import Results

_FEW_RECORDS = 10


def warnings(model: CpueInputs, results: Results) -> Iterator[str]:
    problem, fit = model.problem, model.problem.at(results.estimate)
    years = problem.periods[0].table
    if len(thin := years.loc[years["records"] < _FEW_RECORDS, "year"]):
        yield f"Under {_FEW_RECORDS} records make the index of {', '.join(map(str, thin))}."
    if problem.rough:  # a wild record drags a gamma fit towards itself
        misfit, caught = problem.rough.log_ratio, problem.table.index[problem.response.rate > 0]
        wild = caught[np.abs(misfit) > max(np.log(50), 8 * misfit.std())]
    else:
        wild = problem.table.index[(problem.response.rate > 50 * fit.fitted) & (fit.residuals > 5)]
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
    if problem.family not in POSITIVE:
        yield from _separation(problem, fit)
        yield from _family(fit)


def _separation(problem: Standardisation, fit: Fit) -> Iterator[str]:
    separated, design = fit.separated, problem.design
    if not separated.any():
        return
    columns = design.matrix.indices.reshape(design.n, -1)
    whole = np.setdiff1d(np.arange(design.size), columns[~separated])
    levels = ", ".join(np.array(design.labels())[whole[:10]]) + ", ..." * (len(whole) > 10)
    yield (
        f"{separated.sum():,} records are under conditions in which nothing was ever caught"
        f"{', or something always was' * bool(fit.presence)}{f' ({levels})' * bool(levels)}. "
        "Maximum likelihood has no finite effect for those, so a weak prior holds it."
    )
    for periods in problem.periods:
        if len(empty := np.array(periods.labels)[periods.table["nominal"] == 0]):
            named = ", ".join(map(str, empty[:10])) + ", ..." * (len(empty) > 10)
            yield (
                f"Nothing was caught in {named}. There {periods.name} is small, but how small "
                "depends on that prior: do not take its logarithm for data."
            )


def _family(fit: Fit) -> Iterator[str]:
    """Signs that the records do not have this distribution."""
    main, family = fit.main, fit.response.family
    if isinstance(main, Counts) and main.theta == MOST_THETA:
        yield "The counts vary no more than Poisson counts do, so theta is at its upper limit."
    elif isinstance(main, Counts) and main.pearson > 1.2 + 4 * np.sqrt(2 / main.degrees_of_freedom):
        other = "negative_binomial" if family == "poisson" else "tweedie"
        yield (
            f"The counts vary {main.pearson:.1f} times as much as {family} counts do, so standard "
            f'errors are about {np.sqrt(main.pearson):.1f} times too small. Try family = "{other}".'
        )
    estimated = isinstance(main, Tweedie) and not main.fixed_power and main.power
    if estimated and min(abs(estimated - limit) for limit in POWERS) < 1e-3:
        yield f"tweedie_power is at its limit of {estimated:.1f}, so another family may suit."
    chance, seen = fit.zero_chance, (fit.response.rate == 0).mean()
    if abs(seen - chance.mean()) > max(0.05, 4 * np.sqrt(chance @ (1 - chance)) / len(chance)):
        yield (
            f"{seen:.0%} of the records are zero, where this fit expects {chance.mean():.0%}. "
            "The study `families` compares others."
        )
