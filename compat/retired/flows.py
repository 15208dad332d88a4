"""The retired pieces from which release 0.1.0 built its flows. Each passes its work on to today's code."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from prefect import Task, flow

from ...core.workspace import Workspace
from ...flows.calibrate import fit_dates
from ...flows.ingest import ingest_files, ingest_flow
from ...flows.record import record_run
from ...flows.run import run_flow
from ...flows.runtime.dispatch import task_runner
from ...flows.stage import stage_flow
from ...tasks.audit import publishing
from ...tasks.calibrate.batch import Batch
from ...tasks.calibrate.freshness import finished_stages
from ...tasks.calibrate.plan import Plan
from ...tasks.calibrate.results import Tables
from ...tasks.ingest import archive
from ...tasks.ingest.context import RunContext
from ...tasks.ingest.intake import Intake, ValidatedFile
from ...tasks.sources.keys import without_keys
from ...tasks.storage.tables import Stage
from ...tasks.tracking import prefect_tasks as tracking
from ...tasks.tracking.tracker import TrackedRun
from ...tasks.versioning import pin

P = ParamSpec("P")
R = TypeVar("R")


class Pending(NamedTuple):
    """A task that is under way."""

    days: int
    wait: Callable[[], Tables]


@dataclass(frozen=True)
class Dispatcher:
    """A way to submit batches, and the number of tasks that can run at once."""

    submit: Callable[[Batch], list[Pending]]
    places: int


def step(name: str, **options: Any) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Declare a Prefect task that keeps no result."""
    return lambda function: Task(function, name=name, persist_result=False, **options)


def as_flow(name: str, body: Callable[[], None], workers: int | None = None, dask: str | None = None) -> None:
    """Run a function as the Prefect flow `strikeband-NAME`."""
    flow(name=f"strikeband-{name}", task_runner=task_runner(workers, dask), persist_result=False)(lambda: body())()


def update(work: RunContext) -> None:
    """Run the steps of the `run` or `ingest` flow inside the current flow."""
    (run_flow if work.request.calibrate else ingest_flow).fn(work)


def rebuild(work: RunContext, stage: Stage) -> None:
    """Run the steps of the `stage` flow inside the current flow."""
    stage_flow.fn(work, stage)


def ingest(work: RunContext, *, from_scratch: bool = False) -> None:
    """Stage the input tables."""
    ingest_files(work, from_scratch=from_scratch)


def calibrate(work: RunContext, plan: Plan) -> None:
    """Stage the result tables."""
    fit_dates(work, plan)


def record(work: RunContext, note: dict[str, Any]) -> None:
    """Pin, log and commit a run."""
    record_run(work, note)


@step("archive")
def archive_file(work: RunContext, path: Path, copy: Path) -> archive.Arrival:
    """Copy and hash a file."""
    cleaned = without_keys(path, copy.with_name("cleaned"))
    return archive.receive(cleaned, copy, len(work.arrivals) + 1, work.request.hints)


@step("read and validate")
def read_and_validate(
    intake: Intake, arrival: archive.Arrival, path: Path, max_bad_share: float | None
) -> ValidatedFile:
    """Read a file and check its rows."""
    validated = intake.spool(arrival, path)
    if max_bad_share is not None:
        validated.validation.refuse_if_too_bad(max_bad_share)
    return validated


@step("store")
def store(intake: Intake, files: list[ValidatedFile]) -> None:
    """Merge validated files into the input tables."""
    intake.store(files)


@step("calibrate")
def calibrate_here(compute: Callable[[], None]) -> None:
    """Call a function as a task."""
    compute()


@step("calibrate")
def calibrate_on_cluster(batch: Batch) -> Tables:
    """Fit a batch's days wherever the flow's task runner puts this task."""
    return batch.compute(range(len(batch.jobs)))


@step("pin")
def pin_tables(work: RunContext) -> dict[str, str]:
    """Pin the tables with DVC."""
    return pin.pin(work.workspace, finished_stages(work.workspace))


@step("track")
def track_run(work: RunContext, note: dict[str, Any], digests: dict[str, str]) -> TrackedRun:
    """Log a run to MLflow."""
    return tracking.log_to_mlflow.fn(work.workspace, note, digests)


@step("publish")
def publish(workspace: Workspace, order: publishing.PublishRequest, wait_seconds: float) -> str:
    """Publish a date's bands, and return the publication's id."""
    return publishing.publish(workspace, order, wait_seconds).id
