"""The `pylobster` command. Each subcommand is one call of the Python API.

Modules here import the rest of the package inside their functions, to keep `--help` quick.
"""

import logging
import sys

import typer

from pylobster.cli import evaluation, fitting, inputs, workflows
from pylobster.errors import FitError, InputError

app = typer.Typer(
    help="Bayesian stock assessment for rock lobsters.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (fitting, evaluation, inputs, workflows):
    app.add_typer(module.commands)


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0; 1 if a fit failed; 2 for bad input; 3 if not converged under --strict."""
    log = logging.getLogger("pylobster")
    log.handlers = [logging.StreamHandler()]
    log.setLevel(logging.INFO)
    try:
        app(arguments, prog_name="pylobster")
    except InputError as error:
        _stop(error, 2)
    except (FitError, OSError) as error:
        _stop(error, 1)
    finally:
        log.handlers = []  # a caller in Python may close the stream


def _stop(error: Exception, status: int) -> None:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(status)
