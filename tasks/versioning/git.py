"""Run git on the workspace's own repository."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import StrikebandError

# Set inside a git hook, these would point every command at another repository.
REPOSITORY_VARIABLES = (
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_COMMON_DIR",
)
# A scheduled run cannot answer a passphrase prompt, and must leave no process behind.
UNATTENDED = ("commit.gpgsign=false", "tag.gpgsign=false", "core.autocrlf=false", "gc.autoDetach=false")
# A user's own rules, such as ignoring *.csv or converting line ends, must not change what a publication keeps.
EXACT = (f"core.excludesFile={os.devnull}", f"core.attributesFile={os.devnull}")
# Git refuses a repository that another account owns, since its settings could name programs to run. These commands only
# read, and with these settings they run nothing, so an analyst may use them on a service account's workspace.
READ_ONLY = ("cat-file", "log", "ls-tree", "rev-parse", "show")
RUN_NOTHING = ("core.fsmonitor=false", "log.showSignature=false", "protocol.allow=never")
FALLBACK_IDENTITY = {"user.name": "Strikeband", "user.email": "strikeband@localhost"}


@dataclass(frozen=True)
class Git:
    """The git repository at `root`, driven without prompts, signing or the user's global ignore and attribute rules."""

    root: Path

    def run(self, *arguments: str, options: tuple[str, ...] = ()) -> subprocess.CompletedProcess[bytes]:
        """Run a git command and return the finished process, whatever its exit status.

        `options` are extra settings, each written as `name=value`.
        """
        environment = {name: value for name, value in os.environ.items() if name not in REPOSITORY_VARIABLES}
        if arguments[0] in READ_ONLY or arguments[:2] == ("tag", "--list"):
            options = (*options, f"safe.directory={self.root.as_posix()}", *RUN_NOTHING)
        settings = [part for setting in (*UNATTENDED, *EXACT, *options) for part in ("-c", setting)]
        try:
            return subprocess.run(
                ["git", "--no-optional-locks", *settings, *arguments],
                cwd=self.root,
                env=environment | {"GIT_TERMINAL_PROMPT": "0"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
            )
        except FileNotFoundError:
            raise StrikebandError(
                "git is not installed, and a workspace keeps its history in it: install git"
            ) from None

    def __call__(self, *arguments: str, options: tuple[str, ...] = ()) -> str:
        """Run a git command and return its stripped output, raising if it fails."""
        done = self.run(*arguments, options=options)
        if done.returncode:
            raise StrikebandError(f"git {arguments[0]} failed in {self.root}: {done.stderr.decode().strip()}")
        return done.stdout.decode().strip()

    def identity(self) -> tuple[str, ...]:
        """Return fallback settings for whichever of the author's name and email git has not been given."""
        return tuple(f"{key}={value}" for key, value in FALLBACK_IDENTITY.items() if not self.run("config", key).stdout)

    def head(self) -> str | None:
        """Return the hash of the current commit, or None if there is no repository or no commit yet."""
        if not (self.root / ".git").exists():
            return None
        return self.run("rev-parse", "--verify", "--quiet", "HEAD").stdout.decode().strip() or None

    def holds(self, commit: str, earlier: str) -> bool:
        """Tell whether `earlier` is `commit` or is in its history."""
        return self.run("merge-base", "--is-ancestor", earlier, commit).returncode == 0

    def changed(self, first: str, second: str, kinds: str = "ADMT") -> list[str]:
        """List the files that differ between two commits. `kinds` are git's letters, such as D for deleted."""
        names = self("diff-tree", "-r", "-z", "--name-only", f"--diff-filter={kinds}", first, second)
        return [name for name in names.split("\0") if name]

    def is_dirty(self, *paths: str) -> bool:
        """Tell whether these paths have uncommitted changes or untracked files."""
        return bool(self("status", "--porcelain", "--", *paths))

    def commit(self, message: str, *paths: str) -> str:
        """Commit only these paths, if they changed, and return the hash of the current commit."""
        present = [path for path in paths if (self.root / path).exists()]
        # Given no path, git would take every file.
        if present and self.is_dirty(*present):
            self("add", "--all", "--", *present)
            self(
                "commit",
                "--quiet",
                "--no-verify",
                "--message",
                message,
                "--",
                *present,
                options=self.identity(),
            )
        return self("rev-parse", "HEAD")

    def break_locks(self) -> None:
        """Delete the lock files that a crashed git left.

        Call this only under the workspace's write lock, which proves that their holder is gone.
        """
        for pattern in ("*.lock", "refs/**/*.lock"):
            for lock in (self.root / ".git").glob(pattern):
                lock.unlink(missing_ok=True)
