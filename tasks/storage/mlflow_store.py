"""Locate and open a workspace's MLflow store: its own SQLite file, unless the user names a server."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from ...core.errors import StrikebandError
from ...core.workspace import MLFLOW, Workspace
from ...sql import read_sql

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "strikeband"
DATABASE, ARTIFACTS = "mlflow.db", "artifacts"
# Without this the UI opens on its pages for language models.
TRAINING_LAYOUT = {"mlflow.experimentKind": "custom_model_development"}
PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def users_server() -> str | None:
    """Return the MLflow server that the user named in MLFLOW_TRACKING_URI, or None."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def _sqlite_uri(path: Path) -> str:
    return f"sqlite:///{quote(str(path), safe='/: ')}"


def tracking_uri(workspace: Workspace) -> str:
    """Return the URI of the user's MLflow server if there is one, or else of the workspace's SQLite store."""
    return users_server() or _sqlite_uri(workspace / MLFLOW / DATABASE)


def artifact_root(workspace: Workspace) -> str:
    """Return the `file:` URI of the workspace's folder of MLflow artifacts."""
    return (workspace / MLFLOW / ARTIFACTS).as_uri()


def relocate_artifacts(workspace: Workspace) -> None:
    """Rewrite the artifact paths in the workspace's MLflow store to point at the workspace's current folder.

    MLflow records absolute paths, which go stale when a workspace is moved, copied or restored.
    """
    path, new = workspace / MLFLOW / DATABASE, artifact_root(workspace)
    if not path.exists():
        return
    with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
        found = connection.execute(read_sql("mlflow/artifact_location.sql"), [EXPERIMENT]).fetchone()
        if found and (old := found[0]) != new and old.endswith(f"/{MLFLOW}/{ARTIFACTS}"):
            for table, column in PATH_COLUMNS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": new},
                )


def create_store(workspace: Workspace) -> None:
    """Create the workspace's SQLite store, unless it exists or the user names a server.

    It is built in the scratch folder, since MLflow cannot open a database whose first migration was cut short.
    """
    from mlflow.store.db.utils import _initialize_tables, create_sqlalchemy_engine

    path = workspace / MLFLOW / DATABASE
    if users_server() or path.exists():
        return
    for folder in (path.parent, workspace.scratch):
        folder.mkdir(exist_ok=True)
    aside = workspace.scratch / f"{os.getpid()}-{DATABASE}"
    aside.unlink(missing_ok=True)
    engine = create_sqlalchemy_engine(_sqlite_uri(aside))
    try:
        _initialize_tables(engine)
        engine.dispose()
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def open_experiment(workspace: Workspace) -> "tuple[MlflowClient, str]":
    """Return an MLflow client and the id of the `strikeband` experiment, creating or restoring it if necessary."""
    from mlflow import MlflowClient

    create_store(workspace)
    relocate_artifacts(workspace)
    client = MlflowClient(tracking_uri(workspace), tracking_uri(workspace))
    if (experiment := client.get_experiment_by_name(EXPERIMENT)) is None:
        own = tracking_uri(workspace) == _sqlite_uri(workspace / MLFLOW / DATABASE)
        return client, client.create_experiment(EXPERIMENT, artifact_root(workspace) if own else None, TRAINING_LAYOUT)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return client, experiment.experiment_id


@contextmanager
def mlflow_errors(outcome: str) -> Iterator[None]:
    """Turn an MLflow or database error into a `StrikebandError` that states `outcome`, the failure's effect.

    MLflow's own message can quote a server's address with its password, so only its code is passed on.
    """
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError, sqlite3.Error) as error:
        cure = "check MLFLOW_TRACKING_URI" if users_server() else f"check the free space, and {MLFLOW}/{DATABASE}"
        code = error.error_code if isinstance(error, MlflowException) else type(error).__name__
        raise StrikebandError(f"MLflow failed ({code}), so {outcome}: {cure}, and try again") from None
