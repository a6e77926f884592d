"""Writing files so that a crash leaves the old version or the new one, never a part."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

# Text that a spreadsheet would run as a formula gets a leading apostrophe. So does text that
# already looks guarded, which lets the table reader undo the guard exactly.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")

# Before 3.1, pandas reads the last digit of a float exactly only when asked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT_FLOATS: dict[str, Any] = {} if _PANDAS >= (3, 1) else {"float_precision": "round_trip"}


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has finished."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield scratch
        with scratch.open("rb+") as stream:
            os.fsync(stream.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def csv_text(frame: pd.DataFrame, index: bool = False) -> str:
    """The table as CSV, with text that a spreadsheet will show and not run."""
    frame = frame.reset_index() if index else frame.copy()
    return str(_rewrite_text(frame, _guard).to_csv(index=False, lineterminator="\n"))


def write_csv(path: Path, frame: pd.DataFrame, index: bool = False) -> None:
    write_text(path, csv_text(frame, index))


def read_csv(path: Path, text: Sequence[str] = ()) -> pd.DataFrame:
    """What `write_csv` wrote. The `text` columns stay text whatever they look like."""
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **EXACT_FLOATS,
    )
    return _rewrite_text(frame, unguard)


def unguard(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _FORMULA.match(cell) else cell


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, allow_pickle=False, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def _guard(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _rewrite_text(frame: pd.DataFrame, rewrite: Callable[[Any], Any]) -> pd.DataFrame:
    for name in frame.select_dtypes(exclude=["number", "bool", "datetime"]).columns:
        if any(rewrite(cell) is not cell for cell in frame[name].unique()):
            frame[name] = frame[name].map(rewrite)
    return frame.rename(columns=rewrite)
