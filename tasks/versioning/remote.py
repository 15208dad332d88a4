"""Push a whole workspace to a remote: its history through git, and every pinned state through DVC."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...core.messages import say, warn
from ...core.workspace import Workspace, write_atomically
from ...models.errors import StrikebandError, UsageError
from ..storage import journal, mlflow_store
from . import pin, remote_data, remote_mlflow
from .git import Git
from .publication import tag_new_publications
from .remote_data import NAME
from .remote_mlflow import MLFLOW_PIN

BRANCH = "refs/heads/main"
# Two histories cannot be merged, since each has its own log of arrivals and its own MLflow database.
START_AFRESH = (
    "Keep this folder, `strikeband restore` into a new one, and do the work again there. "
    "To back this one up, push it to another remote"
)


@dataclass(frozen=True)
class Remote:
    """The two addresses of a backup: a DVC remote for the data, and a git repository for the history."""

    data: str
    history: str

    @classmethod
    def at(cls, place: str | None, git_url: str | None) -> "Remote | None":
        """Make a remote from a folder or a DVC URL, if one is named. A URL with a password or a query is refused.

        A folder can hold both the data and the history. Any other DVC remote needs `git_url` too.
        """
        if not place:
            if git_url:
                raise UsageError("--git goes with a remote for the data")
            return None
        history = str(Path(git_url).expanduser().resolve()) if git_url and ":" not in git_url else git_url
        if "://" not in place:
            folder = Path(place).expanduser().resolve()
            return cls(str(folder / "data"), history or str(folder / "history.git"))
        if urlsplit(place).password or urlsplit(place).query:
            raise UsageError("keep keys out of the remote's address: give them in the environment, as DVC describes")
        if not history:
            raise UsageError(f"{place} can hold the data but not the history: add --git URL")
        return cls(place, history)


@contextmanager
def without_passwords() -> Iterator[None]:
    """Remove the user name and password from any address that an error quotes."""
    try:
        yield
    except StrikebandError as error:
        kind = UsageError if isinstance(error, UsageError) else StrikebandError
        raise kind(mlflow_store.CREDENTIALS.sub("", str(error))) from None


def remembered(workspace: Workspace) -> Remote | None:
    """Return the remote that the workspace last pushed to or was restored from, if there is one."""
    history = Git(workspace.root).run("config", f"remote.{NAME}.url").stdout.decode().strip()
    with pin.repository(workspace) as repo:
        data = repo.config["remote"].get(NAME, {}).get("url")
    return Remote(str(data), history) if data and history else None


def remember(workspace: Workspace, remote: Remote) -> None:
    """Save the remote's addresses in the local settings of DVC and git.

    The settings are not committed, since DVC would then skip the commits older than the remote.
    """
    if remote == remembered(workspace):
        return
    from configobj import ConfigObj

    # DVC reads this file as UTF-8, but writes it as ASCII and in place, which empties it if a path has an accent.
    path = workspace / ".dvc/config.local"
    config, section = ConfigObj(str(path), encoding="utf-8", interpolation=False), f'remote "{NAME}"'
    config[section] = remote_data.settings_for(config.get(section, {}), remote.data)
    config.setdefault("core", {})["remote"] = NAME
    config.write(content := io.BytesIO())
    write_atomically(path, content.getvalue())
    # The user may have put a remote's keys there.
    path.chmod(0o600)
    Git(workspace.root)("config", f"remote.{NAME}.url", remote.history)


def fetch_history(workspace: Workspace, remote: Remote) -> str | None:
    """Download a remote's history without moving any branch or tag, and return its last commit, if it has one."""
    git = Git(workspace.root)
    done = git.run("ls-remote", "--", remote.history, BRANCH)
    if not done.returncode and not done.stdout:
        return None
    if not done.returncode:
        done = git.run("fetch", "--quiet", "--no-tags", "--", remote.history, BRANCH)
    if done.returncode:
        said = done.stderr.decode().strip().partition("\n")[0]
        raise StrikebandError(f"no history can be read at {remote.history} ({said}): check the address and access")
    theirs = git("rev-parse", "FETCH_HEAD")
    if git.run("merge-base", "HEAD", theirs).returncode:
        raise StrikebandError(f"{remote.history} holds the history of another workspace: name another remote")
    return theirs


