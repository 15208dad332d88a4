"""Reads what DVC pinned at any time, straight from its cache."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

from ...core.errors import StrikebandError
from ...core.workspace import Workspace
from ..storage.store import Store

RECOVER = "`strikeband restore` brings back a workspace that was pushed"


def cache_file(workspace: Workspace, digest: str) -> Path:
    return workspace.root / ".dvc" / "cache" / "files" / "md5" / digest[:2] / digest[2:]


def fault_of(path: Path, digest: str) -> str | None:
    if not path.is_file():
        return "missing"
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    return None if found == digest.removesuffix(".dir") else "altered"


def listing(workspace: Workspace, folder: str, digest: str) -> dict[str, str]:
    """The digest of each file in one pinned state of a folder."""
    path = cache_file(workspace, digest)
    if fault := fault_of(path, digest):
        raise StrikebandError(f"DVC's list of the pinned `{folder}` ({digest}) is {fault}: {RECOVER}")
    return {f"{folder}/{entry['relpath']}": entry["md5"] for entry in json.loads(path.read_bytes())}


class PinnedStore(Store):
    """The archive and the tables as they stood under `pins`, which gives each folder's digest."""

    def __init__(self, workspace: Workspace, pins: Mapping[str, str]) -> None:
        super().__init__(workspace)
        self.pins = pins
        self._checked: set[str] = set()

    @cached_property
    def digests(self) -> dict[str, str]:
        listings = (listing(self.workspace, folder, digest) for folder, digest in self.pins.items())
        return {name: digest for files in listings for name, digest in files.items()}

    def path(self, name: str) -> Path:
        if name not in self.digests:
            return self.workspace.scratch / "never-pinned" / name
        path = cache_file(self.workspace, self.digests[name])
        if name not in self._checked and (fault := fault_of(path, self.digests[name])):
            raise StrikebandError(f"the pinned copy of {name} is {fault} in DVC's cache: {RECOVER}")
        self._checked.add(name)
        return path

    def names(self, folder: str) -> set[str]:
        return {name for name in self.digests if name.startswith(f"{folder}/")}

    def faults(self) -> Iterator[tuple[str, str]]:
        for name, digest in self.digests.items():
            if fault := fault_of(cache_file(self.workspace, digest), digest):
                yield name, fault
