"""The Prefect tasks that pin a run's tables with DVC and commit them to git."""

from collections.abc import Sequence

from prefect import task

from ...core.workspace import IN_GIT, Workspace
from ..storage import database, journal
from ..storage.tables import Stage
from . import pin
from .git import Git
from .lineage import RUN_TRAILER
from .publication import tag_new_publications


@task(name="pin", persist_result=False)
def pin_with_dvc(workspace: Workspace, stages: Sequence[Stage]) -> dict[str, str]:
    """Pin the archive and these stages' tables, and return DVC's digest of each folder."""
    database.refresh_duckdb_file(workspace)
    return pin.pin(workspace, stages)


@task(name="commit", persist_result=False)
def commit_pins(workspace: Workspace, message: str, mlflow_run: str | None) -> str:
    """Commit the pins and parameters, mark the run as finished, and return the commit's hash."""
    trailer = f"\n\n{RUN_TRAILER}: {mlflow_run}" if mlflow_run else ""
    commit = Git(workspace.root).commit(message + trailer, *IN_GIT)
    tag_new_publications(workspace)
    journal.mark_finished(workspace)
    return commit
