"""Push a whole workspace to a remote and restore it: its history through git, and every pinned state through DVC."""

import json
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...core.errors import StrikebandError, UsageError
from ...core.workspace import MLFLOW, STAMPS, Workspace, write_atomically
from ..storage import database, journal, mlflow_store
from . import pin
from .git import Git
from .pinned import cache_file, fault_of, listing
from .publication import tag_new_publications

NAME = "strikeband"
# DVC does not track mlflow/, which changes outside any stage. This file names its last pushed state.
MLFLOW_PIN = f"{STAMPS}/mlflow.json"
PASSWORD = re.compile(r"(?<=://)[^/\s]*@")


@dataclass(frozen=True)
class Remote:
    """The two addresses of a backup: a DVC remote for the data, and a git repository for the history."""

    data: str
    history: str

    @classmethod
    def at(cls, place: str, git_url: str | None) -> "Remote":
        """Make a remote from a folder or a DVC URL, refusing a URL that holds a password or a query string.

        A folder can hold both the data and the history. Any other DVC remote needs `git_url` too.
        """
        if "://" not in place:
            folder = Path(place).expanduser().resolve()
            return cls(str(folder / "data"), _absolute(git_url) if git_url else str(folder / "history.git"))
        if urlsplit(place).password or urlsplit(place).query:
            raise UsageError("keep keys out of the remote's address: give them in the environment, as DVC describes")
        if not git_url:
            raise UsageError(f"{place} can hold the data but not the history: add --git URL")
        return cls(place, _absolute(git_url))


def _absolute(git_url: str) -> str:
    return git_url if ":" in git_url else str(Path(git_url).expanduser().resolve())


@contextmanager
def _without_passwords() -> Iterator[None]:
    try:
        yield
    except StrikebandError as error:
        raise StrikebandError(PASSWORD.sub("", str(error))) from None


def _remember(workspace: Workspace, remote: Remote) -> None:
    """Save the remote's addresses in the local settings of DVC and git.

    The settings are not committed, since DVC would then skip the commits older than the remote.
    """
    with pin.repository(workspace) as repo, repo.config.edit("local") as config:
        config["remote"].setdefault(NAME, {})["url"] = remote.data
        config["core"]["remote"] = NAME
    git = Git(workspace.root)
    git("config", f"remote.{NAME}.url", remote.history)


def _all_pinned(workspace: Workspace) -> set[str]:
    """Return the digest of every folder state that any commit has pinned."""
    changes = Git(workspace.root)("log", "--all", "--patch", "--format=", "--", pin.LOCK, pin.ARCHIVE_POINTER)
    return set(pin.PINNED_FOLDER.findall(changes))


def _transfer(source: Any, target: Any, digests: Iterable[str]) -> int:
    """Copy objects between two DVC stores, and return the number that the target lacked."""
    from dvc_data.hashfile.hash_info import HashInfo
    from dvc_data.hashfile.transfer import transfer

    def require(status: Any) -> None:
        if status.missing:
            lost = min(each.value for each in status.missing)
            raise StrikebandError(
                f"{len(status.missing):,} pinned objects are missing or altered, such as {lost}: find a full copy"
            )

    result = transfer(source, target, {HashInfo("md5", each) for each in digests}, validate_status=require)
    if result.failed:
        raise StrikebandError(f"{len(result.failed):,} objects were not copied: check the space and the connection")
    return len(result.transferred)


def _with_contents(workspace: Workspace, folders: set[str]) -> set[str]:
    """Return these folder digests together with the digests of the files in them."""
    return folders | {digest for folder in folders for digest in listing(workspace, "folder", folder).values()}


def push(workspace: Workspace, remote: Remote | None, wait_seconds: float = 0) -> dict[str, Any]:
    """Send every pinned state, the MLflow history and the git history to a remote, and return a summary.

    None means the remembered remote. Data goes first, so that the remote's history never names data that it lacks.
    """
    git = Git(workspace.root)
    with workspace.writing(wait_seconds), _without_passwords():
        journal.recover(workspace)
        if journal.unfinished_note(workspace) or not pin.current_pins(workspace):
            raise StrikebandError("the workspace's present state is not pinned: `strikeband run`, then push")
        if remote:
            _remember(workspace, remote)
        if not (history := git.run("config", f"remote.{NAME}.url").stdout.decode().strip()):
            raise UsageError("name a remote, as in `strikeband push /mnt/backup/bands`; it is then remembered")
        if Path(history).is_absolute() and not Path(history).exists():
            git("init", "--quiet", "--bare", "--initial-branch=main", history)
        with pin.repository(workspace) as repo:
            store = repo.cloud.get_remote_odb(NAME)
            sent = _transfer(repo.cache.local, store, _with_contents(workspace, _all_pinned(workspace)))
            sent += _push_mlflow(workspace, store)
        commit = git.commit("Record the pushed MLflow history", MLFLOW_PIN)
        tag_new_publications(workspace)
        if (done := git.run("push", "--quiet", "--atomic", "--tags", NAME, "HEAD:refs/heads/main")).returncode:
            cause = done.stderr.decode().strip()
            if "[rejected]" in cause:
                cause = "it holds history that this workspace lacks: `strikeband restore` from it, or push elsewhere"
            raise StrikebandError(f"{history} did not take the push: {cause}")
        return {"remote": PASSWORD.sub("", history), "commit": commit, "objects_sent": sent}


