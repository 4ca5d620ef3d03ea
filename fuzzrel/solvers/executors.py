"""Independent tasks, run in this process, in a pool of processes, on any executor or on a Dask cluster."""

from __future__ import annotations

import itertools
import math
import os
import pickle
import platform
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from fuzzrel.errors import FuzzrelError, FuzzrelWarning, ModelError
from fuzzrel.numerics import is_number, whole
from fuzzrel.solvers.progress import bar

Workers: TypeAlias = Any
"""A number of processes (1 is this one), a `concurrent.futures` executor, a Dask client or a scheduler's address."""

MOST_WORKERS = 256
_IN_FLIGHT = 512  # tasks handed at once to an executor whose size is not known
_CONNECT_SECONDS = 5
_WATCH_SECONDS = 2  # between two looks at a cluster that gives no answer
_EMPTY_SECONDS = 300  # the wait for a cluster that has no workers
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_LOST = "the worker that computed it stopped, perhaps for lack of memory"

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_opened = threading.local()


class LostWorkerError(FuzzrelError):
    """A task that takes its worker down with it, or an executor that has broken."""


def run(
    function: Callable[[_Task], _Answer], tasks: Sequence[_Task], *, workers: Workers = 1, progress: str | None = None
) -> list[_Answer]:
    """Return `function(task)` for each task, in order. The first error ends the work and is raised.

    The answers are the same for any `workers`, as long as the tasks are cut and seeded without regard to them.
    `progress` is the label of a bar, which is drawn only where standard error is a terminal.

    >>> run(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    with closing(completed(function, tasks, workers=workers, progress=progress)) as stream:
        answers = dict(stream)
    return [answers[index] for index in range(len(tasks))]


def completed(
    function: Callable[[_Task], _Answer],
    tasks: Sequence[_Task],
    *,
    workers: Workers = 1,
    progress: str | None = None,
    lost: Callable[[str], _Answer] | None = None,
) -> Generator[tuple[int, _Answer]]:
    """Yield (index, answer) for each task as it ends. Closing this generator cancels the rest.

    The work of a process that dies is done again. For a task that kills every process it is given to, the answer
    is `lost(reason)`; without `lost`, that is an error.
    """
    with connected(workers) as place, bar(progress, len(tasks)) as advance:
        if place == 1 or (isinstance(place, int) and len(tasks) < 2):
            stream: Any = ((index, function(task)) for index, task in enumerate(tasks))
        elif isinstance(place, int):
            stream = _on_processes(_Parcel.of(function), tasks, min(place, len(tasks)))
        else:
            stream = _on_cluster(place, _Parcel.of(function), tasks)
        with closing(stream):
            for index, answer in stream:
                if isinstance(answer, LostWorkerError):
                    if lost is None:
                        raise answer
                    answer = lost(_LOST)
                advance()
                yield index, answer


@contextmanager
def connected(workers: Workers) -> Iterator[int | Executor]:
    """Check `workers`, and give a number of processes or an executor. Only what is opened here is closed here."""
    if workers is None or is_number(workers):
        yield 1 if workers is None else whole("workers", workers, most=MOST_WORKERS)
    elif hasattr(workers, "get_executor"):
        yield workers.get_executor(pure=False)
    elif isinstance(workers, Executor):
        yield workers
    elif isinstance(workers, str) and ":" in workers:
        with _client(workers) as client:
            yield client.get_executor(pure=False)
    else:
        fix = "must be a number of processes, an executor, a Dask client, or a scheduler's address (tcp://HOST:PORT)"
        raise ModelError("workers", workers, fix)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("scheduler", address, "needs Dask; install it with pip install 'fuzzrel[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        fix = f"cannot be reached ({error}); give the address that `dask scheduler` prints, as tcp://HOST:PORT"
        raise ModelError("scheduler", address, fix) from None


@dataclass(frozen=True)
class _Parcel:
    """A function packed by cloudpickle, so that closures can travel. Each worker thread unpacks a copy, once."""

    content: bytes
    token: str
    sender: tuple[str, int]

    @classmethod
    def of(cls, function: Callable[[Any], Any]) -> _Parcel:
        return cls(_pack(function), uuid.uuid4().hex, _process())

    def __call__(self, task: bytes) -> tuple[Any, list[Warning]]:
        """Return the answer, with the warnings that would otherwise stay in another process."""
        if getattr(_opened, "token", None) != self.token:
            _opened.function, _opened.token = pickle.loads(self.content), self.token
        if _process() == self.sender:
            return _opened.function(pickle.loads(task)), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            return _opened.function(pickle.loads(task)), [item.category(str(item.message)) for item in caught]


def _process() -> tuple[str, int]:
    return platform.node(), os.getpid()


def _pack(thing: object) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(thing)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        fix = f"the work cannot be sent to them ({error}); open files and locks inside the function, or use workers=1"
        raise ModelError("workers", None, fix) from None


def _on_cluster(executor: Executor, parcel: _Parcel, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """Use the caller's executor. Dask blames every task that a dying worker held, so those are tried again alone."""
    suspects = []
    for index, answer in _on_executor(executor, parcel, tasks, range(len(tasks)), _IN_FLIGHT):
        if isinstance(answer, LostWorkerError):
            suspects.append(index)
        else:
            yield index, answer
    yield from _on_executor(executor, parcel, tasks, suspects, 1)


