"""Hand out files to read and days to fit, to this machine's threads or processes or to a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from ...tasks.calibrate.pool import DaskPool, Pool, ProcessPool, ThreadPool, cores
from ...tasks.calibrate.prefect_tasks import Assignment
from ...tasks.calibrate.results import Batch, Tables
from ...tasks.calibrate.runner import CalibrationRunner
from ...tasks.ingest.files import opened_ahead
from ...tasks.ingest.request import RunRequest
from ...tasks.ingest.workers import MOST_FILES, Readers

# With fewer days than this for each worker, starting processes costs more than it saves.
DAYS_WORTH_A_PROCESS = 8
# The same for reading, where each file counts as somewhat larger than it is, for the checks' fixed cost.
BYTES_WORTH_A_PROCESS, BYTES_FOR_A_FILE = 32 * 2**20, 2**20
# Prefect spends tens of milliseconds on a task, so a longer backfill gets a task for each month and not each date.
MOST_DATE_TASKS = 100
MOST_CLUSTER_TASKS = 1024
MONTHS_AHEAD = 4
DASK_CONNECT_SECONDS = 10
DASK_WORKER_SECONDS = 60


def task_runner(workers: int | None, dask: str | None) -> Any:
    """Make the Prefect task runner for a number of workers, or for the address of a Dask scheduler.

    Its threads only hand each task's work to a pool, and wait.
    """
    # One more thread does Prefect's bookkeeping while the workers compute.
    count = workers or cores()
    return ThreadPoolTaskRunner(max_workers=MOST_CLUSTER_TASKS if dask else count + (count > 1))


def open_pool(request: RunRequest, days: int) -> Pool:
    """Choose where a number of days is fitted: on the request's Dask cluster, in processes or on threads."""
    if request.dask and days:
        return DaskPool(request.dask, DASK_CONNECT_SECONDS, DASK_WORKER_SECONDS)
    workers = request.workers or cores()
    processes = min(workers, days // DAYS_WORTH_A_PROCESS)
    return ProcessPool(processes) if processes > 1 else ThreadPool(workers)


@contextmanager
def open_readers(request: RunRequest, sizes: list[int]) -> Iterator[Readers]:
    """Choose where files of these sizes are read: by the request's Dask cluster, in processes or by the command."""
    worth = min(sum(size + BYTES_FOR_A_FILE for size in sizes) // BYTES_WORTH_A_PROCESS, len(sizes))
    processes = min(request.workers or cores(), worth, MOST_FILES)
    if (worth if request.dask else processes) < 2:
        yield Readers()
        return
    pool = DaskPool(request.dask, DASK_CONNECT_SECONDS, DASK_WORKER_SECONDS) if request.dask else ProcessPool(processes)
    with closing(pool), closing(Readers(pool.compute, pool.places)) as readers:
        yield readers


def batches_in_order(pool: Pool, runner: CalibrationRunner, months: list[str]) -> Iterator[tuple[str, list[Batch]]]:
    """Yield each month's batches. Workers screen its quotes a few months ahead, which spares the command much work."""
    by_month = isinstance(pool, DaskPool) or runner.plan.days_to_fit(months) > MOST_DATE_TASKS
    threads, builders = ThreadPoolExecutor(MONTHS_AHEAD), ((month, runner.builder(month, by_month)) for month in months)
    started = ((month, threads.submit(pool.compute, build, f"calibrate {month}")) for month, build in builders)
    for month, built in opened_ahead(started, MONTHS_AHEAD - 1):
        yield month, runner.batches(month, built.result())


def fit_in_order(
    pool: Pool, months: Iterable[tuple[str, list[Batch]]], advance: Callable[[int], None]
) -> Iterator[tuple[str, list[Tables]]]:
    """Fit each month's batches, and yield the months' rows in order. `advance` is told of finished days."""
    running: deque[tuple[str, list[Assignment]]] = deque()

    def finish_oldest() -> tuple[str, list[Tables]]:
        month, assignments = running.popleft()
        return month, [assignment.wait(advance) for assignment in assignments]

    for month, batches in months:
        running.append((month, [Assignment(pool, batch) for batch in batches]))
        # The workers have later tasks to go on with while a month is stored; more would only take memory.
        while sum(len(later) for _, later in list(running)[1:]) >= 2 * pool.places:
            yield finish_oldest()
    while running:
        yield finish_oldest()
