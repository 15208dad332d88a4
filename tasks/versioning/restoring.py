"""Fetch from a remote: a whole workspace, all that has been pushed since, or a lost MLflow store.

An update is downloaded and staged first, and then swapped in as one step, unless that would lose the copy's own work.
"""

import json
import tempfile
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import PurePosixPath
from typing import Any

from ...core.messages import say
from ...core.workspace import IN_GIT, Workspace, write_atomically
from ...models.errors import StrikebandError, UsageError
from ..storage import database, journal, mlflow_store
from ..storage.store import Store
from . import pin, remote_data, remote_mlflow
from .git import Git
from .pin import fault_of
from .remote import START_AFRESH, Remote, adds_nothing, fetch_history, remember, remembered, without_passwords

# Swapped in with the files, and deleted once git's branch has followed them. It names the commits before and after.
HALF_DONE = ".strikeband/updated.json"


def restore(workspace: Workspace, remote: Remote) -> dict[str, Any]:
    """Rebuild a workspace from a remote in a new or empty folder, and return a summary.

    It is built in a temporary folder, so that a failed restore leaves no partial workspace.
    """
    root = workspace.root
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        update = ", or add --update to bring this copy up to date" if root.is_dir() and workspace.exists() else ""
        raise StrikebandError(f"{root} is not empty: restore into a new folder, with --workspace DIR{update}")
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=root, prefix=".restoring-") as folder, without_passwords():
        aside = Workspace.at(folder)
        options = "--quiet", "--origin", remote_data.NAME, "--branch", "main"
        if Git(root).run("clone", *options, "--", remote.history, folder).returncode:
            raise StrikebandError(f"no pushed history can be read at {remote.history}: check the address and access")
        Workspace.open(aside.root)
        mlflow = remote_mlflow.pins_at(aside, "HEAD")
        pins = pin.current_pins(aside) | mlflow
        with remote_data.open_store(aside, remote.data) as (store, cache):
            _, fetched = remote_data.fetch(aside, store, cache, remote_data.all_pinned(aside), pins, aside.root)
        for name in pins:
            (aside / name).mkdir(parents=True, exist_ok=True)
        remote_mlflow.keep_as_pushed(aside, mlflow, aside / remote_mlflow.DATABASE)
        remember(aside, remote)
        for entry in sorted(aside.root.iterdir(), key=lambda entry: entry.name == ".git"):
            entry.rename(root / entry.name)
    return _finish(workspace, fetched)


def _finish(workspace: Workspace, fetched: int) -> dict[str, Any]:
    """Point MLflow's paths and DuckDB's views at the workspace's folder, and return the summary of a restore."""
    mlflow_store.relocate_artifacts(workspace)
    database.refresh_duckdb_file(workspace)
    return {"workspace": str(workspace.root), "commit": Git(workspace.root).head(), "objects_fetched": fetched}


def update_copy(workspace: Workspace, remote: Remote | None, wait_seconds: float = 0) -> dict[str, Any]:
    """Fetch and check out what has been pushed to a remote since, and return a summary.

    None means the remembered remote. It is safe to repeat after an interruption.
    """
    git, fetched = Git(workspace.root), 0
    with workspace.writing(wait_seconds), without_passwords():
        journal.recover(workspace)
        _move_branch(workspace)
        remote, theirs = _last_push(workspace, remote, "--update")
        if git.holds("HEAD", theirs):
            say("Up to date: the remote has nothing that this workspace lacks")
        else:
            try:
                fetched = _swap_in(workspace, remote, theirs)
            finally:
                journal.recover(workspace)
            _move_branch(workspace)
        git("fetch", "--quiet", "--no-tags", "--", remote.history, "refs/tags/*:refs/tags/*")
        remember(workspace, remote)
        return _finish(workspace, fetched)


def _last_push(workspace: Workspace, remote: Remote | None, option: str) -> tuple[Remote, str]:
    """Fetch the history of a remote, or of the remembered one, and return that remote with its last commit."""
    if not (remote := remote or remembered(workspace)):
        raise UsageError(f"this workspace remembers no remote: name one, as in `strikeband restore REMOTE {option}`")
    if not (theirs := fetch_history(workspace, remote)):
        raise StrikebandError(f"nothing has been pushed to {remote.history}: check the address")
    return remote, theirs


