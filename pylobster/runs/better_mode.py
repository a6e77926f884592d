"""A point with a lower objective than a run's MPD, which fails the run's checks."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from pylobster.inference.convergence import Check
from pylobster.inference.descent import SAME_MODE
from pylobster.runs.mpd import target_of
from pylobster.runs.results import Results
from pylobster.runs.run import Run

KEY = "better_mode"  # in run.json
_CHECK = "The gain of a refit over the MPD"


def look_among(run: Run, estimates: Sequence[pd.Series], study: str) -> None:
    """Try the run's own objective at the `estimates` of refits, whatever those were fitted to.

    What a refit did not estimate keeps the run's value.
    """
    if "mode" not in run.groups:
        return
    names = run.model.parameters.names
    own = run.mpd["estimate"].reindex(names)
    others = [row.reindex(names).fillna(own).to_numpy(float) for row in estimates]
    target = target_of(run.model, run.engine)
    transform = target.search_transform
    lower, upper = transform.lower, transform.upper
    if not (others := [x for x in others if ((lower <= x) & (x <= upper)).all()]):
        return
    values = np.array([own.to_numpy(float), *others])
    margin = 1e-12 * np.maximum(np.abs(values), 1e-3)
    inside = np.clip(values, lower + margin, upper - margin)
    density = target.bind().density(transform.unconstrain(inside))[0]
    best = int(np.nanargmax(density))
    gain = float(density[best] - density[0])
    if np.isfinite(gain) and gain > max(SAME_MODE, run.info.get(KEY, {}).get("gain", 0)):
        run.info[KEY] = {
            "study": study,
            "gain": gain,
            "objective": float(run.mpd.loc["objective", "estimate"] - gain),
            "values": dict(zip(names, values[best].tolist(), strict=True)),
        }
        apply(run)


def apply(run: Results) -> None:
    """Fail the run's checks if it knows of a better mode, unless its MPD has since moved there."""
    info: dict[str, Any] = run.info
    if KEY not in info:
        return
    opening = "The MPD is not the best mode:"
    info["warnings"] = [text for text in info["warnings"] if not text.startswith(opening)]
    info["checks"] = [check for check in info["checks"] if check["name"] != _CHECK]
    vars(run).pop("checks", None)
    found = info[KEY]
    gain = float(run.mpd.loc["objective", "estimate"] - found["objective"])
    if gain <= SAME_MODE:
        del info[KEY]
        return
    info["converged"] = False
    info["checks"].append(asdict(Check(_CHECK, gain, f"at most {SAME_MODE}", "", False)))
    info["warnings"].insert(
        0,
        f"{opening} the {found['study']} study found an objective lower by {gain:.3g}. Fit again "
        "with --start and this run's folder (in Python, start=run): that begins from the better "
        "values, which are in run.json.",
    )


def as_start(run: Results) -> Results:
    """The run to begin another from: itself, or the better mode that it knows of."""
    if KEY not in run.info:
        return run
    mode = run.groups["mode"]
    values = pd.Series(run.info[KEY]["values"]).reindex(mode["parameter"].to_numpy()).to_numpy()
    moved = dict.fromkeys(("value", "centre"), ("parameter", values))
    return replace(run, groups={"mode": mode[["centre_axes"]].assign(moved)})
