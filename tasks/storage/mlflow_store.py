"""Locate, create and open a workspace's MLflow store: its own SQLite file, or a server that the user has named."""

import json
import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

from ...core.messages import say
from ...core.workspace import MLFLOW, STAMPS, Workspace, write_atomically
from ...models.errors import StrikebandError
from ...sql import read_sql

if TYPE_CHECKING:
    from mlflow import MlflowClient

EXPERIMENT = "strikeband"
DATABASE, ARTIFACTS = "mlflow.db", "artifacts"
# Git keeps this file, so that a restored copy finds the same store.
REMEMBERED = f"{STAMPS}/tracking.json"
OWN, SQLITE = "own", "sqlite:///"
CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")
SECRET_VARIABLES = ("MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN", "DATABRICKS_TOKEN", "AWS_SECRET_ACCESS_KEY")
LONGEST_MESSAGE = 600
# Without this the UI opens on its pages for language models.
TRAINING_LAYOUT = {"mlflow.experimentKind": "custom_model_development"}
PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def sqlite_uri(path: Path) -> str:
    """Return the address by which MLflow opens a SQLite file."""
    return f"sqlite:///{quote(str(path), safe='/: ')}"


def copy_database(source: Path, target: Path) -> None:
    """Replace the content of `target` with that of `source` in one transaction, even while either is open elsewhere."""
    with closing(sqlite3.connect(source, timeout=30)) as old, closing(sqlite3.connect(target, timeout=30)) as new:
        old.backup(new)


def ask(database: Path, query: str, *arguments: str) -> list[Any]:
    """Return the rows of one of the queries in `sql/mlflow`, which are none if there is no database."""
    if not database.exists():
        return []
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        return connection.execute(read_sql(f"mlflow/{query}.sql"), arguments).fetchall()


def users_server() -> str | None:
    """Return the MLflow server that the user named in MLFLOW_TRACKING_URI, or None."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def own_database(workspace: Workspace) -> Path:
    """Return the path of the workspace's own SQLite store, whether or not it is in use."""
    return workspace / MLFLOW / DATABASE


def named_store(workspace: Workspace) -> str | None:
    """Return the store that MLFLOW_TRACKING_URI names, if any: `OWN`, or an address with no credentials or query."""
    if not (uri := users_server()):
        return None
    if not uri.startswith(SQLITE):
        return CREDENTIALS.sub("", uri).partition("?")[0].rstrip("/")
    path = Path(unquote(uri.removeprefix(SQLITE).partition("?")[0])).resolve()
    return OWN if path == own_database(workspace) else sqlite_uri(path)


def remembered_store(workspace: Workspace) -> str | None:
    """Return the store that the workspace last logged to, as an address or as `OWN`, or None if it is not recorded."""
    try:
        return str(json.loads((workspace / REMEMBERED).read_bytes())["store"])
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError):
        raise StrikebandError(f"{workspace / REMEMBERED} is damaged: `git checkout {REMEMBERED}` restores it") from None


def store_in_use(workspace: Workspace) -> str:
    """Return the store that is named, or else remembered, or else `OWN`."""
    return named_store(workspace) or remembered_store(workspace) or OWN


def remember_store(workspace: Workspace, store: str) -> None:
    """Record the store for commands that name none. Call this only under the writer's lock."""
    if store != remembered_store(workspace):
        write_atomically(workspace / REMEMBERED, json.dumps({"store": store}).encode() + b"\n")


def tracking_uri(workspace: Workspace) -> str:
    """Return the URI of the store in use, with any credentials that MLFLOW_TRACKING_URI gives."""
    store = store_in_use(workspace)
    return sqlite_uri(own_database(workspace)) if store == OWN else users_server() or store


def artifact_root(workspace: Workspace) -> str:
    """Return the `file:` URI of the workspace's folder of MLflow artifacts."""
    return (workspace / MLFLOW / ARTIFACTS).as_uri()


def relocate_artifacts(workspace: Workspace) -> None:
    """Rewrite the artifact paths in the workspace's MLflow store to point at the workspace's current folder.

    MLflow records absolute paths, which go stale when a workspace is moved, copied or restored.
    """
    path, new = own_database(workspace), artifact_root(workspace)
    found = ask(path, "artifact_location", EXPERIMENT)
    if found and (old := found[0][0]) != new and old.endswith(f"/{MLFLOW}/{ARTIFACTS}"):
        with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
            for table, column in PATH_COLUMNS:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": old, "new": new},
                )


@contextmanager
def _migrated_copy(path: Path, scratch: Path) -> Iterator[Path]:
    """Yield a copy of the database in the installed MLflow's schema, which is empty if there is no database.

    The work is done on a copy, since MLflow cannot open a database whose migration was cut short.
    """
    import mlflow.db

    scratch.mkdir(exist_ok=True)
    # MLflow keeps the copy open, and Windows cannot delete an open file.
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        aside = Path(folder, path.name)
        if path.exists():
            copy_database(path, aside)
        # This is the command `mlflow db upgrade`.
        mlflow.db.commands(["upgrade", sqlite_uri(aside)], standalone_mode=False)
        yield aside


