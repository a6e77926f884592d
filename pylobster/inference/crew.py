"""Descents shared between this process and some helpers.

They are processes because Stan's gradients crash on any thread but the one that loaded it.
"""

import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from pylobster.inference.descent import Descent
from pylobster.inference.target import Target

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_WORTH_HELP = 0.08  # seconds for a Hessian; a search takes about forty times as long
_helpers_descent: list[Descent] = []


class Crew:
    """Use it in a `with` block. Where a task runs makes no difference to its outcome."""

    def __init__(self, target: Target) -> None:
        self.target, self.descent = target, Descent(target)
        self._pool: Any = None
        self._helpers = 0

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def recruit(self, cores: int | None, most: int) -> None:
        """Start helpers if the model is slow, unless this process is itself one of a batch."""
        point = self.descent.transform.unconstrain(self.target.parameters.values())[None]
        self.descent.with_jacobian.density(point)
        began = time.perf_counter()
        self.descent.with_jacobian.density(point.repeat(3, axis=0))
        slow = (time.perf_counter() - began) / 3 * point.size > _WORTH_HELP
        helpers = min(cores or joblib.cpu_count(), most) - 1
        if slow and helpers and not multiprocessing.parent_process():
            self._pool = ProcessPoolExecutor(helpers, initializer=_prepare, initargs=(self.target,))
            self._pool.submit(int)
            self._helpers = helpers

    def map(self, work: Callable[[Descent, Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """`work(descent, task)` for each task, in order."""
        waiting, done = iter(range(len(tasks))), {}

        def delegate() -> None:
            with suppress(BrokenExecutor):  # what a lost helper had is done here
                for at in waiting:
                    done[at] = self._pool.submit(_help, work, tasks[at]).result()

        threads = ThreadPoolExecutor(max(self._helpers, 1))
        feeders = [threads.submit(delegate) for _ in range(min(self._helpers, len(tasks) - 1))]
        threads.shutdown(wait=False)
        for at in waiting:
            done[at] = work(self.descent, tasks[at])
        for feeder in feeders:
            feeder.result()
        return [done[at] if at in done else work(self.descent, t) for at, t in enumerate(tasks)]


def _prepare(target: Target) -> None:
    threadpool_limits(1)
    descent = Descent(target)
    descent.with_jacobian.density(descent.transform.unconstrain(target.parameters.values())[None])
    _helpers_descent.append(descent)


def _help(work: Callable[[Descent, Task], Outcome], task: Task) -> Outcome:
    return work(_helpers_descent[0], task)
