"""A model's MPD as labelled results, with delta-method standard errors."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pylobster.diagnostics.residuals import residual_summary
from pylobster.errors import FitError
from pylobster.inference.checkpoint import Checkpoint
from pylobster.inference.mpd import SAME_MODE, Mpd, find_mpd, mpd_warnings
from pylobster.inference.target import Target
from pylobster.labelled import evaluate, flatten
from pylobster.models import Model
from pylobster.results import Results

_STEP = 0.01  # for the delta method, in standard errors
_FAR = 3.0  # posterior standard deviations


def target_of(model: Model, engine: str = "auto", **data: Any) -> Target:
    """The model's posterior. `data` replaces some of its Stan data."""
    return Target(model.program, model.stan_data() | data, model.parameters, engine)


def listed(model: Model, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """What mpd.csv and summary.csv hold: variables, then the indicators that are not among them."""
    arrays = {str(name): array for name, array in draws.items() if array.attrs.get("listed", 1)}
    names = set(flatten(arrays)[0])
    extra = [text for text in model.indicators() if text not in names and text not in arrays]
    return arrays | {text: evaluate(draws, text) for text in extra}


def locate(target: Target, start: Results | None, checkpoint: Checkpoint | None = None) -> Mpd:
    """The MPD, from the starting values or from where a similar model's run ended."""
    values = axes = None
    if start is not None:
        values, axes = _warm_start(target, start)
    saved: Any = (checkpoint or Checkpoint()).remember(
        "mpd", lambda: asdict(find_mpd(target, values, axes))
    )
    return Mpd(**{name: array if array.ndim else array.item() for name, array in saved.items()})


def describe(model: Model, target: Target, mpd: Mpd, standard_errors: bool = True) -> Results:
    """Everything at the MPD."""
    distance = np.minimum(*np.abs([mpd.values - b for b in _bounds(target)]))
    axes = mpd.axes if standard_errors else mpd.axes[:, :0]
    with np.errstate(divide="ignore", invalid="ignore"):
        room = np.nan_to_num(distance[:, None] / np.abs(axes), nan=np.inf).min(axis=0)
    steps = np.minimum(_STEP, room / 2)
    values = np.vstack([mpd.values, mpd.values + (axes * steps).T, mpd.values - (axes * steps).T])
    variables = {name: array[None] for name, array in target.derive(values).items()}
    draws = model.derive(model.label(variables), None)

    def error(array: xr.DataArray) -> xr.DataArray:
        above, below = np.split(array.transpose("chain", "draw", ...).to_numpy()[0, 1:] * 1.0, 2)
        se = np.linalg.norm((above - below).T / (2 * steps), axis=-1).T
        return _at_mode(array).copy(data=se if len(steps) else se * np.nan)

    arrays = listed(model, draws)
    table = _table(
        {n: _at_mode(a) for n, a in arrays.items()}, {n: error(a) for n, a in arrays.items()}
    )
    table.loc[table.index.intersection(np.array(target.parameters.names)[mpd.on_bound]), "se"] = (
        np.nan
    )

    fits = model.observations().reset_index(drop=True)
    pointwise = target.derive(mpd.values[None], pointwise=True)
    fits = fits.assign(
        **{name: pointwise.get(name, [[]])[0] for name in ("fitted", "residual", "nll")}
    )
    mode = xr.Dataset(
        {
            "value": ("parameter", mpd.values),
            "centre": ("parameter", mpd.centre),
            "centre_axes": (("parameter", "axis"), mpd.centre_axes),
        },
        {"parameter": target.parameters.names},
    )
    return Results(
        mpd=_with_fit_statistics(table, mpd.objective, fits),
        estimate=_at_mode(draws),
        standard_error=xr.Dataset({name: error(array) for name, array in draws.items()}),
        fits=fits,
        groups={"mode": mode},
        info={
            "converged": mpd.converged and mpd.positive_definite,
            "warnings": mpd_warnings(mpd, target),
        },
    )


def local_mode_warnings(target: Target, results: Results, draws: np.ndarray) -> list[str]:
    """If the chains settled far from the MPD, whether a better mode lies where they did.

    `results` hold an MPD found by Stan. `draws` has a row of estimated values for each.
    """
    mode, mean = results.groups["mode"], draws.mean(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        far = np.abs(mode["centre"].to_numpy() - mean) / draws.std(axis=0) > _FAR
    if not far.any():
        return []
    try:
        better = find_mpd(target, mean, mode["centre_axes"].to_numpy())
    except FitError:  # the model may not exist at the mean of a curved posterior
        return []
    gain = results.mpd.loc["objective", "estimate"] - better.objective
    if gain < SAME_MODE:
        return []
    moved = zip(np.array(target.parameters.names)[far], better.values[far], strict=True)
    return [
        "The MPD is only a local mode: the chains left it, and near them the objective is "
        f"{gain:.3g} lower. Do not use the MPD or its residuals. Fit again with these as `init`: "
        f"{', '.join(f'{name} {value:.4g}' for name, value in moved)}."
    ]


def direct_results(model: Model) -> Results | None:
    """The results of a model that finds its MPD without Stan."""
    direct = model.direct_estimate()
    if direct is None:
        return None
    arrays = listed(model, direct.estimate)
    errors = {
        name: direct.standard_error[name] if name in direct.standard_error else array * np.nan
        for name, array in arrays.items()
    }
    return Results(
        mpd=_with_fit_statistics(_table(arrays, errors), direct.objective, direct.fits),
        estimate=direct.estimate,
        standard_error=direct.standard_error,
        fits=direct.fits,
        info={"converged": direct.converged, "warnings": list(direct.warnings)},
    )


def _at_mode(draws: Any) -> Any:
    return draws.isel(chain=0, draw=0, drop=True)


def _bounds(target: Target) -> tuple[np.ndarray, np.ndarray]:
    transform = target.search_transform
    return transform.lower, transform.upper


def _table(estimates: dict[str, xr.DataArray], errors: dict[str, xr.DataArray]) -> pd.DataFrame:
    names, values = flatten(estimates)
    return pd.DataFrame(
        {"estimate": values, "se": flatten(errors)[1]}, pd.Index(names, name="name")
    )


def _with_fit_statistics(table: pd.DataFrame, objective: float, fits: pd.DataFrame) -> pd.DataFrame:
    extra = {"objective": objective}
    for dataset, row in residual_summary(fits).iterrows():
        extra |= {f"{name}[{dataset}]": row[name] for name in ("sdnr", "MAR")}
    return pd.concat([table, pd.DataFrame({"estimate": extra})]).rename_axis("name")


def _warm_start(target: Target, earlier: Results) -> tuple[np.ndarray, np.ndarray | None]:
    """The earlier run's values and scale, for the parameters that the two have in common."""
    names, values = target.parameters.names, target.parameters.values()
    mode = earlier.groups.get("mode")
    known = dict(zip(*flatten(earlier.estimate), strict=True))
    if mode is not None:
        known |= mode["centre"].to_series().to_dict()
    lower, upper = _bounds(target)
    proposed = target.parameters.values(known)
    values = np.where((lower < proposed) & (proposed < upper), proposed, values)
    if mode is None or not np.isin(names, mode["parameter"]).all():
        return values, None
    axes = mode["centre_axes"].sel(parameter=names).to_numpy()
    return values, np.linalg.qr(axes.T).R.T
