"""Keep a workspace with the MLflow store that holds its runs, versions and aliases, and move it on request."""

from collections.abc import Callable
from typing import TypeVar

from ...core.messages import warn
from ...core.workspace import FORMAT, MARKER, Workspace
from ...models.errors import StrikebandError
from ..storage import mlflow_store
from ..storage.mlflow_store import OWN, ask, named_store, own_database, remembered_store, store_in_use
from ..versioning.git import Git
from ..versioning.lineage import give_new_identity, logged_runs

MOVE = "`strikeband tracking --move`"
Found = TypeVar("Found")


def described(store: str) -> str:
    """Name a store in a message."""
    return "the workspace's own MLflow store" if store == OWN else store


def unless_absent(fetch: Callable[[str], Found], name: str) -> Found | None:
    """Fetch a run or a model from MLflow, or return None if it has none by that name."""
    from mlflow.exceptions import MlflowException

    try:
        return fetch(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        return None


def check_store(workspace: Workspace) -> None:
    """Raise if using the store would leave the workspace's server or its aliases behind.

    A store that holds the latest run is the same one, whatever its address.
    """
    before, store = remembered_store(workspace), store_in_use(workspace)
    if store == before or not (runs := logged_runs(workspace)):
        return
    was_own = any(found for (found,) in ask(own_database(workspace), "has_run", runs[0]))
    if was_own if store == OWN else unless_absent(mlflow_store.open_client(workspace).get_run, runs[0]):
        return
    if before == OWN or was_own:
        if not (aliases := [alias for (alias,) in ask(own_database(workspace), "aliases")]):
            return
        lost = f"{described(OWN)} holds {', '.join(aliases)}"
    else:
        lost = f"its runs, versions and aliases are {f'at {before}' if before else 'on an MLflow server'}"
    keep = "unset MLFLOW_TRACKING_URI" if before or was_own else "name that server in MLFLOW_TRACKING_URI once"
    raise StrikebandError(
        f"this workspace would log to {described(store)}, but {lost}: {keep}, or start afresh there with {MOVE}"
    )


def prepare_store(workspace: Workspace) -> None:
    """Check the MLflow store, and create or migrate it. A run does this before it computes anything."""
    with mlflow_store.mlflow_errors("nothing was computed"):
        check_store(workspace)
        mlflow_store.create_store(workspace)


def remember_store(workspace: Workspace) -> None:
    """Record the store in use, with a warning if it was another until now."""
    before, store = remembered_store(workspace), store_in_use(workspace)
    if before not in (None, store):
        warn(f"this workspace logs to {described(store)} from now on, and no longer to {described(before)}")
    mlflow_store.remember_store(workspace, store)


def move_store(workspace: Workspace) -> None:
    """Make the store in MLFLOW_TRACKING_URI the workspace's, or its own store if that is unset. Nothing is copied."""
    with workspace.writing():
        mlflow_store.remember_store(workspace, named_store(workspace) or OWN)
        Git(workspace.root).commit("Move to another MLflow store", mlflow_store.REMEMBERED)


def renew_identity(workspace: Workspace) -> None:
    """Give a copy of a workspace an identity of its own."""
    if workspace.format != FORMAT:
        raise StrikebandError("this workspace is of an older format: `strikeband run` upgrades it")
    with workspace.writing():
        give_new_identity(workspace)
        Git(workspace.root).commit("Give the workspace a new identity", MARKER)
