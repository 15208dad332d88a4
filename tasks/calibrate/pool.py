"""Compute batches on this machine, on threads or in worker processes."""

import threading
from typing import Protocol

from loky import BrokenProcessPool

from ...core.processes import start_processes
from ...models.errors import StrikebandError, argument
from .batch import Batch
from .results import Tables


class Pool(Protocol):
    """Somewhere to compute batches: threads, processes or a cluster. `places` is how many it computes at once."""

    places: int

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs, and return their rows. Several threads may call this at once."""

    def close(self) -> None:
        """Let the workers go."""


class ThreadPool:
    """Computes on the calling threads, `count` at a time. A few days are done before a process could start."""

    def __init__(self, count: int) -> None:
        self.places, self._free = count, threading.Semaphore(count)

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs once a place is free."""
        with self._free:
            return batch.compute(part)

    def close(self) -> None:
        """Do nothing, since the threads are the caller's."""


class ProcessPool:
    """Computes in `count` processes. Threads cannot fill the cores, since Python runs between the compiled kernels."""

    def __init__(self, count: int) -> None:
        self.places, self._executor = count, start_processes(count)

    def compute(self, batch: Batch, part: range) -> Tables:
        """Run some of a batch's jobs in a worker, and wait for their rows."""
        try:
            rows: Tables = self._executor.submit(Batch.compute, batch.only(part), range(len(part))).result()
        except BrokenProcessPool:
            raise StrikebandError(
                f"a worker process died on {batch.name(part)}, perhaps for want of memory: "
                f"run again, with fewer {argument('workers')}; it resumes where it stopped"
            ) from None
        return rows

    def close(self) -> None:
        """Stop the workers, without waiting for their jobs."""
        self._executor.shutdown(kill_workers=True)
