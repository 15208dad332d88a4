"""The Prefect tasks that record a run: pin it with DVC, log it to MLflow and commit it to git.

MLflow is loaded only by a task that needs it, since that takes a second.
"""

from collections.abc import Sequence
from typing import Any

from prefect import task

from ...core import params_file
from ...core.messages import counted, say
from ...core.workspace import IN_GIT, Workspace
from ..storage import database, journal
from ..storage.mlflow_store import mlflow_errors, tag_with_commit
from ..storage.tables import Stage
from ..versioning import pin
from ..versioning.git import Git
from ..versioning.lineage import RUN_TRAILER
from ..versioning.publication import tag_new_publications


@task(name="pin", persist_result=False)
def pin_with_dvc(workspace: Workspace, stages: Sequence[Stage]) -> dict[str, str]:
    """Pin the archive and these stages' tables, and return DVC's digest of each folder."""
    database.refresh_duckdb_file(workspace)
    return pin.pin(workspace, stages)


@task(name="track", persist_result=False)
def log_to_mlflow(workspace: Workspace, note: dict[str, Any], digests: dict[str, str]) -> str:
    """Log the fits that a journal's note lists, register any new model versions, and return the run's id."""
    from .tracker import track

    with mlflow_errors("the tables are stored but not yet logged and pinned"):
        return track(workspace, params_file.from_text(note["params"]), note["computed"], digests, note["invocation"])


@task(name="commit", persist_result=False)
def commit_pins(workspace: Workspace, message: str, mlflow_run: str | None) -> str:
    """Commit the pins and parameters, mark the run as finished, and return the commit's hash."""
    trailer = f"\n\n{RUN_TRAILER}: {mlflow_run}" if mlflow_run else ""
    commit = Git(workspace.root).commit(message + trailer, *IN_GIT)
    tag_new_publications(workspace)
    journal.mark_finished(workspace)
    return commit


@task(name="link commit", persist_result=False)
def link_commit(workspace: Workspace, run_id: str, commit: str) -> None:
    """Tag an MLflow run with the git commit that pins its data."""
    with mlflow_errors("the run there does not name its commit"):
        tag_with_commit(workspace, run_id, commit)


@task(name="prune", persist_result=False)
def prune_old_runs(workspace: Workspace, keep_runs: int) -> None:
    """Remove the artifacts that can be rebuilt from the runs before the latest `keep_runs`."""
    from .pruning import prune

    with mlflow_errors("the run is complete, but older ones are not pruned"):
        records = prune(workspace, keep_runs, remove=True)
    if records:
        size = sum(record["bytes"] for record in records) / 2**20
        say(f"Pruned {size:,.1f} MB from {counted(len(records), 'older run')}, as retention.keep_runs asks")
