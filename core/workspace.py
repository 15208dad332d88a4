"""Describe the workspace folder: its layout, its format version and its writer's lock."""

import json
import os
import re
import secrets
import shutil
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from ..models.errors import StrikebandError, argument

FORMAT = 3
IDENTITY = re.compile(r"w[0-9a-f]{8}")

MARKER = "workspace.json"
PARAMS = "params.yaml"
PIPELINE = "dvc.yaml"
ARCHIVE = "archive"
ARRIVALS = "arrivals.jsonl"
DEFERRED = "deferred.json"
TABLES = "tables"
STAMPS = "stamps"
DATABASE = "strikeband.duckdb"
MLFLOW = "mlflow"
REPORTS = "reports"
STUDIES = "studies"
PUBLICATIONS = "publications"
LATEST = "latest"

IN_GIT = (
    *(MARKER, PARAMS, PIPELINE, ARRIVALS, DEFERRED, STAMPS, STUDIES, PUBLICATIONS),
    *("dvc.lock", "archive.dvc", ".dvc", ".dvcignore", ".gitignore"),
)
# Prefect's database and its write-ahead log take about this much.
LEAST_MEGABYTES = 8
OWN_NAMES = (*IN_GIT, ARCHIVE, TABLES, DATABASE, MLFLOW, REPORTS, LATEST)


class Busy(StrikebandError):
    """The error raised when another process is writing to the workspace."""


@dataclass(frozen=True)
class Workspace:
    """The folder that holds a user's parameters, data and results. `workspace / name` is a path inside it."""

    root: Path

    @classmethod
    def at(cls, folder: str | Path) -> "Workspace":
        """Refer to a folder by its absolute path, whether or not it is a workspace yet."""
        return cls(Path(folder).expanduser().resolve())

    @classmethod
    def open(cls, folder: str | Path) -> "Workspace":
        """Return the workspace in a folder, raising `StrikebandError` if there is none."""
        workspace = cls.at(folder)
        if not workspace.exists():
            raise StrikebandError(
                f"{workspace.root} is not a workspace: run `strikeband run FILE` or `strikeband init` there, "
                f"or name another with {argument('workspace')}"
            )
        return workspace

    def __truediv__(self, name: str) -> Path:
        return self.root / name

    def exists(self) -> bool:
        """Tell whether the folder is a workspace.

        A damaged marker, or a format newer than this release knows, raises before anything can touch the folder.
        """
        return self.format is not None

    @property
    def format(self) -> int | None:
        """The format that the workspace is stored in, or None if the folder is not a workspace."""
        marker = self / MARKER
        if not marker.is_file():
            return None
        try:
            found = int(json.loads(marker.read_bytes())["format"])
        except (ValueError, KeyError, TypeError):
            raise StrikebandError(f"{marker} is damaged: restore it with `git checkout {MARKER}`") from None
        if found > FORMAT:
            raise StrikebandError(
                f"{self.root} has workspace format {found}, newer than this release's {FORMAT}: upgrade Strikeband"
            )
        return found

    @property
    def stated_identity(self) -> str | None:
        """The identity in the marker, or None for a workspace that release 0.1.0 made and nothing has upgraded."""
        stated = json.loads((self / MARKER).read_bytes()).get("identity") if self.exists() else None
        if stated is not None and not IDENTITY.fullmatch(str(stated)):
            raise StrikebandError(f"{self / MARKER} is damaged: restore it with `git checkout {MARKER}`")
        return stated

    @property
    def scratch(self) -> Path:
        """The folder for work in progress and caches, none of which is needed to reproduce a result."""
        return self / ".strikeband"

    def full_disk(self) -> str | None:
        """Return the message that the disk is full, which Prefect's server would report only as an error of its own."""
        if self.root.exists() and shutil.disk_usage(self.root).free < LEAST_MEGABYTES * 2**20:
            return f"the disk of {self.root} is full (under {LEAST_MEGABYTES} MB left): free some space and run again"
        return None

    def try_lock(self, name: str, wait_seconds: float = 0) -> AbstractContextManager[object] | None:
        """Take a lock that the block of a `with` then frees, or return None if it is not free within `wait_seconds`.

        The operating system frees the lock when its holder dies, so it is never stale.
        """
        from filelock import FileLock, Timeout

        self.scratch.mkdir(parents=True, exist_ok=True)
        # Whoever can read a lock's file can hold it, so only those who may write can read it.
        writers = self.scratch.stat().st_mode & 0o222
        with suppress(Timeout):
            return FileLock(self.scratch / name, mode=writers | writers << 1).acquire(timeout=wait_seconds)
        return None

    @contextmanager
    def writing(self, wait_seconds: float = 0) -> Iterator[None]:
        """Hold the writer's lock, raising `Busy` if it is not free within `wait_seconds`."""
        holder = self.scratch / "writer.txt"
        if not (held := self.try_lock("writer.lock", wait_seconds)):
            who = holder.read_text("utf-8") if holder.exists() else "another process"
            raise Busy(f"{self.root} is held by {who}: try again when it ends, or pass --wait SECONDS")
        with held:
            since = datetime.now(UTC).isoformat(timespec="seconds")
            # A full disk must not keep a reader from finishing an interrupted swap.
            with suppress(OSError):
                holder.write_text(f"process {os.getpid()} on {socket.gethostname()} since {since}", "utf-8")
            yield


def marker_bytes(number: int, identity: str | None = None) -> bytes:
    """Return the content of a workspace's marker, with a new random identity unless one is given."""
    return json.dumps({"format": number, "identity": identity or f"w{secrets.token_hex(4)}"}).encode() + b"\n"


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file so that no reader sees a part of it."""
    with replacing(path) as file:
        file.write(data)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file, which is synced to disk and renamed to `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with aside.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)
