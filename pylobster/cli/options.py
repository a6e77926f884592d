"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

AssessmentFile = Annotated[Path, typer.Argument(metavar="FILE", help="The assessment file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A saved run.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there.")]
Resume = Annotated[bool, typer.Option("--resume", help="Carry on after an interruption.")]
MpdOnly = Annotated[bool, typer.Option("--mpd-only", help="Leave out MCMC.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit 3 if not converged.")]
_ENGINES = "embedded or cmdstan. By default, the one that PYLOBSTER_ENGINE names, or else"
Engine = Annotated[str, typer.Option(help=f"{_ENGINES} embedded.", show_default=False)]
StudyEngine = Annotated[str | None, typer.Option(help=f"{_ENGINES} the run's own.")]
Format = Annotated[str | None, typer.Option(help="html, docx, or files of each figure and table.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same draws.")]
Workers = Annotated[int | None, typer.Option(help="Processes for batches; all cores by default.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run batches on this Dask scheduler.")
]
