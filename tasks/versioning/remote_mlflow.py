"""Copy a workspace's own MLflow store to a remote, and tell whether it holds anything that was not pushed.

The database's bytes cannot tell that: a restore rewrites the absolute paths in it. So two databases are compared by
their rows, with each one's own folder left out.
"""

import hashlib
import json
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from funcy import group_values

from ...core.messages import counted
from ...core.workspace import MLFLOW, STAMPS, Workspace, write_atomically
from ...models.errors import StrikebandError
from ...sql import read_sql
from ..storage import mlflow_store
from . import remote_data
from .git import Git

# DVC does not track mlflow/, which changes outside any stage. This file names its last pushed state.
MLFLOW_PIN = f"{STAMPS}/mlflow.json"
DATABASE, ARTIFACTS = (f"{MLFLOW}/{name}" for name in (mlflow_store.DATABASE, mlflow_store.ARTIFACTS))
# The end of the path of a version's stored fit, which starts with its run.
FIT = "/model/fit.json"

# The digest of the folder that holds only the database, under `MLFLOW`, and that of the artifacts, under `ARTIFACTS`.
Pins = Mapping[str, str]


def pins_at(workspace: Workspace, commit: str) -> dict[str, str]:
    """Return the state of the MLflow store that a commit records as pushed, which is empty before any push."""
    return dict(json.loads(Git(workspace.root).read(f"{commit}:{MLFLOW_PIN}") or "{}"))


def _kept(workspace: Workspace, pins: Pins) -> Path:
    return workspace.scratch / "pushed-mlflow" / pins[MLFLOW] / mlflow_store.DATABASE


def keep_as_pushed(workspace: Workspace, pins: Pins, database: Path) -> None:
    """Keep the last pushed database, which spares the next push a download. An earlier one is deleted."""
    if MLFLOW in pins:
        kept = _kept(workspace, pins)
        write_atomically(kept, database.read_bytes())
        for other in (folder for folder in kept.parents[1].iterdir() if folder != kept.parent):
            shutil.rmtree(other, ignore_errors=True)


def _pushed_database(workspace: Workspace, store: Any, pins: Pins) -> Path | None:
    """Return the database that was pushed under these pins, or None if neither the workspace nor the store has it."""
    if MLFLOW not in pins:
        return None
    if not (kept := _kept(workspace, pins)).is_file():
        try:
            (entry,) = json.loads(remote_data.read_object(store, pins[MLFLOW]))
            write_atomically(kept, remote_data.read_object(store, entry["md5"]))
        except (StrikebandError, ValueError):
            return None
    return kept


def _rows_digest(database: Path | None) -> str | None:
    """Hash a database's rows without its artifacts' folder. One that is absent or cannot be read gives None."""
    if database is None:
        return None
    digest = hashlib.sha256()
    try:
        with closing(sqlite3.connect(f"{database.as_uri()}?immutable=1", uri=True)) as connection:
            found = connection.execute(read_sql("mlflow/artifact_location.sql"), [mlflow_store.EXPERIMENT]).fetchone()
            for line in connection.iterdump():
                digest.update((line.replace(found[0], "") if found else line).encode())
    except sqlite3.DatabaseError:
        return None
    return digest.hexdigest()


def logged_artifacts(workspace: Workspace) -> list[Path]:
    """List the artifacts that are logged to MLflow, by whoever, and none of the stray files that lie beside them."""
    files = (path for path in (workspace / ARTIFACTS).rglob("*") if path.is_file())
    return [path for path in files if mlflow_store.ARTIFACTS in path.relative_to(workspace / ARTIFACTS).parent.parts]


def _staged(store: Any, folder: Path, files: Iterable[Path]) -> tuple[Any, str]:
    """Hash a folder as if it held only these files, and return a DVC store that refers to them, with its digest."""
    from dvc_data.hashfile.build import build
    from dvc_objects.fs.local import localfs

    by_parent = group_values((str(path.parent), path.name) for path in files)
    # DVC walks a folder through its rules for ignoring files.
    rules: Any = SimpleNamespace(walk=lambda *_: ((parent, [], names) for parent, names in by_parent.items()))
    staged, _, tree = build(store, str(folder), localfs, "md5", ignore=rules)
    return staged, str(tree.hash_info.value)


