"""One executor for every batch of independent work: local processes, or a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from pylobster.errors import InputError
from pylobster.files import read_arrays, write_arrays
from pylobster.progress import progress_bar

Task = TypeVar("Task")
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Failure:
    """A task that raised. It keeps its place in the results."""

    reason: str


@dataclass(frozen=True)
class Executor:
    """Where a batch runs.

    `workers` local processes (all cores by default; 1 stays in this process), or the Dask
    scheduler at the address `scheduler`. With a `checkpoint` folder, each finished task is
    saved there and is not run again.
    """

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: Path | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1, not {self.workers}")

    def map(
        self,
        function: Callable[..., Mapping[str, Any]],
        tasks: Sequence[Task],
        *shared: Any,
        label: str = "Working",
    ) -> list[Arrays | Failure]:
        """Call `function(task, *shared)` for each task, and return the results in task order.

        The function returns a mapping of numbers, text and arrays, and takes any seed from its
        arguments, so that the results do not depend on where it ran.

        >>> Executor(workers=1).map(lambda x, k: {"y": k * x}, [1, 2], 10)
        [{'y': array(10)}, {'y': array(20)}]
        """
        paths = self._checkpoints(function, tasks, shared)
        done: dict[int, Arrays | Failure] = {
            index: read_arrays(path) for index, path in enumerate(paths) if path.exists()
        }
        pending = [(index, task) for index, task in enumerate(tasks) if index not in done]
        run = self._on_cluster if self.scheduler else self._locally
        with progress_bar(label, len(tasks)) as advance:
            advance(len(done))
            for index, result in run(function, pending, shared):
                if paths and not isinstance(result, Failure):
                    write_arrays(paths[index], result)
                done[index] = result
                advance(1)
        return [done[index] for index in range(len(tasks))]

    def _checkpoints(self, function: Any, tasks: Sequence[Any], shared: Any) -> list[Path]:
        """One file a task, named by all that its result depends on.

        A shared object whose pickle varies between processes stands for itself by `identity`.
        """
        if self.checkpoint is None:
            return []
        common = _fingerprint((function, *(getattr(item, "identity", item) for item in shared)))
        return [self.checkpoint / f"{_fingerprint((common, task))}.npz" for task in tasks]

    def _locally(
        self, function: Any, pending: list[tuple[int, Any]], shared: Any
    ) -> Iterator[tuple[int, Arrays | Failure]]:
        workers = max(1, min(self.workers or joblib.cpu_count(), len(pending)))
        pool = joblib.Parallel(workers, return_as="generator_unordered", mmap_mode="c")
        yield from pool(joblib.delayed(_attempt)(function, item, shared) for item in pending)

    def _on_cluster(
        self, function: Any, pending: list[tuple[int, Any]], shared: Any
    ) -> Iterator[tuple[int, Arrays | Failure]]:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask: install pylobster's 'cluster' extra"
            ) from None
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            # Sent as a task, not scattered, so that the scheduler can replace a lost copy.
            common = client.submit(_Sealed.open, _Sealed(shared), pure=False)
            futures = {
                client.submit(_attempt_sealed, _Sealed((function, item)), common, pure=False): item
                for item in pending
            }
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    yield future.result()
                except distributed.KilledWorker:
                    yield futures[future][0], Failure("every worker that ran this task died")


@dataclass
class _Sealed:
    """Hides a value from Dask, which would otherwise search it for tasks."""

    value: Any

    def open(self) -> Any:
        return self.value


def _attempt_sealed(sealed: _Sealed, shared: Any) -> tuple[int, Arrays | Failure]:
    function, item = sealed.value
    return _attempt(function, item, shared)


def _attempt(function: Any, item: tuple[int, Any], shared: Any) -> tuple[int, Arrays | Failure]:
    index, task = item
    try:
        with threadpool_limits(1):  # the thread count changes the last bits of matrix products
            return index, {key: np.asarray(value) for key, value in function(task, *shared).items()}
    except Exception as error:
        return index, Failure(f"{type(error).__name__}: {error}")


def _fingerprint(value: Any) -> str:
    try:
        return str(joblib.hash(value))
    except Exception:  # a lambda or local function, which only cloudpickle can serialise
        return str(joblib.hash(joblib.externals.cloudpickle.dumps(value)))
