"""Where calibration tasks run: on this machine's threads or processes, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from prefect.context import FlowRunContext
from prefect.task_runners import ThreadPoolTaskRunner

from strikeband.errors import StrikebandError
from strikeband.flows.request import Request
from strikeband.flows.steps import step
from strikeband.messages import warn
from strikeband.tasks.loopback import is_loopback
from strikeband.tasks.results import Tables
from strikeband.tasks.workers import Batch, Processes, Threads

# With fewer days than this for each worker, starting processes costs more than it saves.
DAYS_WORTH_A_PROCESS = 8
# Prefect spends tens of milliseconds on a task, so a longer backfill gets one a month and not one a date.
MOST_DATE_TASKS = 500
DASK_CONNECT_SECONDS = 10
DASK_WORKER_SECONDS = 60


class Pending(NamedTuple):
    """A task that is under way."""

    days: int
    wait: Callable[[], Tables]


@dataclass(frozen=True)
class Dispatcher:
    """`places` is how many tasks can run at once."""

    submit: Callable[[Batch], list[Pending]]
    places: int


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def task_runner(workers: int | None, dask: str | None) -> Any:
    if dask:
        from prefect_dask.task_runners import DaskTaskRunner

        return DaskTaskRunner(address=dask, client_kwargs={"timeout": DASK_CONNECT_SECONDS})
    # A spare thread does Prefect's bookkeeping while the workers compute.
    count = workers or cores()
    return ThreadPoolTaskRunner(max_workers=count + (count > 1))


@step("calibrate")
def calibrate_here(compute: Callable[[], None]) -> None:
    compute()


@step("calibrate")
def calibrate_on_cluster(batch: Batch) -> Tables:
    return batch.compute(range(len(batch.jobs)))


@contextmanager
def dispatcher(request: Request, days: int) -> Iterator[Dispatcher]:
    if request.dask and days:
        yield Dispatcher(_submit_to_cluster, _cluster_threads())
        return
    count, by_month = request.workers or cores(), days > MOST_DATE_TASKS
    processes = min(count, days // DAYS_WORTH_A_PROCESS)
    with closing(Processes(processes) if processes > 1 else Threads(count)) as workers:
        yield Dispatcher(partial(_submit_here, workers, by_month), count)


def _submit_here(workers: Processes | Threads, by_month: bool, batch: Batch) -> list[Pending]:
    def submit(part: range) -> Pending:
        # Prefect holds on to a task's arguments and result until the flow ends, which a long history cannot afford.
        inbox, outbox = [batch], list[Tables]()
        task = calibrate_here.with_options(task_run_name=f"calibrate {batch.name(part)}")
        future = task.submit(lambda: outbox.append(workers.compute(inbox.pop(), part)))

        def wait() -> Tables:
            future.result()
            return outbox.pop()

        return Pending(len(part), wait)

    days = range(len(batch.jobs))
    return [submit(days)] if by_month else [submit(range(index, index + 1)) for index in days]


def _submit_to_cluster(batch: Batch) -> list[Pending]:
    from distributed import KilledWorker

    name = f"calibrate {batch.name(range(len(batch.jobs)))}"
    future = calibrate_on_cluster.with_options(task_run_name=name).submit(batch)

    def wait() -> Tables:
        try:
            return dict(future.result())
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise StrikebandError(
                f"the Dask cluster could not {name} ({type(error).__name__}): check that it is up and that each worker "
                "has this release of Strikeband, then run again; it resumes where it stopped"
            ) from None

    return [Pending(len(batch.jobs), wait)]


def _cluster_threads() -> int:
    context = FlowRunContext.get()
    runner: Any = context.task_runner if context else None
    try:
        runner.client.wait_for_workers(1, DASK_WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise StrikebandError(
            f"no Dask scheduler with a worker answers at {runner.address} ({type(error).__name__}): "
            "start `dask scheduler` and `dask worker`, or leave out --dask"
        ) from None
    threads: dict[str, int] = runner.client.nthreads()
    if is_loopback(os.environ["PREFECT_API_URL"]) and not all(map(is_loopback, threads)):
        warn("workers on other machines cannot reach Prefect's server here: set PREFECT_API_URL to a shared one")
    return sum(threads.values())
