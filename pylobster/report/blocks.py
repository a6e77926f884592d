"""The pieces of a report. They hold plain text, so they can be saved and are always escaped."""

import base64
import io
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Text:
    """A paragraph; any `tone` but "plain" sets it in a coloured box."""

    text: str
    tone: Literal["plain", "good", "warn", "bad"] = "plain"


@dataclass(frozen=True)
class Table:
    """A `folded` table is shown on a click. Cells that read pass, warn or fail are coloured."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    folded: bool = False


@dataclass(frozen=True)
class Figure:
    caption: str
    png: str


Block = Text | Table | Figure


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        blocks = [{"kind": type(block).__name__, **asdict(block)} for block in self.blocks]
        return {"title": self.title, "blocks": blocks}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Section":
        kinds: dict[str, Any] = {"Text": Text, "Table": Table, "Figure": Figure}
        return cls(saved["title"], [kinds[block.pop("kind")](**block) for block in saved["blocks"]])


def table(frame: pd.DataFrame, caption: str, index: bool = True, folded: bool = False) -> Table:
    """A DataFrame as a table, with its numbers rounded for reading."""
    frame = frame.reset_index() if index else frame
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    cells = [[show(cell) for cell in column] for column in columns]
    return Table(
        caption,
        ["" if name == "index" else str(name) for name in frame.columns],
        [list(row) for row in zip(*cells, strict=True)],
        [bool(pd.api.types.is_numeric_dtype(column)) for column in columns],
        folded,
    )


def figure(drawing: "matplotlib.figure.Figure", caption: str) -> Figure:
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=110, pil_kwargs={"compress_level": 4})
    return Figure(caption, base64.b64encode(buffer.getvalue()).decode())


def show(value: Any) -> str:
    """A number to four significant figures, or whole if it is larger. Anything else as text.

    >>> show(1013.26), show(0.245087), show(19234567.0), show(2014)
    ('1013', '0.2451', '19,234,567', '2014')
    """
    if pd.isna(value):
        return "\u2013"
    if not isinstance(value, float | np.floating):
        return str(value)
    if 1e4 <= abs(float(value)) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}"