def _swap_in(workspace: Workspace, remote: Remote, theirs: str) -> int:
    """Replace the workspace's files with those of the remote's last commit, and count the objects fetched."""
    git, staging = Git(workspace.root), journal.staging(workspace)
    _require_committed(workspace)
    mlflow, pinned = remote_mlflow.pins_at(workspace, theirs), remote_data.all_pinned(workspace, theirs)
    with remote_data.open_store(workspace, remote.data) as (store, cache):
        if not adds_nothing(workspace, store, "HEAD", theirs):
            newest = git("log", "-1", "--format=%s", f"{theirs}..HEAD")
            raise _has_own_work(f'commits that the remote lacks, the last being "{newest}"')
        _stage_commit(workspace, theirs)
        pins = pin.pins_at(workspace, theirs) | mlflow
        wanted, fetched = remote_data.fetch(workspace, store, cache, pinned, pins, staging)
        held = _pinned_files(workspace, wanted)
        # Checked last, because `compare` and the UI write to MLflow without the writer's lock.
        with remote_mlflow.mlflow_copy(workspace, store) as own:
            if own.is_new:
                raise _has_own_work("changes in MLflow that were never pushed, such as a comparison")
    if mlflow:
        held |= {path.relative_to(workspace.root).as_posix() for path in remote_mlflow.logged_artifacts(workspace)}
    for name in sorted({*git.changed("HEAD", theirs, "A"), *Store(Workspace(staging)).names(remote_mlflow.ARTIFACTS)}):
        if name not in held and (workspace / name).exists():
            raise StrikebandError(f"the remote has a {name} too: move this copy's out of the way, and update again")
    if (staging / remote_mlflow.DATABASE).exists():
        remote_mlflow.keep_as_pushed(workspace, mlflow, staging / remote_mlflow.DATABASE)
    write_atomically(staging / HALF_DONE, json.dumps([git.head(), theirs]).encode())
    journal.swap_in(workspace, (held - set(wanted)) | set(git.changed("HEAD", theirs, "D")), None)
    return fetched


def _has_own_work(what: str) -> StrikebandError:
    return StrikebandError(f"this copy has work of its own, so it was left as it is: {what}. {START_AFRESH}")


def _require_committed(workspace: Workspace) -> None:
    if journal.unfinished_note(workspace):
        raise _has_own_work("a run that was cut short")
    git = Git(workspace.root)
    # A file of the user's that an earlier release committed could be overwritten too.
    if edited := git.uncommitted(*IN_GIT) or git("diff", "--name-only", "--diff-filter=M", "HEAD").splitlines():
        raise StrikebandError(
            f"this copy has edits that are not committed, as in {edited[0]}, so it was left as it is: "
            "set them aside with `git stash --include-untracked`, and update again"
        )


def _pinned_files(workspace: Workspace, wanted: Mapping[str, str]) -> set[str]:
    """Return the names of the archive's and the tables' files, refusing any whose content no pin has kept."""
    pins = pin.current_pins(workspace)
    pinned = remote_data.files_of(workspace, pins)
    names = {name for folder in pins for name in Store(workspace).names(folder)}
    for name in sorted(names):
        if all(fault_of(workspace / name, digest) for digest in {pinned.get(name, ""), wanted.get(name, "")}):
            raise StrikebandError(
                f"{name} was added or changed by hand, so this copy was left as it is: "
                "move that file out of the workspace, and update again"
            )
    return names


def _stage_commit(workspace: Workspace, theirs: str) -> None:
    """Stage the files of git's that a commit adds or changes."""
    git, staging = Git(workspace.root), journal.staging(workspace)
    for name in git.changed("HEAD", theirs):
        if {"..", ".git", workspace.scratch.name} & set(PurePosixPath(name.lower()).parts):
            raise StrikebandError(f"the remote's history holds {name}: it was not pushed by Strikeband")
    for name in git.changed("HEAD", theirs, "AMT"):
        if (data := git.read(f"{theirs}:{name}")) is None:
            raise StrikebandError(f"{name} cannot be read from the remote's history: `strikeband restore` afresh")
        write_atomically(staging / name, data)
    try:
        Workspace(staging).exists()
    except StrikebandError as error:
        raise StrikebandError(str(error).replace(str(staging), "the remote")) from None


def _move_branch(workspace: Workspace) -> None:
    """Point git's branch at the commit whose files were swapped in, unless a run has committed since."""
    if (note := workspace / HALF_DONE).exists():
        git, (before, after) = Git(workspace.root), json.loads(note.read_bytes())
        if git.head() in (before, after):
            git.break_locks()
            git("reset", "--quiet", "--mixed", after)
        note.unlink()


def restore_mlflow(workspace: Workspace, remote: Remote | None, wait_seconds: float = 0) -> dict[str, Any]:
    """Fetch the store that was last pushed, keep the present database beside it, and return a summary.

    None means the remembered remote.
    """
    with workspace.writing(wait_seconds), without_passwords():
        journal.recover(workspace)
        remote, theirs = _last_push(workspace, remote, "--mlflow")
        if not (pins := remote_mlflow.pins_at(workspace, theirs)):
            raise StrikebandError(f"no MLflow store has been pushed to {remote.history}: check the address")
        staging, live = journal.staging(workspace), workspace / remote_mlflow.DATABASE
        with remote_data.open_store(workspace, remote.data) as (store, cache):
            _, fetched = remote_data.fetch(workspace, store, cache, set(), pins, staging)
        if live.exists() and (staging / remote_mlflow.DATABASE).exists():
            aside = live.rename(f"{live}.{datetime.now(UTC):%Y%m%dT%H%M%S}.bak")
            say(f"The database that was here is kept as {aside}")
        journal.swap_in(workspace, [], None)
        return _finish(workspace, fetched)