class MlflowCopy:
    """The MLflow store as it stands, ready to be sent. `is_new` tells whether it differs from the last one pushed.

    Its files bypass DVC's cache, which would otherwise keep a copy of the database for every push.
    """

    def __init__(self, workspace: Workspace, store: Any, folder: Path) -> None:
        self.workspace, self.store, self.database = workspace, store, folder / mlflow_store.DATABASE
        self.pushed = pins_at(workspace, "HEAD")
        self._parts: dict[str, tuple[Any, str]] = {}
        if self._take_database():
            earlier = _pushed_database(workspace, store, self.pushed)
            if earlier and (rows := _rows_digest(earlier)) and rows == _rows_digest(self.database):
                # The same bytes give the same pin, and so no commit.
                shutil.copyfile(earlier, self.database)
            self._parts[MLFLOW] = _staged(store, folder, [self.database])
            if (workspace / ARTIFACTS).exists():
                self._parts[ARTIFACTS] = _staged(store, workspace / ARTIFACTS, logged_artifacts(workspace))
        self.pins = {name: digest for name, (_, digest) in self._parts.items()}
        self.is_new = bool(self.pins) and self.pins != self.pushed
        if self.is_new and ARTIFACTS in self.pins:
            # A push by 0.2.0 took the stray files too, so its digest covers the whole folder.
            _, whole = _staged(store, workspace / ARTIFACTS, filter(Path.is_file, (workspace / ARTIFACTS).rglob("*")))
            self.is_new = self.pins | {ARTIFACTS: whole} != self.pushed

    def _take_database(self) -> bool:
        """Copy the live database, and tell whether there is one that has logged anything."""
        if not (live := self.workspace / DATABASE).exists():
            return False
        try:
            mlflow_store.copy_database(live, self.database)
            return bool(mlflow_store.ask(self.database, "any_run"))
        except sqlite3.Error as error:
            raise StrikebandError(
                f"{live} cannot be copied ({error}): check the free space, or if it is damaged, "
                "take it from a workspace that `strikeband restore` has rebuilt"
            ) from None

    def _lacking(self, theirs: Pins) -> list[str]:
        """Name the versions in a pushed store that this one lacks, or whose files it lacks."""
        if not (database := _pushed_database(self.workspace, self.store, theirs)):
            return []
        listed = json.loads(remote_data.read_object(self.store, theirs[ARTIFACTS])) if ARTIFACTS in theirs else []
        fits = (entry["relpath"] for entry in listed if entry["relpath"].endswith(FIT))
        emptied = {name.partition("/")[0] for name in fits if not (self.workspace / ARTIFACTS / name).is_file()}
        own = dict(mlflow_store.ask(self.database, "versions")) if self.pins else {}
        return [name for name, run in mlflow_store.ask(database, "versions") if own.get(name) != run or run in emptied]

    def send(self, commit: str | None) -> int:
        """Send what the remote lacks, write the pin for git to commit, and return the number of objects sent.

        `commit` is the remote's last. This raises rather than replace its store with one that has lost a version.
        """
        theirs = pins_at(self.workspace, commit) if commit else {}
        if (self.pins or self.pushed) != theirs and (lacking := self._lacking(theirs)):
            raise StrikebandError(
                f"the remote has {counted(len(lacking), 'model version')} that this workspace has lost, such as "
                f"{lacking[0]}, so nothing was pushed: `strikeband restore --mlflow` brings its MLflow store back. "
                "To go on without them, push to another remote"
            )
        parts = self._parts.values()
        sent = sum(remote_data.transfer(staged, self.store, [digest], shallow=False) for staged, digest in parts)
        # With no store to send, the last one's pin stays, unless it would name objects that this remote never had.
        if self.pins or not all(map(self.store.exists, self.pushed.values())):
            write_atomically(self.workspace / MLFLOW_PIN, json.dumps(self.pins).encode() + b"\n")
        keep_as_pushed(self.workspace, self.pins, self.database)
        return sent


@contextmanager
def mlflow_copy(workspace: Workspace, store: Any) -> Iterator[MlflowCopy]:
    """Yield a copy of the workspace's MLflow store, to compare with or send to a remote's store."""
    with tempfile.TemporaryDirectory(dir=workspace.scratch) as folder:
        yield MlflowCopy(workspace, store, Path(folder))


def state_at(workspace: Workspace, store: Any, commit: str) -> tuple[str | None, str | None]:
    """Return digests that are equal for two commits whose MLflow stores hold the same runs, versions and artifacts."""
    pins = pins_at(workspace, commit)
    return _rows_digest(_pushed_database(workspace, store, pins)) or pins.get(MLFLOW), pins.get(ARTIFACTS)
