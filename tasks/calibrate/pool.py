"""Do a run's work on threads, in worker processes or on a Dask cluster.

A pool does as many pieces of work at once as it has `places`, and several threads may call its `compute` together.
`what` describes the work in an error, as in "read prices.csv".
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from ...core.environment import ONE_MATHS_THREAD, collect_garbage_less_often
from ...core.resources import VERSION
from ...models.errors import StrikebandError, argument
from ..versioning.code import STEPS, ingest_code, step_code

LOOK_SECONDS = 2
WATCH_SECONDS = 0.5
WORKER_ENVIRONMENT = ONE_MATHS_THREAD | {
    # A file in the user's folder must not shadow a module that a worker imports.
    "PYTHONSAFEPATH": "1",
    # loky takes 300 MB of growth for a leak, and restarts the worker with a warning. Loading the models takes more.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}

Result = TypeVar("Result")


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def code_here() -> list[str]:
    """Name this process's release, and the revision of its readers and of each step."""
    return [VERSION, ingest_code(), *map(step_code, STEPS)]


def on_worker(code: list[str], work: Callable[[], Result]) -> Result:
    """Do some work for a command that runs `code`."""
    if code != code_here():
        raise StrikebandError("a worker has other Strikeband code than this run: install the same release on it")
    return work()


class ThreadPool:
    """Computes on the calling threads, `count` at a time. A few days are done before a process could start."""

    def __init__(self, count: int) -> None:
        self.places, self._free = count, threading.Semaphore(count)

    def compute(self, work: Callable[[], Result], what: str) -> Result:
        """Do some work once a place is free."""
        with self._free:
            return work()

    def close(self) -> None:
        """Do nothing, since the threads are the caller's."""


class ProcessPool:
    """Computes in `count` processes. Threads cannot fill the cores, since Python runs between the compiled kernels.

    Each ends when this process does, even if this one is killed.
    """

    def __init__(self, count: int) -> None:
        self.places = count
        # The standard library's pool would run a user's script again in each worker, and loky's does not.
        self._executor = ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=(os.getpid(),), env=WORKER_ENVIRONMENT
        )
        with _ctrl_c_held_back():
            # The first job starts every worker.
            self._executor.submit(os.getpid)

    def compute(self, work: Callable[[], Result], what: str) -> Result:
        """Do some work in a worker, and wait for its result."""
        try:
            result: Result = self._executor.submit(on_worker, code_here(), work).result()
        except BrokenProcessPool:
            raise StrikebandError(
                f"a worker process died, perhaps for want of memory, and could not {what}: "
                f"run again, with fewer {argument('workers')}; it resumes where it stopped"
            ) from None
        return result

    def close(self) -> None:
        """Stop the workers, without waiting for their jobs."""
        self._executor.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    collect_garbage_less_often()
    # Great Expectations loads tqdm, whose own lock is a semaphore that is reported as leaked once a worker is stopped.
    import_module("tqdm").tqdm.set_lock(threading.RLock())
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    # Unix gives an orphan a new parent. Windows does not, so the parent's existence is checked too.
    while os.getppid() == parent and psutil.pid_exists(parent):
        time.sleep(WATCH_SECONDS)
    os._exit(0)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Block SIGINT. Workers started meanwhile keep it blocked, so Ctrl-C prints no traceback from them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this helper unblocks the signal, so it must start first.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class DaskPool:
    """Computes on the cluster at `address`, which may be without a worker for up to `worker_seconds`."""

    def __init__(self, address: str, connect_seconds: float, worker_seconds: float) -> None:
        from distributed import Client

        self._worker_seconds, client = worker_seconds, None
        try:
            client = Client(address, timeout=connect_seconds, set_as_default=False)
            client.wait_for_workers(1, worker_seconds)
            self.places: int = sum(client.nthreads().values())
        except (OSError, ValueError) as error:
            if client:
                client.close()
            raise StrikebandError(
                f"no Dask scheduler with a worker answers at {address} ({type(error).__name__}): "
                "start `dask scheduler` and `dask worker`, or leave out --dask"
            ) from None
        self._client: Any = client
        self._fetching = threading.Lock()

    def compute(self, work: Callable[[], Result], what: str) -> Result:
        """Do some work on a worker, and wait for its result."""
        from distributed import KilledWorker

        try:
            result: Result = self._result(self._client.submit(on_worker, code_here(), work, pure=False))
        except (KilledWorker, CancelledError, OSError, ImportError, AttributeError, RuntimeError) as error:
            raise StrikebandError(
                f"the Dask cluster could not {what} ({type(error).__name__}): check that it is "
                "up, and that its scheduler and workers have this release of Strikeband, then run again; it resumes "
                "where it stopped"
            ) from None
        return result

    def _result(self, future: Any) -> Any:
        """Wait for a result. Dask itself would wait for ever once the last worker is lost."""
        give_up = time.monotonic() + self._worker_seconds
        while time.monotonic() < give_up:
            with suppress(TimeoutError):
                future.exception(LOOK_SECONDS)
                # Dask joins fetches that overlap, and one that timed out would cancel the others.
                with self._fetching:
                    return future.result(self._worker_seconds)
            if self._client.status == "running" and self._client.nthreads():
                give_up = time.monotonic() + self._worker_seconds
        raise ConnectionError

    def close(self) -> None:
        """Leave the cluster, which drops any jobs that are still waiting."""
        self._client.close()


Pool = ThreadPool | ProcessPool | DaskPool
