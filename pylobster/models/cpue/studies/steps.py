"""How the index changes as each term enters."""

import pandas as pd

from pylobster.models.cpue.equations.formula import term_name
from pylobster.models.cpue.studies.refits import compare, for_reading, problem_of
from pylobster.models.reading import label_all
from pylobster.report import plots
from pylobster.report.blocks import Block, Section, figure
from pylobster.runs.run import Run, Study
from pylobster.support.batch import Executor

_MOST_PANELS = 24


def steps(run: Run, executor: Executor) -> Study:
    """Refit from year alone, adding main effects and then interactions in the formula's order."""
    problem = problem_of(run)
    terms, years = problem.design.terms, problem.periods[0].labels
    fits = compare(problem, [terms[: at + 1] for at in range(len(terms))], executor)
    names = [term_name(term) for term in terms]
    path = fits.drop(columns="index").assign(added=names).set_index("added").reset_index()
    found = {name: x for name, x in zip(names, fits["index"], strict=True) if x is not None}
    indices = pd.DataFrame(found, pd.Index(years, name="year"))
    change = indices.pct_change(axis="columns").abs().max()
    path.insert(1, "largest_change", path["added"].map(change))

    caption = "Each step is fitted to the same records."
    blocks: list[Block] = [for_reading(path, caption)]
    if shown := list(indices)[:_MOST_PANELS]:
        drawing, axes = plots.panels(len(shown), min(len(shown), 2), 2.2, sharex=True, sharey=True)
        for at, (axis, name) in enumerate(zip(axes, shown, strict=True)):
            if at:
                axis.plot(years, indices[shown[at - 1]], "--", color=plots.GREY)
            axis.plot(years, indices[name], "o-", ms=3, color=plots.COLOURS[0])
            axis.tick_params(labelbottom=True)
            plots.label(axis, f"{'+ ' * (name != 'year')}{name}", "Fishing year")
        label_all(drawing, "", f"Standardised {problem.rate_name}")
        caption = "The index as each term enters, beside that of the step before (dashed)."
        more = f" The first {len(shown)} steps are drawn." * (len(shown) < indices.shape[1])
        blocks.insert(0, figure(drawing, caption + more, "steps"))
    tables = {
        "steps": path,
        "indices": indices.rename(columns={"year": "year alone"}).reset_index(),
    }
    return Study(Section("The index as terms enter", blocks), tables)
