"""Submit fits as Prefect tasks, to this machine's threads or processes or to a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from ...core.processes import cores
from ...core.spare_process import in_background, spare_process
from ...models.pricing import black
from ...tasks.calibrate.batch import Batch, batches_of
from ...tasks.calibrate.cluster import DaskPool
from ...tasks.calibrate.pool import WORKER_MODULES, Pool, ProcessPool, SparePool, ThreadPool
from ...tasks.calibrate.prefect_tasks import Assignment, fit_here
from ...tasks.calibrate.results import Job, Tables
from ...tasks.ingest.request import RunRequest
from ...tasks.tracking.artifacts import artifacts_of

# With fewer days than this for each worker, starting processes costs more than it saves.
DAYS_WORTH_A_PROCESS = 8
# That many days of CME's reports take about this much.
BYTES_WORTH_A_PROCESS = 5_000_000
# From half of one such report, the fits and MLflow's charts take longer than handing them to a spare process.
BYTES_WORTH_A_SPARE = 500_000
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


class SubmittedFit:
    """A task that runs on this machine, and waits for a pool to fit some days of a batch."""

    def __init__(self, pool: Pool, batch: Batch, part: range) -> None:
        self.days, self._assignment = len(part), Assignment(batch, part)
        named = fit_here.with_options(task_run_name=f"calibrate {batch.name(part)}")
        self._future = named.submit(pool, self._assignment)

    def wait(self) -> Tables:
        """Wait for the task, and return its rows."""
        self._future.result()
        return self._assignment.rows.pop()


class FitDispatcher:
    """Keeps a pool supplied with fits, with a task for each date or, with `by_month`, for each batch.

    `places` is how many tasks can run at once.
    """

    def __init__(self, pool: Pool, places: int, *, by_month: bool) -> None:
        self.pool, self.places, self.by_month = pool, places, by_month

    def submit(self, batch: Batch) -> list[SubmittedFit]:
        """Start the tasks that fit a batch."""
        days = range(len(batch.jobs))
        parts = [days] if self.by_month else [range(day, day + 1) for day in days]
        return [SubmittedFit(self.pool, batch, part) for part in parts]

    def fit_in_order(
        self, months: Iterable[tuple[str, list[Job]]], advance: Callable[[int], None]
    ) -> Iterator[tuple[str, list[Tables]]]:
        """Fit each month's jobs, and yield the months' rows in the order given. `advance` is told of finished days."""
        running: deque[tuple[str, list[SubmittedFit]]] = deque()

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


@contextmanager
def early_pool(request: RunRequest, files: Sequence[Path]) -> Iterator[Pool | None]:
    """Start the workers now if the files are large enough to need them all, or else yield None.

    They then load their libraries while the files are read.
    """
    if not _fills_a_pool(request, files):
        yield None
        return
    with closing(_cluster(request.dask) if request.dask else ProcessPool(_workers(request))) as pool:
        yield pool


def is_worth_a_spare(request: RunRequest, files: Sequence[Path]) -> bool:
    """Tell whether the files hold a large day, but too few days to keep a pool busy."""
    return _workers(request) > 1 and _size(files) >= BYTES_WORTH_A_SPARE and not _fills_a_pool(request, files)


@contextmanager
def spare_if_worthwhile(request: RunRequest, files: Sequence[Path]) -> Iterator[None]:
    """Keep a spare process for the block, if the files are worth one."""
    with spare_process() as spare:
        if is_worth_a_spare(request, files):
            spare.start(artifacts_of.__module__, *WORKER_MODULES)
            # numba sets itself up on its first call, which the process has time for now.
            in_background(black.expected_payoffs, 1.0, 1.0, 1.0, True)
        yield


@contextmanager
def dispatcher(
    request: RunRequest, days: int, started: Pool | None = None, *, is_busy: bool = False
) -> Iterator[FitDispatcher]:
    """Choose where a number of days is fitted, unless a pool is `started`, and stop at the end what this starts.

    If this process `is_busy` with other work, a few days go to the spare process instead of to its own threads.
    """
    with nullcontext(started) if started else closing(_pool_for(request, days, is_busy)) as pool:
        yield FitDispatcher(pool, pool.places, by_month=bool(request.dask) or days > MOST_DATE_TASKS)


def _pool_for(request: RunRequest, days: int, is_busy: bool) -> Pool:
    if request.dask and days:
        return _cluster(request.dask)
    if (processes := min(_workers(request), days // DAYS_WORTH_A_PROCESS)) > 1:
        return ProcessPool(processes)
    return SparePool() if is_busy else ThreadPool(_workers(request))


def _fills_a_pool(request: RunRequest, files: Sequence[Path]) -> bool:
    worth = _size(files) // BYTES_WORTH_A_PROCESS
    return worth > 0 if request.dask else 1 < _workers(request) <= worth


def _workers(request: RunRequest) -> int:
    return request.workers or cores()


def _size(files: Sequence[Path]) -> int:
    # Reading reports a file that has gone.
    return sum(path.stat().st_size for path in files if path.exists())


def _cluster(address: str) -> DaskPool:
    return DaskPool(address, DASK_CONNECT_SECONDS, DASK_WORKER_SECONDS)
