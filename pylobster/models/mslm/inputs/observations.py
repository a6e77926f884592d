"""MSLM's observations in the order of the Stan program: indices, tags, then compositions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pylobster.models.columns import CLASSES, SEXES
from pylobster.models.mslm.dynamics.structure import Structure
from pylobster.models.mslm.inputs.layout import growth_position, region_index, series_of, step_index
from pylobster.models.mslm.inputs.settings import MslmSettings

INDICES = ("cpue", "catch_rate", "pri", "puerulus")
_COLUMNS = ["dataset", "region", "year", "season", "series", "source", "sex", "growth_epoch"]
_COLUMNS += ["size", "years_at_liberty", "group", "composition", "observed", "sigma", "sample_size"]

# Each pooled sum holds this share of the whole catch too. It keeps a logarithm finite where
# rounding has left no animals, and is far below any share that a sample could show.
_FLOOR = 1e-14


@dataclass(frozen=True)
class Observations:
    """`r` and `step` count from 0. `part` and `whole` are rows of `pooling`."""

    indices: pd.DataFrame
    tags: pd.DataFrame
    shares: pd.DataFrame
    pooling: np.ndarray

    def table(self, structure: Structure) -> pd.DataFrame:
        parts = [part for part in (self.indices, self.tags, self.shares) if len(part)]
        if not parts:
            return pd.DataFrame({"dataset": [], "year": [], "observed": []})
        table = pd.concat(parts, ignore_index=True)
        if len(structure.regions) > 1:
            table["region"] = np.array(structure.regions)[table["r"]]
        return table[[column for column in _COLUMNS if column in table]]


def gather(
    settings: MslmSettings, tables: Mapping[str, pd.DataFrame], structure: Structure
) -> Observations:
    pooling, bins = _pooling(settings, structure)
    indices = [
        _index(name, tables[name], settings, structure) for name in INDICES if name in tables
    ]
    empty = pd.DataFrame()
    return Observations(
        pd.concat(indices, ignore_index=True) if indices else empty,
        _tags(tables["tags"], settings, structure) if "tags" in tables else empty,
        _shares(tables["lengths"], settings, structure, pooling, bins)
        if "lengths" in tables
        else empty,
        pooling + _FLOOR,
    )


def _index(
    name: str, table: pd.DataFrame, settings: MslmSettings, structure: Structure
) -> pd.DataFrame:
    rows = table.filter(["year", "season"]).assign(
        dataset=name,
        r=region_index(table, structure.regions),
        observed=table[name],
        elapsed=0,
        row=table.index,
    )
    weight = getattr(settings.weights, name)
    if name == "puerulus":
        sigma = table["se"]
        rows["time"] = table["year"] + settings.puerulus_lag - structure.first_year
    else:
        rows["time"] = step_index(table, structure)
        sigma = settings.pri_sigma if name == "pri" else settings.catch_rate_sigma
    if name == "cpue":
        rows["series"] = series_of(table)
        rows["elapsed"] = rows["year"] - rows.groupby("series")["year"].transform("min")
        sigma = np.hypot(table["se"], table.get("process_error", settings.cpue_process_error))
        weight = rows["series"].map(weight) if isinstance(weight, dict) else weight
    rows["sigma"] = sigma * settings.error_scale / weight
    return rows.sort_values(["r", "time"], kind="stable")


def _tags(table: pd.DataFrame, settings: MslmSettings, structure: Structure) -> pd.DataFrame:
    rows = pd.DataFrame(
        {
            "dataset": "tags",
            "r": region_index(table, structure.regions),
            "sex": table["sex"],
            "growth_epoch": 1,
            "size": table["release_size"],
            "years_at_liberty": table["years_at_liberty"],
            "observed": table["recapture_size"] - table["release_size"],
            "midway": structure.first_year,
        }
    )
    if "release_year" in table:
        rows["year"] = table["release_year"]
        rows["midway"] = (rows["year"] + rows["years_at_liberty"] / 2 + 0.5).astype(int)
    if settings.growth_changes:
        nearest = np.round(growth_position(settings, rows["midway"].to_numpy())).astype(int) + 1
        rows["growth_epoch"] = table.get("growth_epoch", nearest)
    rows["sex_index"] = rows["sex"].map(SEXES.index)
    return rows.sort_values(["r", "sex_index", "growth_epoch"], kind="stable")


def _pooling(settings: MslmSettings, structure: Structure) -> tuple[np.ndarray, pd.DataFrame]:
    """Sums of cells: each fitted bin with its tail, each class, and all. Also the bins' labels."""
    count = len(structure.sizes)
    rows, labels = [], []
    for at, (name, limits) in enumerate(settings.length_limits):
        first, last = np.clip(
            structure.bin_of(np.array(limits or settings.size_range)), 0, count - 1
        )
        for size_bin in range(first, last + 1):
            members = np.clip(np.arange(count), first, last) == size_bin
            rows.append(np.outer(np.arange(3) == at, members).ravel())
            labels.append((name, at, structure.sizes[size_bin]))
    pooling = np.vstack([rows, np.kron(np.eye(3), np.ones(count)), np.ones(3 * count)])
    return pooling, pd.DataFrame(labels, columns=["sex", "sex_index", "size"])


def _shares(
    table: pd.DataFrame,
    settings: MslmSettings,
    structure: Structure,
    pooling: np.ndarray,
    bins: pd.DataFrame,
) -> pd.DataFrame:
    """For each sample, the share of each bin within its class, and of each class in the whole."""
    table = table.assign(
        r=region_index(table, structure.regions), step=step_index(table, structure)
    )
    groups = table.groupby(["r", "step", "year", "season", "source"])
    sample, samples = groups.ngroup().to_numpy(), groups.size().index.to_frame(index=False)
    sex = pd.Index(CLASSES).get_indexer(table["sex"])
    counts = np.zeros((len(samples), 3, len(structure.sizes)))
    np.add.at(counts, (sample, sex, structure.bin_of(table["size"].to_numpy())), table["frequency"])
    sums = counts.reshape(len(samples), -1) @ pooling.T
    weight = np.zeros((len(samples), 3))
    weight[sample, sex] = table["weight"]
    ratio_weight = weight.max(axis=1)
    if "sex_ratio_weight" in table:
        ratio_weight[sample] = table["sex_ratio_weight"]
    weight *= [getattr(settings.weights, name) for name in CLASSES]

    n = len(bins)
    kinds = pd.concat(
        [
            bins.assign(dataset="lengths", part=np.arange(n), whole=n + bins["sex_index"]),
            pd.DataFrame(
                {"sex": CLASSES, "dataset": "sex_ratio", "part": n + np.arange(3), "whole": n + 3}
            ),
        ]
    )
    sizes = np.column_stack(
        [weight[:, bins["sex_index"]], *[ratio_weight * settings.weights.sex_ratio] * 3]
    )
    rows = samples.rename_axis("group").reset_index().merge(kinds, how="cross")
    with np.errstate(invalid="ignore"):
        rows["observed"] = (sums[:, kinds["part"]] / sums[:, kinds["whole"]]).ravel()
    rows["sample_size"] = sizes.ravel() / settings.error_scale
    rows["composition"] = 4 * rows["group"] + rows["whole"] - n
    # A class that a sample did not see has no length frequency; its sex ratio is still fitted.
    rows = rows[rows["observed"].notna() & (rows["sample_size"] > 0)]
    return rows.sort_values("dataset", kind="stable")
