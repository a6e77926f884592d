"""The command that fits several assessments."""

from pathlib import Path
from typing import Annotated

import typer

import pylobster
from pylobster.cli.options import Engine, MpdOnly, Out, Resume, Scheduler, Seed, Strict
from pylobster.cli.output import resumable

commands = typer.Typer()


@commands.command("fit-all")
def fit_all(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Assessment files.")],
    out: Out,
    mpd_only: MpdOnly = False,
    engine: Engine = "auto",
    seed: Seed = 1,
    strict: Strict = False,
    resume: Resume = False,
    workers: Annotated[int | None, typer.Option(help="Fits at once; one by default.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit several assessments as one batch, each into a folder of its own."""
    with resumable(out):
        table = pylobster.fit_all(
            files,
            out=out,
            mpd_only=mpd_only,
            engine=engine,
            seed=seed,
            resume=resume,
            workers=workers,
            scheduler=scheduler,
        )
    for name, (status, note) in table.iterrows():
        typer.echo(f"{out / str(name)}: {status}. {note}".rstrip())
    if (table["status"] == "failed").any():
        raise typer.Exit(1)
    if strict and (table["status"] != "converged").any():
        raise typer.Exit(3)