def _on_executor(
    executor: Executor, parcel: _Parcel, tasks: Sequence[Any], indices: Iterable[int], most: int
) -> Iterator[tuple[int, Any]]:
    """Keep at most `most` tasks under way."""
    waiting, watch = iter(indices), _Watch(getattr(executor, "_client", None))
    running: dict[Future[Any], int] = {}
    try:
        while True:
            for index in itertools.islice(waiting, most - len(running)):
                running[_submitted(executor, parcel, _pack(tasks[index]))] = index
            if not running:
                return
            done = wait(running, _WATCH_SECONDS, FIRST_COMPLETED).done
            watch.look(answered=bool(done))
            for future in sorted(done, key=lambda future: (future.cancelled(), running[future])):
                yield running.pop(future), _answer(future)
    except BrokenExecutor as error:
        raise LostWorkerError("a worker stopped and the executor broke; start it again, with more memory") from error
    finally:
        for future in running:
            future.cancel()


def _closed() -> LostWorkerError:
    return LostWorkerError("the cluster closed, or the connection to it was lost; start it again and repeat the run")


def _submitted(executor: Executor, parcel: _Parcel, task: bytes) -> Future[Any]:
    try:
        return executor.submit(parcel, task)
    except BrokenExecutor:
        raise
    except Exception as error:  # each executor has an error of its own for being closed
        raise _closed() from error


class _Watch:
    """Keeps an eye on a Dask client, which would wait for ever for a scheduler or for workers."""

    def __init__(self, client: Any) -> None:
        self.client, self.empty_since = client, math.inf

    def look(self, *, answered: bool) -> None:
        """Warn of a cluster without workers, and give up on one that stays so or has closed."""
        if answered or self.client is None or self._has_workers():
            self.empty_since = math.inf
        elif self.empty_since == math.inf:
            self.empty_since = time.monotonic()
            message = f"the cluster has no workers; waiting up to {_EMPTY_SECONDS:g} s for one (`dask worker ADDRESS`)"
            warnings.warn(message, FuzzrelWarning, stacklevel=2)
        elif time.monotonic() - self.empty_since > _EMPTY_SECONDS:
            raise LostWorkerError("the cluster has no workers; start some with `dask worker ADDRESS` and run again")

    def _has_workers(self) -> bool:
        if self.client.status != "running":
            raise _closed()
        try:
            return bool(self.client.nthreads())
        except (OSError, RuntimeError, AttributeError, CancelledError) as error:
            raise _closed() from error


def _answer(future: Future[Any]) -> Any:
    failure = CancelledError() if future.cancelled() else future.exception()
    if isinstance(failure, CancelledError) or type(failure).__name__ in ("CommClosedError", "ClosedClientError"):
        raise _closed()
    if type(failure).__name__ == "KilledWorker":  # Dask has tried it on several workers
        return LostWorkerError(f"a task failed: {_LOST}")
    answer, caught = future.result()
    for warning in caught:
        warnings.warn(warning, stacklevel=2)
    return answer


def _on_processes(parcel: _Parcel, tasks: Sequence[Any], count: int) -> Iterator[tuple[int, Any]]:
    """Use a pool of our own. If it breaks, the tasks that may have been under way are tried again one at a time."""
    left = dict.fromkeys(range(len(tasks)))
    suspects = 0
    while left:
        size, most, indices = (1, 1, list(left)[:suspects]) if suspects else (count, 2 * count, list(left))
        try:
            with pool(size) as processes:
                for index, answer in _on_executor(processes, parcel, tasks, indices, most):
                    del left[index]
                    suspects = max(suspects - 1, 0)
                    yield index, answer
        except LostWorkerError:
            if size > 1:
                suspects = min(most, len(left))
            else:
                culprit, suspects = next(iter(left)), 0
                del left[culprit]
                yield culprit, LostWorkerError(f"a task failed: {_LOST}")


@contextmanager
def pool(size: int) -> Iterator[Executor]:
    """Start processes with loky, which neither forks this one nor runs the user's script again."""
    import loky

    processes = loky.ProcessPoolExecutor(size, env=_ONE_THREAD, initializer=_serve, initargs=(os.getpid(),))
    try:
        yield processes
    finally:
        processes.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, which ends its workers, and do not outlive a parent that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps the number of its parent
        threading.Thread(target=watch, daemon=True).start()
