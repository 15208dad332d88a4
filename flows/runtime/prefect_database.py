"""Keep the workspace's own Prefect database usable when it is damaged, or the installed Prefect changes.

Prefect's server migrates its database as it starts, but cannot open one whose migration was cut short or that a newer
Prefect wrote. The database holds only the list of flow runs, so one that cannot be opened is set aside.
"""

import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from packaging.version import Version

from ...core.messages import warn
from ...core.workspace import write_atomically

DATABASE = "prefect.db"
# This file names the Prefect that last started on the database, or says that another is migrating it. Release 0.1.0
# left it empty.
STARTED, MIGRATING = "started-once", "migrating"


def _discard(home: Path) -> None:
    # Without its mark, the next database is discarded too if its creation is cut short.
    (home / STARTED).unlink(missing_ok=True)
    for ending in ("", "-wal", "-shm", "-journal"):
        (home / f"{DATABASE}{ending}").unlink(missing_ok=True)


def _set_aside(home: Path, ending: str, cause: str) -> None:
    aside = (home / DATABASE).replace(home / f"{DATABASE}.{ending}")
    _discard(home)
    warn(f"Prefect's database {cause}, so its list of runs starts anew. No result is lost. It is now {aside}")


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
    """Before a server starts, set aside a database that it could not open."""
    if not (home / STARTED).exists() or not (home / DATABASE).exists():
        _discard(home)
        return
    last, installed = (home / STARTED).read_text("utf-8").strip(), version("prefect")
    if is_damaged(home):
        _set_aside(home, "damaged", "was damaged")
    elif last == MIGRATING:
        _set_aside(home, "damaged", "was left half migrated")
    elif last and Version(last) > Version(installed):
        _set_aside(home, f"{last}.bak", f"was written by {last}, which is newer than the installed {installed}")
    elif last != installed:
        write_atomically(home / STARTED, MIGRATING.encode())


def mark_started(home: Path) -> None:
    """Record that the installed Prefect's server has started on the database."""
    write_atomically(home / STARTED, version("prefect").encode())
