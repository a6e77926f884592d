"""Commands that examine saved runs."""

from pathlib import Path
from typing import Annotated

import typer

import pylobster
from pylobster.cli.options import RunFolder, Scheduler, Workers
from pylobster.cli.output import print_section

commands = typer.Typer()


@commands.command()
def diagnose(
    folder: RunFolder,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 3 if a check fails.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the standard diagnostics and add them to the report. Those already saved are kept."""
    found = pylobster.study(folder, "diagnose", workers=workers, scheduler=scheduler)
    print_section(found.section)
    typer.echo(f"Report: {folder / 'report.html'}")
    if strict and (found.tables["findings"]["result"] == "fail").any():
        raise typer.Exit(3)


@commands.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Saved runs.")],
    out: Annotated[Path, typer.Option(metavar="HTML", help="The page to write.")],
) -> None:
    """Overlay any runs on one page."""
    typer.echo(pylobster.compare(*folders, out=out).to_string(float_format="{:.4g}".format))
    typer.echo(f"Report: {out}")