def adds_nothing(workspace: Workspace, store: Any, commit: str, other: str) -> bool:
    """Tell whether a commit holds no work beyond what it shares with another.

    Release 0.1.0 made a commit whenever a restored copy pushed, though only the paths in MLflow's database differed.
    """
    git = Git(workspace.root)
    shared = git("merge-base", commit, other)
    touched = git("log", "--format=", "--name-only", f"{shared}..{commit}").split()
    if {*touched, *git.changed(shared, commit)} - {MLFLOW_PIN}:
        return False
    return remote_mlflow.state_at(workspace, store, shared) == remote_mlflow.state_at(workspace, store, commit)


def push(workspace: Workspace, remote: Remote | None, wait_seconds: float = 0) -> dict[str, Any]:
    """Send every pinned state, the MLflow history and the git history to a remote, and return a summary.

    None means the remembered remote. Data goes first, so that the remote's history never names data that it lacks. A
    push with nothing new changes neither side, and only a push that succeeds makes its remote the remembered one.
    """
    git = Git(workspace.root)
    with workspace.writing(wait_seconds), without_passwords():
        journal.recover(workspace)
        if journal.unfinished_note(workspace) or not pin.current_pins(workspace):
            raise StrikebandError("the workspace's present state is not pinned: `strikeband run`, then push")
        last = remembered(workspace)
        if not (remote := remote or last):
            raise UsageError("name a remote, as in `strikeband push /mnt/backup/bands`; it is then remembered")
        with (
            remote_data.open_store(workspace, remote.data) as (store, cache),
            remote_mlflow.mlflow_copy(workspace, store) as mlflow,
        ):
            if Path(remote.history).is_absolute() and not Path(remote.history).exists():
                if remote == last:
                    warn(f"{remote.history} is gone, so a new copy is started there: check that its disk is mounted")
                git("init", "--quiet", "--bare", "--initial-branch=main", remote.history)
            theirs, sent = fetch_history(workspace, remote), 0
            if theirs and _is_only_behind(workspace, remote, store, theirs, has_logged=mlflow.is_new):
                say("Nothing to push. The remote has newer work, which `strikeband restore --update` brings here")
            else:
                pinned = remote_data.with_contents(workspace, remote_data.all_pinned(workspace))
                sent = remote_data.transfer(cache, store, pinned) + mlflow.send(theirs)
                _push_history(workspace, remote)
        remember(workspace, remote)
        return {"remote": mlflow_store.CREDENTIALS.sub("", remote.history), "commit": git.head(), "objects_sent": sent}


def _is_only_behind(workspace: Workspace, remote: Remote, store: Any, theirs: str, *, has_logged: bool) -> bool:
    """Tell whether a remote has commits which the workspace lacks, and the workspace has nothing to push.

    Commits that hold no work are taken into the history. If both sides have work of their own, this raises.
    """
    git = Git(workspace.root)
    if git.holds("HEAD", theirs):
        return False
    if not has_logged and adds_nothing(workspace, store, "HEAD", theirs):
        return True
    if not adds_nothing(workspace, store, theirs, "HEAD"):
        raise StrikebandError(
            f"{remote.history} holds work that this workspace lacks, and this one has work of its own, "
            f"so nothing was pushed. {START_AFRESH}"
        )
    message = "Take in pushes that changed nothing"
    merged = git("commit-tree", "HEAD^{tree}", "-p", "HEAD", "-p", theirs, "-m", message, options=git.identity())
    git("update-ref", "HEAD", merged)
    return False


def _push_history(workspace: Workspace, remote: Remote) -> None:
    git = Git(workspace.root)
    git.commit("Record the pushed MLflow history", MLFLOW_PIN)
    tag_new_publications(workspace)
    # A folder's side of a push runs on this machine, and would take the user's global hooks in place of its own.
    local = ["--receive-pack=git -c core.hooksPath=hooks receive-pack"] if Path(remote.history).is_absolute() else []
    done = git.run("push", "--quiet", "--atomic", "--tags", *local, "--", remote.history, f"HEAD:{BRANCH}")
    if done.returncode:
        cause = done.stderr.decode().strip()
        if "(fetch first)" in cause or "(non-fast-forward)" in cause:
            cause = "someone else pushed meanwhile: push again to see where this workspace stands"
        raise StrikebandError(f"{remote.history} did not take the push: {cause}")
