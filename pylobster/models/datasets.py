"""Other people's data sets, which are not shipped. This is the only code that uses the network."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pylobster.support.errors import InputError, Problem, unknown
from pylobster.support.resources import cache_folder


@dataclass(frozen=True)
class Dataset:
    """`files` maps names to SHA-256; `reference` is their place under PYLOBSTER_REFERENCE."""

    url: str
    reference: str
    files: Mapping[str, str]


DATASETS = {
    "cra3-2014": Dataset(
        url="https://raw.githubusercontent.com/NZRLIC/RLPlots/"
        "4f34fe36a918dcda5ea5b790ea07cd7f0fe2e8f1/tests/CRA3/",
        reference="mslm/CRA3",
        files={
            "CRA3Base.dat": "82fe2213e748369ea19b634c511aac7a0af23e5323aec0967a06d91771d8558e",
            "CRA3-1": "c36b90af2956f7616b4a30d6a55789c4561d6170948a1d466d69988a374807c3",
            "CRA3-2": "66e621925ccf71bb029778bbeb3c948d0496d0c55a28c5fd63ee7ca636ad083b",
        },
    ),
}


def find_dataset(name: str) -> Path | None:
    """The folder that holds the data set, under PYLOBSTER_REFERENCE or in the cache."""
    dataset = _dataset(name)
    if reference := os.environ.get("PYLOBSTER_REFERENCE"):
        for folder in (Path(reference) / dataset.reference, Path(reference)):
            if _holds(folder, dataset):
                return folder
    if _holds(cache_folder() / name, dataset):
        return cache_folder() / name
    if reference:
        raise InputError(f"PYLOBSTER_REFERENCE is {reference}, which does not hold {name}")
    return None


def fetch_dataset(name: str) -> Path:
    """Download whatever the cache lacks. PYLOBSTER_MIRROR names another address for the files."""
    import pooch

    dataset, folder = _dataset(name), cache_folder() / name
    base = (os.environ.get("PYLOBSTER_MIRROR") or dataset.url).rstrip("/")
    pooch.get_logger().setLevel("WARNING")
    for file, digest in dataset.files.items():
        try:
            pooch.retrieve(f"{base}/{file}", f"sha256:{digest}", file, folder)
        except ValueError:
            raise InputError(f"{base}/{file} has the wrong checksum, and was not kept") from None
        except OSError as error:
            raise InputError(f"could not download {base}/{file}: {error}") from None
    return folder


def _dataset(name: str) -> Dataset:
    if name not in DATASETS:
        raise InputError(unknown("data set", name, DATASETS))
    return DATASETS[name]


def _holds(folder: Path, dataset: Dataset) -> bool:
    if not all((folder / file).is_file() for file in dataset.files):
        return False
    for file, digest in dataset.files.items():
        if hashlib.sha256((folder / file).read_bytes()).hexdigest() != digest:
            raise InputError(Problem("not the published file: wrong checksum", str(folder / file)))
    return True
