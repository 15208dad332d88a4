"""Keep the workspace's own Prefect database usable when it is damaged, or the installed Prefect changes.

Prefect's server migrates its database as it starts. It makes no backup, and cannot open one whose migration was cut
short or that a newer Prefect wrote.
"""

import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from packaging.version import Version

from ...core.messages import say, warn
from ...core.workspace import write_atomically
from ...tasks.storage.sqlite_files import copy_database

DATABASE = "prefect.db"
# This file names the Prefect that last started on the database. Release 0.1.0 left it empty.
STARTED = "started-once"
MIGRATING = "migrating"


def _discard(home: Path) -> None:
    for ending in ("", "-wal", "-shm", "-journal"):
        (home / f"{DATABASE}{ending}").unlink(missing_ok=True)


def _backup(home: Path, release: str) -> Path:
    return home / f"{DATABASE}.{release or 'earlier'}.bak"


def is_damaged(home: Path) -> bool:
    """Tell whether there is a database in which SQLite finds damage."""
    if not (database := home / DATABASE).exists():
        return False
    try:
        with closing(sqlite3.connect(database, timeout=30)) as connection:
            return bool(connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok")
    except sqlite3.DatabaseError as error:
        # One that is only locked, or has no room to work in, is sound.
        return not isinstance(error, sqlite3.OperationalError)


def prepare(home: Path) -> None:
    """Before a server starts, back up a database that it will migrate, and set aside one that it could not open."""
    if not (home / STARTED).exists():
        _discard(home)
        return
    last, installed = (home / STARTED).read_text("utf-8").strip(), version("prefect")
    backup = _backup(home, last)
    if (home / MIGRATING).exists() and backup.exists():
        _discard(home)
        copy_database(backup, home / DATABASE)
    if is_damaged(home):
        aside = (home / DATABASE).replace(home / f"{DATABASE}.damaged")
        _discard(home)
        warn(f"Prefect's database was damaged, so its list of runs starts anew. No result is lost. It is now {aside}")
    if last == installed or not (home / DATABASE).exists():
        return
    copy_database(home / DATABASE, backup)
    (home / MIGRATING).touch()
    if last and Version(last) > Version(installed):
        _discard(home)
        warn(f"Prefect {installed} cannot open the database of {last}, so its list of runs starts anew: see {backup}")
    elif last:
        say(f"Migrating Prefect's database from {last} to {installed}. {backup} holds it as it was")


def mark_started(home: Path) -> None:
    """Record that the installed Prefect's server has started on the database."""
    write_atomically(home / STARTED, version("prefect").encode())
    (home / MIGRATING).unlink(missing_ok=True)
