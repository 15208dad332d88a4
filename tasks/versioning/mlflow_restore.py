"""Bring back a workspace's MLflow store from its remote, after it was lost or damaged."""

from datetime import UTC, datetime
from typing import Any

from ...core.messages import say
from ...core.workspace import Workspace
from ...models.errors import StrikebandError, UsageError
from ..storage import mlflow_store
from . import remote_data, remote_mlflow
from .git import Git
from .remote import Remote, fetch_history, remembered, without_passwords
from .remote_mlflow import DATABASE


def restore_mlflow(workspace: Workspace, remote: Remote | None, wait_seconds: float = 0) -> dict[str, Any]:
    """Fetch the store that was last pushed, keep the present database beside it, and return a summary.

    None means the remembered remote.
    """
    with workspace.writing(wait_seconds), without_passwords():
        if not (remote := remote or remembered(workspace)):
            raise UsageError("this workspace remembers no remote: name one, as in `strikeband restore REMOTE --mlflow`")
        theirs = fetch_history(workspace, remote)
        if not (pins := theirs and remote_mlflow.pins_at(workspace, theirs)):
            raise StrikebandError(f"no MLflow store has been pushed to {remote.history}: check the address")
        with remote_data.open_store(workspace, remote.data) as (store, cache):
            fetched = remote_data.fetch_lists(workspace, store, pins.values())
            files = remote_data.files_of(workspace, pins)
            fetched += remote_data.fetch_files(workspace, store, cache, files.values())
        if (live := workspace / DATABASE).exists():
            aside = live.rename(f"{live}.{datetime.now(UTC):%Y%m%dT%H%M%S}.bak")
            say(f"The database that was here is kept as {aside}")
        remote_data.check_out(workspace, files, workspace.root)
        remote_data.drop_unpinned(workspace, {*files.values(), *pins.values()}, remote_data.all_pinned(workspace))
        mlflow_store.relocate_artifacts(workspace)
        return {"workspace": str(workspace.root), "commit": Git(workspace.root).head(), "objects_fetched": fetched}
