"""What a reader must be told of a posterior, beyond its convergence checks."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.inference.convergence import Check
from pylobster.runs.interface import Model
from pylobster.runs.labelled import evaluate, flatten

_SATURATED = 0.05  # the share of transitions that may reach the greatest depth unremarked


def undefined(model: Model, draws: xr.Dataset) -> Iterator[str]:
    names, values = flatten({text: evaluate(draws, text) for text in model.indicators()})
    shares = pd.Series((~np.isfinite(values)).mean(axis=(0, 1)), names)
    if shares.any():
        listed = ", ".join(f"{name} ({100 * s:.3g}%)" for name, s in shares[shares > 0].items())
        yield f"Undefined in some draws, and so left out of the convergence checks: {listed}."


def saturation(statistics: xr.Dataset, max_depth: int) -> Iterator[str]:
    if (share := float((statistics["tree_depth"] >= max_depth).mean())) > _SATURATED:
        yield (
            f"{share:.0%} of transitions reached the greatest tree depth, {max_depth}. That costs "
            "efficiency, not correctness; a larger `max_depth` in [sampler] may mix better."
        )


def remedies(failed: Sequence[Check], modes: int) -> Iterator[str]:
    """What to do about failed checks. `modes` is how many the chains began in."""
    if modes > 1 and any(check.more_draws_help for check in failed):
        yield (
            f"The chains began in {modes} modes and do not agree, so the weight of each is not "
            "known. Rule one out with a bound or a prior, or fit each as a case of its own."
        )
    elif any(not check.more_draws_help for check in failed):
        yield (
            "Part of the posterior is too sharply curved for the sampler. Raise `target_accept` "
            "in [sampler], or give a prior to a parameter that the data say little of."
        )


def mpd_outside(model: Model, mpd: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    """Indicators for which the mode is a poor guide to the posterior."""
    rows = summary.join(mpd["estimate"])
    texts = model.indicators()
    rows = rows[[name in texts or name.partition("[")[0] in texts for name in rows.index]]
    outside = (rows["estimate"] < rows["q05"]) | (rows["estimate"] > rows["q95"])
    rows = rows[outside & rows["r_hat"].notna()]
    if len(rows):
        listed = [
            f"{row.Index} {row.estimate:.4g} ({row.q05:.4g} to {row.q95:.4g})"
            for row in rows.itertuples()
        ]
        more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
        yield (
            f"The MPD lies outside the posterior's 90% interval for {', '.join(listed[:5])}{more}. "
            "Quote the posterior: results at the MPD, such as trials, may mislead for these."
        )
