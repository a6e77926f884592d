"""The forms of EDM, and batches of MPD fits to them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import pandas as pd
from pydantic import AfterValidator

from pylobster.batch import Executor, Failure
from pylobster.fitting import fit_mpd
from pylobster.inputs.assessment import Assessment
from pylobster.models import depletion
from pylobster.models.months import Year
from pylobster.report.blocks import Block, Text

Key = TypeVar("Key", bound=Hashable)


def _ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"give the first year and then the last, not {list(span)}")
    return span


Span = Annotated[tuple[Year, Year], AfterValidator(_ordered)]


@dataclass(frozen=True)
class Refit:
    """`width` is half a 95% interval, in standard errors, allowing for the bias of sigma."""

    mpd: pd.DataFrame
    observations: int
    parameters: int
    identified: bool
    width: float

    @property
    def objective(self) -> float:
        return float(self.mpd.loc["objective", "estimate"])

    def interval(self, name: str) -> dict[str, float]:
        """The estimate, and the limits of its 95% interval."""
        estimate, se = self.mpd.loc[name]
        margin = self.width * se
        return {name: estimate, f"{name}_low": estimate - margin, f"{name}_high": estimate + margin}

    def series(self, name: str) -> pd.DataFrame:
        """The estimate and se of a yearly output, by year."""
        rows = self.mpd[self.mpd.index.str.fullmatch(rf"{name}\[\d+\]")]
        return rows.set_axis(pd.Index([int(text[-5:-1]) for text in rows.index], name="year"))


def with_constant_q(assessment: Assessment) -> Assessment:
    """One catchability and one sigma, without the rules that were for single periods."""
    parts = {key: None for key in assessment.parameters if key.startswith(("q_ref[", "sigma["))}
    return assessment.changed(settings={"q_periods": [], "sigma_periods": []}, parameters=parts)


def with_free(assessment: Assessment, name: str) -> Assessment:
    """`beta` or `M` estimated, by the assessment's own rule if it has one."""
    rule = assessment.parameters.get(name, {})
    if rule and "fixed" not in rule:
        return assessment
    return assessment.changed(parameters={name: {"init": {"beta": 1.0, "M": 0.1}[name]}})


def all_forms(assessment: Assessment) -> dict[str, Assessment]:
    """Base EDM and its extensions, on this assessment's data and with its M."""
    indexed = with_constant_q(assessment).changed(parameters={"beta": {"fixed": 1}})
    base = indexed.changed(data={"pri": None}, parameters={"q_r": None})
    forms = {"base": base, "free beta": with_free(base, "beta")}
    if "pri" in assessment.data:
        forms |= {"EDM-CSA": indexed, "EDM-CSA, free beta": with_free(indexed, "beta")}
    return forms | {
        "estimated M": with_free(base, "M"),
        "yearly q": base.changed(settings={"q_periods": "yearly"}),
        "yearly q and sigma": base.changed(
            settings={"q_periods": "yearly", "sigma_periods": "yearly"}
        ),
    }


def refit_all(
    variants: Mapping[Key, Assessment], executor: Executor, engine: str, label: str
) -> tuple[dict[Key, Refit], dict[Key, str]]:
    """The fits that converged, and why each of the others did not."""
    fits, failures = {}, {}
    results = executor.map(_refit, list(variants.values()), engine, label=label)
    for key, result in zip(variants, results, strict=True):
        if isinstance(result, Failure):
            failures[key] = result.reason.removeprefix("InputError: ")
        else:
            mpd = pd.DataFrame(result["mpd"], result["names"], ["estimate", "se"])
            facts = ("observations", "parameters", "identified", "width")
            fits[key] = Refit(mpd, *(result[name].item() for name in facts))
    return fits, failures


def _refit(assessment: Assessment, engine: str) -> dict[str, Any]:
    run = fit_mpd(assessment, engine=engine)
    if not run.converged:
        raise RuntimeError(f"the MPD did not converge. {' '.join(run.info['mpd_warnings'])}")
    parameters, count = run.model.parameters, len(run.fits)
    return {
        "names": run.mpd.index.to_numpy(str),
        "mpd": run.mpd.to_numpy(float),
        "observations": count,
        "parameters": len(parameters.free),
        "identified": not depletion.unidentified(parameters, run, "q_ref"),
        "width": depletion.interval_width(parameters, count, 0.95),
    }


def failure_notes(failures: Mapping[Any, str]) -> list[Block]:
    return [
        Text(f"Not fitted ({', '.join(key) if isinstance(key, tuple) else key}): {reason}", "bad")
        for key, reason in failures.items()
    ]
