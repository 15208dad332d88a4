"""Create a workspace's own MLflow database, and migrate it when MLflow's schema moves.

Both work on a copy in the scratch folder, since MLflow cannot open a database whose migration was cut short.
"""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...core.messages import say
from ...core.workspace import write_atomically
from ...models.errors import StrikebandError
from ...sql import read_sql


def sqlite_uri(path: Path) -> str:
    """Return the address by which MLflow opens a SQLite file."""
    return f"sqlite:///{quote(str(path), safe='/: ')}"


def copy_database(source: Path, target: Path) -> None:
    """Replace the content of `target` with that of `source` in one transaction, even while either is open elsewhere."""
    with closing(sqlite3.connect(source, timeout=30)) as old, closing(sqlite3.connect(target, timeout=30)) as new:
        old.backup(new)


@contextmanager
def _migrated_copy(path: Path, scratch: Path) -> Iterator[Path]:
    """Yield a copy of the database in the installed MLflow's schema, which is empty if there is no database."""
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
        SqlAlchemyStore(sqlite_uri(made), path.with_name("artifacts").as_uri())
        write_atomically(path, made.read_bytes())


@cache
def _known_schemas() -> list[str]:
    """List the revisions of the schema that the installed MLflow knows, newest first."""
    from alembic.script import ScriptDirectory

    migrations = ScriptDirectory(str(files("mlflow.store.db_migrations")))
    return [script.revision for script in migrations.walk_revisions()]


def ask(database: Path, query: str, *arguments: str) -> list[Any]:
    """Return the rows of one of the queries in `sql/mlflow`, which are none if there is no database."""
    if not database.exists():
        return []
    with closing(sqlite3.connect(database, timeout=30)) as connection:
        return connection.execute(read_sql(f"mlflow/{query}.sql"), arguments).fetchall()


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
