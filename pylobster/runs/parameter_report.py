"""The report's account of the parameters: estimates, priors against posteriors, and traces."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pylobster.inputs.parameters import Element, Lognormal, ParameterSet, Uniform
from pylobster.report.blocks import Block, Figure, Section, Table, figure, table
from pylobster.report.plots import COLOURS, GREY, label, panels
from pylobster.runs.results import Results

_MOST_PANELS = 40


def estimates(results: Results, names: list[str]) -> pd.DataFrame:
    """The MPD of each name, and its posterior quantiles if there are any."""
    frame = results.mpd.reindex(names).set_axis(["MPD", "se"], axis="columns")
    if results.summary is not None:
        quantiles = results.summary.reindex(names)[["q05", "median", "q95"]]
        frame[["5%", "Median", "95%"]] = quantiles.to_numpy()
    return frame


def estimate_table(frame: pd.DataFrame, caption: str, folded: bool = False) -> Table:
    """Columns of `estimates`, to the digits that each row's uncertainty supports."""
    error = (frame["95%"] - frame["5%"]) / 3.29 if "5%" in frame else frame["se"]
    errors = pd.DataFrame(dict.fromkeys(("MPD", "se", "5%", "Median", "95%"), error))
    return table(frame, caption, folded=folded, errors=errors)


def parameter_section(parameters: ParameterSet, results: Results) -> Section:
    used = [
        e for e in parameters.elements if not e.parameter.unused and e.name in results.mpd.index
    ]
    estimated = [element for element in parameters.free if element.name in results.mpd.index]
    blocks: list[Block] = []
    for elements, caption, folded in (
        ([e for e in estimated if not e.parameter.is_series], "Estimated parameters.", False),
        ([e for e in estimated if e.parameter.is_series], "Estimated series.", True),
    ):
        if elements:
            frame = estimates(results, [element.name for element in elements])
            if results.summary is not None:
                mixing = results.summary.reindex(frame.index)
                frame["R-hat"], frame["Bulk ESS"] = mixing["r_hat"], mixing["ess_bulk"].round()
            frame["Prior"] = [_prior_text(element) for element in elements]
            frame.index = pd.Index(map(_label, elements), name="Parameter")
            blocks.append(estimate_table(frame, caption, folded))
    if fixed := [(e.name, float(e.value)) for e in used if e.fixed]:
        frame = pd.DataFrame(fixed, columns=["Parameter", "Value"])
        blocks.append(table(frame, "Fixed parameters.", index=False, folded=True))
    meanings = {e.parameter.name: (e.parameter.description, e.parameter.units) for e in used}
    if meanings:
        frame = pd.DataFrame(meanings, ["Meaning", "Units"]).T.rename_axis("Parameter")
        blocks.append(table(frame, "What the parameters mean.", folded=True))
    if results.sampled and (shown := _shown(parameters)):
        blocks.append(_priors_and_posteriors(shown, results))
    return Section("Parameters", blocks)


def traces(parameters: ParameterSet, results: Results) -> Figure:
    """Traces of the main parameters, and of those that mixed worst."""
    assert results.summary is not None
    worst = results.summary.loc[parameters.names, "ess_bulk"].fillna(0).nsmallest(4).index
    names = list(dict.fromkeys([*(element.name for element in _shown(parameters)), *worst]))
    drawing, axes = panels(len(names), 4, 1.35)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(results.draws(name).transpose("draw", "chain"), linewidth=0.3, alpha=0.7)
        label(axis, name)
    caption = "Traces, a colour for each chain, including the four parameters with the lowest ESS."
    return figure(drawing, caption, "traces")


def _label(element: Element) -> str:
    """Its name, with "all" for a dimension over which it is shared."""
    dims = element.parameter.dims
    labels = [
        "all" if d in element.shared else x for d, x in zip(dims, element.labels, strict=True)
    ]
    return element.parameter.name + (f"[{','.join(labels)}]" if labels else "")


def _shown(parameters: ParameterSet) -> list[Element]:
    return [e for e in parameters.free if not e.parameter.is_series][:_MOST_PANELS]


def _priors_and_posteriors(elements: list[Element], results: Results) -> Figure:
    drawing, axes = panels(len(elements), 4, 1.35)
    for axis, element in zip(axes, elements, strict=True):
        draws = results.draws(element.name).to_numpy().ravel()
        density, edges = np.histogram(draws, 30, density=True)
        axis.stairs(density, edges, fill=True, alpha=0.6)
        margin = 0.4 * (edges[-1] - edges[0])
        grid = np.linspace(
            max(element.lower, edges[0] - margin), min(element.upper, edges[-1] + margin), 100
        )
        axis.plot(grid, _prior_density(element, grid), color=COLOURS[1], linewidth=1.2)
        if element.name in results.mpd.index:
            axis.axvline(results.mpd.loc[element.name, "estimate"], color=GREY, linewidth=1)
        axis.set_yticks([])
        label(axis, _label(element))
    caption = (
        "Posteriors (blue), priors (orange; none drawn if flat and unbounded) and the MPD (grey)."
    )
    return figure(drawing, caption, "priors_and_posteriors")


def _prior_density(e: Element, grid: np.ndarray) -> np.ndarray:
    if isinstance(e.prior, Uniform):
        return np.full_like(grid, 1 / (e.upper - e.lower) or np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = np.array([e.lower, e.upper])
        z = (
            np.log(bounds / e.prior.median)
            if isinstance(e.prior, Lognormal)
            else bounds - e.prior.mean
        )
        mass = np.diff(ndtr(z / e.prior.sd))
        return np.asarray(np.exp(-e.prior_nll(grid)) / np.sqrt(2 * np.pi) / mass)


def _prior_text(e: Element) -> str:
    values = ", ".join(f"{value:g}" for value in e.prior.model_dump(exclude={"type"}).values())
    bounds = f", {e.lower:g} to {e.upper:g}" if np.isfinite([e.lower, e.upper]).any() else ""
    return (f"{e.prior.type}({values})" if values else "flat") + bounds
