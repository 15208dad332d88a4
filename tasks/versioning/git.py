"""Run git on the workspace's own repository."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import StrikebandError
from .own_files import RECORDS, is_own

# Set inside a git hook, these would point every command at another repository.
REPOSITORY_VARIABLES = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY", "GIT_COMMON_DIR")
# A scheduled run cannot answer a passphrase prompt, and must leave no process behind.
UNATTENDED = ("commit.gpgsign=false", "tag.gpgsign=false", "push.gpgsign=false", "gc.autoDetach=false")
# A user's own rules, such as ignoring *.csv or converting line ends, must not change what a publication keeps.
EXACT = (f"core.excludesFile={os.devnull}", f"core.attributesFile={os.devnull}", "core.autocrlf=false")
RUN_NOTHING = (f"core.hooksPath={os.devnull}", "core.fsmonitor=false", "log.showSignature=false")
# Only the environment turns off prompts, the system's attributes, and a template that it names itself.
VARIABLES = {"GIT_TERMINAL_PROMPT": "0", "GIT_ATTR_NOSYSTEM": "1", "GIT_TEMPLATE_DIR": ""}
# Git refuses a repository that another account owns, since its settings could name programs to run. These commands only
# read, and with these settings they run nothing, so an analyst may use them on a service account's workspace.
READ_ONLY = ("cat-file", "log", "ls-tree", "rev-parse", "show")
FALLBACK_IDENTITY = {"user.name": "Strikeband", "user.email": "strikeband@localhost"}


@dataclass(frozen=True)
class Git:
    """The git repository at `root`, driven without prompts, signing, hooks, templates or the user's ignore rules."""

    root: Path

    def run(self, *arguments: str, options: tuple[str, ...] = ()) -> subprocess.CompletedProcess[bytes]:
        """Run a git command and return the finished process, whatever its exit status.

        `options` are extra settings, each written as `name=value`.
        """
        environment = {name: value for name, value in os.environ.items() if name not in REPOSITORY_VARIABLES}
        if arguments[0] in READ_ONLY or arguments[:2] == ("tag", "--list"):
            options = (*options, f"safe.directory={self.root.as_posix()}", "protocol.allow=never")
        settings = [part for setting in (*UNATTENDED, *EXACT, *RUN_NOTHING, *options) for part in ("-c", setting)]
        try:
            return subprocess.run(
                ["git", "--no-optional-locks", *settings, *arguments],
                cwd=self.root,
                env=environment | VARIABLES,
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

    def read(self, address: str) -> bytes | None:
        """Return a file as the history has it, given an address such as `HEAD:params.yaml`, or None if it has none."""
        done = self.run("cat-file", "blob", address)
        return None if done.returncode else done.stdout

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

    def uncommitted(self, *paths: str) -> list[str]:
        """List the changed files that these paths name, and in their folders those that Strikeband wrote.

        A user's own file is left out, even if it is staged, unless an earlier release committed it and it is now gone.
        """
        # The branch's line comes first, and so keeps the first file's leading space.
        status = self("status", "--porcelain", "-z", "--branch", "--untracked-files=all", "--no-renames", "--", *paths)
        changes = {line[3:]: line[:2] for line in status.split("\0")[1:] if line}
        deleted = {name for name, state in changes.items() if state.strip() == "D" and name not in RECORDS}
        return [name for name in changes if name in paths or name in deleted or is_own(self.root, name)]

    def commit(self, message: str, *paths: str) -> str:
        """Commit what is `uncommitted` in these paths, if anything, and return the hash of the current commit."""
        present = [path for path in paths if (self.root / path).exists()]
        # Given no path, git would take every file.
        if present and (files := self.uncommitted(*present)):
            self("update-index", "--add", "--remove", "--", *files)
            self("commit", "--quiet", "--message", message, "--", *files, options=self.identity())
        return self("rev-parse", "HEAD")

    def break_locks(self) -> None:
        """Delete the lock files that a crashed git left.

        Call this only under the workspace's write lock, which proves that their holder is gone.
        """
        for pattern in ("*.lock", "refs/**/*.lock"):
            for lock in (self.root / ".git").glob(pattern):
                lock.unlink(missing_ok=True)
