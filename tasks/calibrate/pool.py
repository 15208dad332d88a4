"""Compute batches on this machine, on threads or in worker processes."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Protocol

from loky import BrokenProcessPool, ProcessPoolExecutor

from ...core.environment import ONE_MATHS_THREAD
from ...core.errors import StrikebandError
from ...core.worker import start_worker
from .batch import Batch
from .results import Tables

WORKER_ENVIRONMENT = ONE_MATHS_THREAD | {
    # A file in the user's folder must not shadow a module that a worker imports.
    "PYTHONSAFEPATH": "1",
    # loky takes 300 MB of growth for a leak, and restarts the worker with a warning. Loading the models takes more.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}
# numba would load the second only on the first fit.
WORKER_MODULES = (Batch.__module__, "numba.np.arraymath")


def cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool(Protocol):
    """Somewhere to compute batches: threads, processes or a cluster."""

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs, and return their rows. Several threads may call this at once."""

    def close(self) -> None:
        """Let the workers go. Closing a pool twice does no harm."""


class ThreadPool:
    """Computes on the calling threads, `count` at a time. A few days are done before a process could start."""

    def __init__(self, count: int) -> None:
        self._places = threading.Semaphore(count)

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs once a place is free."""
        with self._places:
            return batch.compute(part)

    def close(self) -> None:
        """Do nothing, since the threads are the caller's."""


class ProcessPool:
    """Computes in `count` processes, which the Python between the compiled kernels needs in order to use every core.

    The pool is loky's. The standard library's would run a user's script again in each worker.
    """

    def __init__(self, count: int) -> None:
        self._executor = ProcessPoolExecutor(
            count, initializer=start_worker, initargs=(os.getpid(), *WORKER_MODULES), env=WORKER_ENVIRONMENT
        )
        with _ctrl_c_held_back():
            # The first job starts every worker.
            self._executor.submit(os.getpid)

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs in a worker, and wait for their rows."""
        try:
            rows: Tables = self._executor.submit(Batch.compute, batch.only(part), range(len(part))).result()
        except BrokenProcessPool:
            raise StrikebandError(
                f"a worker process died on {batch.name(part)}, perhaps for want of memory: "
                "run again, with fewer --workers; it resumes where it stopped"
            ) from None
        return rows

    def close(self) -> None:
        """Stop the workers, without waiting for their jobs."""
        self._executor.shutdown(kill_workers=True)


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
