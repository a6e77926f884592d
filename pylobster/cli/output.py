"""What the commands print."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from pylobster.run import Run


@contextmanager
def resumable(out: Path) -> Iterator[None]:
    """Say how to carry on if the block is interrupted or cannot write."""
    try:
        yield
    except (KeyboardInterrupt, OSError):
        typer.echo(f"Stopped. Finished work is in {out}; add --resume to carry on.", err=True)
        raise


def print_outcome(run: "Run") -> None:
    from pylobster.report.blocks import Section, table
    from pylobster.reporting import notices

    headline = run.indicators().drop(columns=["Meaning", "Probability"], errors="ignore")
    shown = table(headline.dropna(how="all").head(10), "The first indicators:")
    print_section(Section(run.info["title"], [shown, *notices(run.model, run)]))
    typer.echo(f"Report: {run.folder}/report.html")


def print_section(section: Any) -> None:
    """A section's text and its short tables, for the terminal."""
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, highlight=False, emoji=False, width=max(Console().width, 100))
    console.print(section.title, style="bold")
    for block in section.blocks:
        if hasattr(block, "text"):
            console.print(block.text, soft_wrap=True)
        elif hasattr(block, "rows") and not block.folded and len(block.rows) <= 40:
            sides = zip(block.header, block.numeric, strict=True)
            grid = Table(*(Column(h, justify="right" if n else "left") for h, n in sides), box=None)
            for row in block.rows:
                grid.add_row(*row)
            console.print(block.caption, grid)
