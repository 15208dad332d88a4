"""The workspace's own git repository."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import StrikebandError

# Set inside a git hook, these would point every command at another repository.
REPOSITORY_VARIABLES = (
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_COMMON_DIR",
)
# A scheduled run can answer no passphrase prompt, and must leave no process behind.
UNATTENDED = ("commit.gpgsign=false", "tag.gpgsign=false", "core.autocrlf=false", "gc.autoDetach=false")
# A user's own rules, such as ignoring *.csv or converting line ends, must not change what a publication keeps.
EXACT = (f"core.excludesFile={os.devnull}", f"core.attributesFile={os.devnull}")
FALLBACK_IDENTITY = {"user.name": "Strikeband", "user.email": "strikeband@localhost"}


@dataclass(frozen=True)
class Git:
    root: Path

    def run(self, *arguments: str, options: tuple[str, ...] = ()) -> subprocess.CompletedProcess[bytes]:
        environment = {name: value for name, value in os.environ.items() if name not in REPOSITORY_VARIABLES}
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
        done = self.run(*arguments, options=options)
        if done.returncode:
            raise StrikebandError(f"git {arguments[0]} failed in {self.root}: {done.stderr.decode().strip()}")
        return done.stdout.decode().strip()

    def identity(self) -> tuple[str, ...]:
        return tuple(f"{key}={value}" for key, value in FALLBACK_IDENTITY.items() if not self.run("config", key).stdout)

    def head(self) -> str | None:
        if not (self.root / ".git").exists():
            return None
        return self.run("rev-parse", "--verify", "--quiet", "HEAD").stdout.decode().strip() or None

    def is_dirty(self, *paths: str) -> bool:
        return bool(self("status", "--porcelain", "--", *paths))

    def commit(self, message: str, *paths: str) -> str:
        """Commits these paths alone, if they changed, and gives the head."""
        present = [path for path in paths if (self.root / path).exists()]
        if self.is_dirty(*present):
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
        """For after a crash, when the writer's lock proves that their holder is gone."""
        for pattern in ("*.lock", "refs/**/*.lock"):
            for lock in (self.root / ".git").glob(pattern):
                lock.unlink(missing_ok=True)