def create_database(path: Path, scratch: Path) -> None:
    """Create an empty MLflow database."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with _migrated_copy(path, scratch) as made:
        # This adds the default experiment. A client would paste the current folder into SQL, where a quote breaks it.
        SqlAlchemyStore(sqlite_uri(made), path.with_name(ARTIFACTS).as_uri())
        write_atomically(path, made.read_bytes())


@cache
def _known_schemas() -> list[str]:
    """List the revisions of the schema that the installed MLflow knows, newest first."""
    from alembic.script import ScriptDirectory

    migrations = ScriptDirectory(str(files("mlflow.store.db_migrations")))
    return [script.revision for script in migrations.walk_revisions()]


def migrate_database(path: Path, scratch: Path) -> None:
    """Back up and migrate a database that an older MLflow wrote, and refuse one that a newer MLflow wrote."""
    from filelock import FileLock

    if (schema := ask(path, "schema_revision")[0][0]) == _known_schemas()[0]:
        return
    installed = f"MLflow {version('mlflow')}"
    if schema not in _known_schemas():
        raise StrikebandError(
            f"{path} has the schema {schema}, which is newer than the installed {installed} knows: "
            "`pip install --upgrade mlflow`"
        )
    if not os.access(path, os.W_OK):
        raise StrikebandError(f"{path} is older than {installed}: run `strikeband versions` once as its owner")
    scratch.mkdir(exist_ok=True)
    with FileLock(scratch / "mlflow-migration.lock"):
        if ask(path, "schema_revision")[0][0] != schema:
            return
        backup = path.with_name(f"{path.name}.{schema}.bak")
        copy_database(path, backup)
        with _migrated_copy(path, scratch) as migrated:
            copy_database(migrated, path)
    say(f"Migrated the MLflow database to {installed}. {backup} holds it as it was")


def create_store(workspace: Workspace) -> None:
    """Create the workspace's own store, or migrate it to the installed MLflow, unless a server is in use."""
    if store_in_use(workspace) == OWN:
        prepare = migrate_database if own_database(workspace).exists() else create_database
        prepare(own_database(workspace), workspace.scratch)


def open_client(workspace: Workspace) -> "MlflowClient":
    """Return a client of the store in use."""
    from mlflow import MlflowClient

    create_store(workspace)
    relocate_artifacts(workspace)
    return MlflowClient(tracking_uri(workspace), tracking_uri(workspace))


def open_experiment(workspace: Workspace) -> "tuple[MlflowClient, str]":
    """Return an MLflow client and the id of the `strikeband` experiment, creating or restoring it if necessary."""
    from mlflow.exceptions import MlflowException

    client = open_client(workspace)
    if (experiment := client.get_experiment_by_name(EXPERIMENT)) is None:
        location = artifact_root(workspace) if store_in_use(workspace) == OWN else None
        try:
            return client, client.create_experiment(EXPERIMENT, location, TRAINING_LAYOUT)
        except MlflowException:
            # Another workspace may have made it a moment ago.
            if (experiment := client.get_experiment_by_name(EXPERIMENT)) is None:
                raise
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return client, experiment.experiment_id


def tag_with_commit(workspace: Workspace, run_id: str, commit: str) -> None:
    """Tag a run with the git commit that recorded its results."""
    open_client(workspace).set_tag(run_id, "strikeband.commit", commit)


def without_secrets(message: str) -> str:
    """Remove from a message the credentials in any address, and those that the environment gives MLflow."""
    uri = users_server() or ""
    password = found[0].removesuffix("@").partition(":")[2] if (found := CREDENTIALS.search(uri)) else ""
    in_query = [pair.partition("=")[2] for pair in uri.partition("?")[2].split("&")]
    secrets = {password, unquote(password), quote(password), *in_query, *map(os.environ.get, SECRET_VARIABLES)}
    message = CREDENTIALS.sub("", message)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = message.replace(secret, "***")
    return message


@contextmanager
def mlflow_errors(outcome: str) -> Iterator[None]:
    """Turn an MLflow or database error into a `StrikebandError` with its message and `outcome`, its effect."""
    from alembic.util import CommandError
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError, CommandError, sqlite3.Error) as error:
        code = error.error_code if isinstance(error, MlflowException) else type(error).__name__
        message = " ".join(without_secrets(str(error)).split())[:LONGEST_MESSAGE]
        if "disk is full" in message or "disk I/O error" in message:
            cure = "check the free space"
        else:
            cure = "check MLFLOW_TRACKING_URI" if users_server() else "check the store that `strikeband tracking` names"
        raise StrikebandError(
            f"MLflow failed ({code}), so {outcome}: {cure}, and try again. It said: {message}"
        ) from None
