"""bands -> MLflow -> pin. This follows the swap, and is repeated by the next run if it is cut short."""

import shutil
from typing import Any

from prefect.utilities.annotations import opaque

from strikeband import params_file
from strikeband.flows.steps import step
from strikeband.flows.work import Work
from strikeband.tasks import database, journal, pin
from strikeband.tasks.audit.publication import tag_new
from strikeband.tasks.freshness import is_current
from strikeband.tasks.git import Git
from strikeband.tasks.lineage import RUN_TRAILER
from strikeband.tasks.mlflow_store import mlflow_errors
from strikeband.tasks.months import checkpoints
from strikeband.tasks.tables import Stage
from strikeband.tasks.track import Tracked, track
from strikeband.workspace import IN_GIT, Workspace


@step("pin")
def pin_tables(work: Work) -> dict[str, str]:
    stages: list[Stage] = ["ingest", "calibrate"] if is_current(work.workspace) else ["ingest"]
    return pin.pin(work.workspace, stages)


@step("track")
def track_run(work: Work, note: dict[str, Any], digests: dict[str, str]) -> Tracked:
    with mlflow_errors("the tables are stored but not yet logged and pinned"):
        return track(
            work.workspace, params_file.from_text(note["params"]), note["computed"], digests, note["invocation"]
        )


def record(work: Work, note: dict[str, Any]) -> None:
    workspace = work.workspace
    if note["computed"] is not None:
        shutil.rmtree(checkpoints(workspace), ignore_errors=True)
    database.refresh_file(workspace)
    digests = pin_tables(work)
    tracked = None if note["computed"] is None else track_run(work, opaque(note), digests)  # type: ignore[call-overload]
    trailer = f"\n\n{RUN_TRAILER}: {tracked.run_id}" if tracked else ""
    work.outcome.commit = Git(workspace.root).commit(note["message"] + trailer, *IN_GIT)
    tag_new(workspace)
    journal.mark_finished(workspace)
    if tracked:
        with mlflow_errors("the run there does not name its commit"):
            tracked.link_commit(work.outcome.commit)
        work.outcome.mlflow_run = tracked.run_id


def clear_interruption(workspace: Workspace) -> None:
    git = Git(workspace.root)
    git.break_locks()
    pin.forget_interrupted(workspace)
    for name in (pin.ARCHIVE_POINTER, pin.LOCK):
        git.run("checkout", "HEAD", "--", name)
