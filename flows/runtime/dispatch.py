"""Submit fits as Prefect tasks, to this machine's threads or processes or to a Dask cluster."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from ...tasks.calibrate.batch import Batch, batches_of
from ...tasks.calibrate.cluster import DaskPool
from ...tasks.calibrate.pool import Pool, ProcessPool, ThreadPool, cores
from ...tasks.calibrate.prefect_tasks import Assignment, fit_here
from ...tasks.calibrate.results import Job, Tables
from ...tasks.ingest.request import RunRequest

# With fewer days than this for each worker, starting processes costs more than it saves.
DAYS_WORTH_A_PROCESS = 8
# Prefect spends tens of milliseconds on a task, so a longer backfill gets a task for each month and not each date.
MOST_DATE_TASKS = 500
MOST_CLUSTER_TASKS = 1024
DASK_CONNECT_SECONDS = 10
DASK_WORKER_SECONDS = 60


def task_runner(workers: int | None, dask: str | None) -> Any:
    """Make the Prefect task runner for a number of workers, or for the address of a Dask scheduler.

    Its threads only hand each task's work to a pool, and wait.
    """
    if dask:
        return ThreadPoolTaskRunner(max_workers=MOST_CLUSTER_TASKS)
    # A spare thread does Prefect's bookkeeping while the workers compute.
    count = workers or cores()
    return ThreadPoolTaskRunner(max_workers=count + (count > 1))


class LocalFit:
    """A task that runs on this machine, and waits for a pool to fit some days of a batch."""

    def __init__(self, pool: Pool, batch: Batch, part: range) -> None:
        self.days, self._assignment = len(part), Assignment(batch, part)
        named = fit_here.with_options(task_run_name=f"calibrate {batch.name(part)}")
        self._future = named.submit(pool, self._assignment)

    def wait(self) -> Tables:
        """Wait for the task, and return its rows."""
        self._future.result()
        return self._assignment.rows.pop()


class FitDispatcher(ABC):
    """Keeps the workers supplied with fits. `places` is how many tasks can run at once."""

    places: int

    @abstractmethod
    def submit(self, batch: Batch) -> Sequence[LocalFit]:
        """Start the tasks that fit a batch."""

    def fit_in_order(
        self, months: Iterable[tuple[str, list[Job]]], advance: Callable[[int], None]
    ) -> Iterator[tuple[str, list[Tables]]]:
        """Fit each month's jobs, and yield the months' rows in the order given. `advance` is told of finished days."""
        running: deque[tuple[str, list[LocalFit]]] = deque()

        def finish_oldest() -> tuple[str, list[Tables]]:
            month, fits = running.popleft()
            rows = []
            for fit in fits:
                rows.append(fit.wait())
                advance(fit.days)
            return month, rows

        for month, jobs in months:
            running.append((month, [fit for batch in batches_of(jobs) for fit in self.submit(batch)]))
            # The workers have later tasks to go on with while a month is stored; more would only take memory.
            while sum(len(fits) for _, fits in list(running)[1:]) >= 2 * self.places:
                yield finish_oldest()
        while running:
            yield finish_oldest()


class LocalDispatcher(FitDispatcher):
    """Fits in a pool, with a task for each date or, with `by_month`, for each batch."""

    def __init__(self, pool: Pool, places: int, *, by_month: bool) -> None:
        self.pool, self.places, self.by_month = pool, places, by_month

    def submit(self, batch: Batch) -> list[LocalFit]:
        """Start the tasks that fit a batch."""
        days = range(len(batch.jobs))
        parts = [days] if self.by_month else [range(day, day + 1) for day in days]
        return [LocalFit(self.pool, batch, part) for part in parts]


@contextmanager
def dispatcher(request: RunRequest, days: int) -> Iterator[FitDispatcher]:
    """Choose where a number of days is fitted, and stop any worker processes at the end."""
    if request.dask and days:
        with closing(DaskPool(request.dask, DASK_CONNECT_SECONDS, DASK_WORKER_SECONDS)) as cluster:
            yield LocalDispatcher(cluster, cluster.places, by_month=True)
        return
    count = request.workers or cores()
    processes = min(count, days // DAYS_WORTH_A_PROCESS)
    with closing(ProcessPool(processes) if processes > 1 else ThreadPool(count)) as pool:
        yield LocalDispatcher(pool, count, by_month=days > MOST_DATE_TASKS)
