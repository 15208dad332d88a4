"""Fetch from a remote into an existing workspace: all that has been pushed since, or a lost MLflow store.

An update is downloaded and staged first, and then swapped in as one step, unless that would lose the copy's own work.
"""

import json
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
from .pinned import fault_of
from .remote import START_AFRESH, Remote, adds_nothing, fetch_history, remember, remembered, without_passwords

# Swapped in with the files, and deleted once git's branch has followed them. It names the commits before and after.
HALF_DONE = ".strikeband/updated.json"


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
        mlflow_store.relocate_artifacts(workspace)
        database.refresh_duckdb_file(workspace)
        return {"workspace": str(workspace.root), "commit": git.head(), "objects_fetched": fetched}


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
        fetched = remote_data.fetch_lists(workspace, store, pinned | set(mlflow.values()))
        wanted = remote_data.files_of(workspace, pin.pins_at(workspace, theirs) | mlflow)
        new = {name: digest for name, digest in wanted.items() if fault_of(workspace / name, digest)}
        needed = remote_data.with_contents(workspace, pinned) | set(new.values())
        fetched += remote_data.fetch_files(workspace, store, cache, needed)
        remote_data.check_out(workspace, new, staging)
        remote_data.drop_unpinned(workspace, {*new.values(), *mlflow.values()}, pinned)
        # Checked last, because `compare` and the UI write to MLflow without the writer's lock.
        held = _pinned_files(workspace, wanted)
        with remote_mlflow.mlflow_copy(workspace, store) as own:
            if own.is_new:
                raise _has_own_work("changes in MLflow that were never pushed, such as a comparison")
    held |= Store(workspace).names(remote_mlflow.ARTIFACTS) if mlflow else set()
    if remote_mlflow.DATABASE in new:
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
    added = set(git.changed("HEAD", theirs, "A"))
    for name in git.changed("HEAD", theirs):
        if {"..", ".git", workspace.scratch.name} & set(PurePosixPath(name.lower()).parts):
            raise StrikebandError(f"the remote's history holds {name}: it was not pushed by Strikeband")
        if name in added and (workspace / name).exists():
            raise StrikebandError(f"the remote has a {name} too: move this copy's out of the way, and update again")
    for name in git.changed("HEAD", theirs, "AMT"):
        if (done := git.run("cat-file", "blob", f"{theirs}:{name}")).returncode:
            raise StrikebandError(f"{name} cannot be read from the remote's history: `strikeband restore` afresh")
        write_atomically(staging / name, done.stdout)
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
        remote, theirs = _last_push(workspace, remote, "--mlflow")
        if not (pins := remote_mlflow.pins_at(workspace, theirs)):
            raise StrikebandError(f"no MLflow store has been pushed to {remote.history}: check the address")
        with remote_data.open_store(workspace, remote.data) as (store, cache):
            fetched = remote_data.fetch_lists(workspace, store, pins.values())
            files = remote_data.files_of(workspace, pins)
            fetched += remote_data.fetch_files(workspace, store, cache, files.values())
        if (live := workspace / remote_mlflow.DATABASE).exists():
            aside = live.rename(f"{live}.{datetime.now(UTC):%Y%m%dT%H%M%S}.bak")
            say(f"The database that was here is kept as {aside}")
        remote_data.check_out(workspace, files, workspace.root)
        remote_data.drop_unpinned(workspace, {*files.values(), *pins.values()}, remote_data.all_pinned(workspace))
        mlflow_store.relocate_artifacts(workspace)
        return {"workspace": str(workspace.root), "commit": Git(workspace.root).head(), "objects_fetched": fetched}
