"""Progress: a bar when standard error is a terminal, and otherwise a line now and then."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

_INTERVAL = 10.0  # least seconds between lines, until the job is long enough for fewer
_showing = False
_log = logging.getLogger("pylobster")


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances the bar. A bar inside another stays hidden."""
    global _showing
    if _showing:
        yield lambda steps: None
        return
    _showing = True
    try:
        if sys.stderr is None or not sys.stderr.isatty():
            yield _lines(label, total)
            return
        columns = (*Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(label, total=total)
            yield lambda steps: bar.advance(task, steps)
    finally:
        _showing = False


def _lines(label: str, total: int) -> Callable[[int], None]:
    began, done, last = time.monotonic(), 0, 0.0

    def advance(steps: int) -> None:
        nonlocal done, last
        done, elapsed = done + steps, time.monotonic() - began
        if steps and (done >= total or elapsed - last >= max(_INTERVAL, elapsed / 10)):
            _log.info("%s: %d of %d (%.0f s)", label, done, total, elapsed)
            last = elapsed

    return advance
