"""Iterative data weighting."""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field

from pylobster.models.columns import CLASSES
from pylobster.models.mslm.inputs.observations import INDICES
from pylobster.report.blocks import Block, Text, table
from pylobster.runs.residuals import francis_multiplier
from pylobster.runs.run import Run, Study
from pylobster.runs.stages import fit_mpd
from pylobster.studies.findings import Finding
from pylobster.studies.verdicts import judged
from pylobster.support.batch import Executor

_MAR_OF_A_NORMAL = 0.6745
_FEWEST = 5  # observations or samples from which a weight can be judged
_LARGEST_STEP = 4.0


def reweight(
    run: Run,
    executor: Executor,
    *,
    target: Literal["sdnr", "MAR"] = "sdnr",
    only: list[
        Literal[
            "cpue",
            "catch_rate",
            "pri",
            "puerulus",
            "tags",
            "male",
            "immature",
            "mature",
            "sex_ratio",
        ]
    ]
    | None = None,
    iterations: Annotated[int, Field(ge=0, le=100)] = 10,
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.03,
) -> Study:
    """Refit until each data set's sdnr or MAR is on target, with Francis weights for lengths."""
    current, history = run, []
    for iteration in range(iterations + 1):
        weights = _flat(current)
        factors = {
            name: factor
            for name, factor in multipliers(current.fits, target).items()
            if (
                name.partition(".")[0] in only
                if only
                else name != "tags" or not _tags_set_their_own_scale(run)
            )
        }
        history.append({"iteration": iteration} | {name: weights[name] for name in factors})
        settled = all(abs(np.log(factor)) < tolerance for factor in factors.values())
        if settled or iteration == iterations or not current.info["mpd_converged"]:
            break
        steps = {name: np.clip(f, 1 / _LARGEST_STEP, _LARGEST_STEP) for name, f in factors.items()}
        changes = {"weights": _nested({name: weights[name] * f for name, f in steps.items()})}
        current = fit_mpd(
            current.model.assessment.changed(settings=changes),
            engine=run.engine,
            start=current,
            standard_errors=False,
        )
    first = pd.Series(history[0]).drop("iteration")
    summary = pd.DataFrame(
        {"run": first, "final": pd.Series(weights)[first.index], "next_factor": factors}
    )
    summary = summary.rename_axis("weight")
    usable = settled and current.info["mpd_converged"]
    finding = Finding(
        "Reweighting",
        "pass" if usable else "warn",
        f"The weights {'settled' if usable else 'had not settled'} after {iteration} refits"
        f"{'' if current.info['mpd_converged'] else ', the last of which did not converge'}.",
        "Allow more iterations, or leave a runaway data set out with `only`.",
    )
    line = tomli_w.dumps({"weights": _nested(summary["final"].to_dict())}).replace("\n", "; ")
    names = list(run.model.indicators())
    effect = pd.DataFrame(
        {"run": run.mpd["estimate"], "reweighted": current.mpd["estimate"]}
    ).reindex(names)
    blocks: list[Block] = [
        table(summary, f"Weights for {target} targets; those of lengths follow Francis (2011)."),
        Text(
            f"The run itself is unchanged. To use these weights, put them under [settings]: {line}"
        ),
        table(effect.dropna(), "Indicators at the MPD under both.", folded=True),
    ]
    return judged(
        "Reweighting",
        [finding],
        blocks,
        weights=summary.reset_index(),
        history=pd.DataFrame(history),
    )


def multipliers(fits: pd.DataFrame, target: str) -> dict[str, float]:
    """The factor on each weight that would put its data set on target if the fit stayed put."""

    def excess(rows: pd.DataFrame) -> float:
        residual = rows["residual"]
        return float(
            residual.std(ddof=0) if target == "sdnr" else residual.abs().median() / _MAR_OF_A_NORMAL
        )

    factors: dict[str, float] = {}
    for dataset, rows in fits.groupby("dataset", sort=False):
        if dataset == "lengths":
            by_class = {name: rows[rows["sex"] == name] for name in CLASSES}
            factors |= {
                n: francis_multiplier(r)
                for n, r in by_class.items()
                if r["group"].nunique() >= _FEWEST
            }
        elif dataset == "cpue" and rows["series"].nunique() > 1:
            factors |= {
                f"cpue.{s}": 1 / excess(r) for s, r in rows.groupby("series") if len(r) >= _FEWEST
            }
        elif len(rows) >= _FEWEST:
            # An index's weight divides its sd, but a composition's multiplies its sample size.
            factors[str(dataset)] = excess(rows) ** (-1 if dataset in (*INDICES, "tags") else -2)
    return factors


def _tags_set_their_own_scale(run: Run) -> bool:
    """If growth's spread is estimated, it absorbs any weight, which then runs away."""
    return not (run.model.parameters.is_fixed("GCV") and run.model.parameters.is_fixed("Gobs"))


def _flat(run: Run) -> dict[str, float]:
    weights = run.model.settings.weights.model_dump()
    cpue = weights.pop("cpue")
    series = run.fits["series"].dropna().unique() if "series" in run.fits else []
    by_series = {f"cpue.{s}": cpue[s] if isinstance(cpue, dict) else cpue for s in series}
    return dict(weights | by_series | {"cpue": next(iter(by_series.values()), 1.0)})


def _nested(weights: dict[str, float]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, weight in weights.items():
        head, _, series = name.partition(".")
        place = nested.setdefault(head, {}) if series else nested
        place[series or head] = float(f"{weight:.4g}")
    return nested