def _push_mlflow(workspace: Workspace, store: Any) -> int:
    """Send MLflow's database and artifacts to the remote, and return the number of objects sent.

    They bypass DVC's cache, which would otherwise keep a copy of the database for every push.
    """
    from dvc_data.hashfile.build import build
    from dvc_data.hashfile.transfer import transfer
    from dvc_objects.fs.local import localfs

    live = workspace / MLFLOW / mlflow_store.DATABASE
    if not live.exists():
        return 0
    sent, pins = 0, {}
    with tempfile.TemporaryDirectory(dir=workspace.scratch) as folder:
        # SQLite's backup gives a whole database even while the UI writes to it.
        with closing(sqlite3.connect(live)) as source, closing(sqlite3.connect(Path(folder, live.name))) as copy:
            source.backup(copy)
        parts = {MLFLOW: Path(folder), f"{MLFLOW}/{mlflow_store.ARTIFACTS}": live.with_name(mlflow_store.ARTIFACTS)}
        for name, path in parts.items():
            if path.exists():
                staged, _, tree = build(store, str(path), localfs, "md5")
                result = transfer(staged, store, {tree.hash_info}, shallow=False)
                if result.failed:
                    raise StrikebandError("the MLflow history was not copied: check the space and the connection")
                sent, pins[name] = sent + len(result.transferred), tree.hash_info.value
    write_atomically(workspace / MLFLOW_PIN, json.dumps(pins).encode() + b"\n")
    return sent


def restore(workspace: Workspace, remote: Remote) -> dict[str, Any]:
    """Rebuild a workspace from a remote in a new or empty folder, and return a summary.

    It is built in a temporary folder, so that a failed restore leaves no partial workspace.
    """
    root = workspace.root
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise StrikebandError(f"{root} is not empty: restore into a new folder, with --workspace DIR")
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=root, prefix=".restoring-") as folder, _without_passwords():
        aside = Workspace.at(folder)
        if (
            Git(root)
            .run("clone", "--quiet", "--origin", NAME, "--branch", "main", "--", remote.history, folder)
            .returncode
        ):
            raise StrikebandError(f"no pushed history can be read at {remote.history}: check the address and access")
        Workspace.open(aside.root)
        _remember(aside, remote)
        fetched = _fetch(aside)
        for entry in sorted(aside.root.iterdir(), key=lambda entry: entry.name == ".git"):
            entry.rename(root / entry.name)
    mlflow_store.relocate_artifacts(workspace)
    database.refresh_duckdb_file(workspace)
    return {"workspace": str(root), "commit": Git(root).head(), "objects_fetched": fetched}


def _fetch(workspace: Workspace) -> int:
    """Fetch every pinned state, check out the current one and MLflow's files, and return the number of objects."""
    pushed = workspace / MLFLOW_PIN
    mlflow: dict[str, str] = json.loads(pushed.read_bytes()) if pushed.exists() else {}
    pinned = _all_pinned(workspace)
    folders = pinned | set(mlflow.values())
    with pin.repository(workspace) as repo:
        store, cache = repo.cloud.get_remote_odb(NAME), repo.cache.local
        for digest in folders:
            _fetch_list(store, digest, cache_file(workspace, digest))
        files = _with_contents(workspace, folders) - folders
        fetched = _transfer(store, cache, files)
    if damaged := sorted(digest for digest in files if fault_of(cache_file(workspace, digest), digest)):
        raise StrikebandError(f"{len(damaged):,} objects on the remote are altered, such as {damaged[0]}: push again")
    for folder, digest in (pin.current_pins(workspace) | mlflow).items():
        (workspace / folder).mkdir(parents=True, exist_ok=True)
        for name, content in listing(workspace, folder, digest).items():
            if not (target := Path(os.path.normpath(workspace / name))).is_relative_to(workspace.root / folder):
                raise StrikebandError(f"the remote lists a file outside `{folder}`: it was not pushed by Strikeband")
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(cache_file(workspace, content), target)
    for digest in (files | folders) - _with_contents(workspace, pinned):
        cache_file(workspace, digest).unlink()
    return fetched + len(folders)


def _fetch_list(store: Any, digest: str, target: Path) -> None:
    """Download the file list of one pinned folder to `target`."""
    try:
        write_atomically(target, store.fs.cat_file(store.oid_to_path(digest)))
    except FileNotFoundError:
        raise StrikebandError(
            f"the remote lacks the pinned folder {digest}: check its address, or push again"
        ) from None
