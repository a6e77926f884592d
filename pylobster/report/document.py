"""A report's content, which each writer sets in its own form."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from pylobster.report.blocks import Block, Figure, Section, Table, Text
from pylobster.report.glossary import glossary
from pylobster.support.errors import InputError, unknown

if TYPE_CHECKING:
    import matplotlib.figure

_NAME_WORDS = 5


@dataclass(frozen=True)
class Item:
    """A block in its place. A table or figure has a `number`, and a `name` of its own."""

    block: Block
    number: int = 0
    name: str = ""
    caption: str = ""

    @property
    def kind(self) -> str:
        return type(self.block).__name__


@dataclass(frozen=True)
class Document:
    """With `simulated`, the title and every caption say that the data are simulated.

    `notices` come before any number. A `summary` is the first page. `terms` add to the glossary.
    """

    heading: str
    subtitle: str
    notices: Sequence[Text]
    sections: Sequence[Section]
    simulated: bool = False
    summary: Sequence[Section] = ()
    terms: Mapping[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        unsaid = self.simulated and "simulated" not in self.heading.lower()
        return f"{self.heading} (simulated data)" if unsaid else self.heading

    @cached_property
    def parts(self) -> list[tuple[str, list[Item]]]:
        """Each section's title and items: the summary's first, and the glossary last."""
        sections = [*self.summary, *(section for section in self.sections if section.blocks)]
        texts = [notice.text for notice in self.notices]
        texts += [
            text for section in sections for block in section.blocks for text in _texts(block)
        ]
        sections += glossary(" ".join(texts), self.terms)
        counts: Counter[str | tuple[str, str]] = Counter()

        def placed(block: Block) -> Item:
            if isinstance(block, Text):
                return Item(block)
            kind, name = type(block).__name__, getattr(block, "name", "") or _name(block.caption)
            counts.update([kind, (kind, name)])
            name += f"_{counts[kind, name]}" if counts[kind, name] > 1 else ""
            return Item(
                block, counts[kind], name, "Simulated data. " * self.simulated + block.caption
            )

        return [(section.title, list(map(placed, section.blocks))) for section in sections]

    def items(self, kind: type) -> list[Item]:
        return [item for _, items in self.parts for item in items if isinstance(item.block, kind)]

    @property
    def figures(self) -> dict[str, Figure]:
        return {
            item.name: item.block for item in self.items(Figure) if isinstance(item.block, Figure)
        }

    def drawing(self, name: str) -> "matplotlib.figure.Figure":
        if name not in self.figures:
            raise InputError(unknown("plot", name, self.figures))
        return self.figures[name].drawing()


def _texts(block: Block) -> Iterator[str]:
    yield block.text if isinstance(block, Text) else block.caption
    if isinstance(block, Table):
        yield from block.header
        labels = [at for at, numeric in enumerate(block.numeric) if not numeric]
        yield from {row[at] for row in block.rows for at in labels}


def _name(caption: str) -> str:
    """
    >>> _name("Fit to the tags, by sex."), _name("K\u014dura / ../x"), _name("?")
    ('fit_to_the_tags', 'koura_x', 'untitled')
    """
    plain = unicodedata.normalize("NFKD", caption).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", re.split(r"[,:;(]|\.(?:\s|$)", plain)[0])
    return "_".join(words[:_NAME_WORDS])[:60] or "untitled"
