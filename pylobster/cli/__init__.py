"""The `pylobster` command. Each subcommand is one call of the Python API.

Modules here import the rest of the package inside their functions, to keep `--help` quick.
"""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from pylobster import __version__
from pylobster.cli import advice, batch, evaluation, fitting, inputs, workflows
from pylobster.support.errors import FitError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (fitting, batch, advice, evaluation, inputs, workflows):
    app.add_typer(module.commands)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pylobster {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Bayesian stock assessment for rock lobsters."""


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0; 1 if a fit failed; 2 for bad input; 3 if not converged under --strict."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe's encoding may lack letters
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("pylobster")
    log.handlers = [logging.StreamHandler()]
    log.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="pylobster")
    except InputError as error:
        _stop(error, 2)
    except (FitError, OSError) as error:
        _stop(error, 1)
    except Exception as error:
        if os.environ.get("PYLOBSTER_DEBUG"):
            raise
        advice = "This is a fault in pylobster; PYLOBSTER_DEBUG=1 shows where, for a bug report."
        _stop(f"{type(error).__name__}: {error}. {advice}", 1)
    finally:
        log.handlers = []  # a caller in Python may close the stream


def _stop(error: Exception | str, status: int) -> None:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(status)
