"""Read any state that DVC has pinned, straight from its cache."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..storage.store import Store

RECOVER = "`strikeband restore` brings back a workspace that was pushed"


def cache_file(workspace: Workspace, digest: str) -> Path:
    """Return the path at which DVC's cache keeps the object with this MD5 digest."""
    return workspace.root / ".dvc" / "cache" / "files" / "md5" / digest[:2] / digest[2:]


def fault_of(path: Path, digest: str) -> str | None:
    """Check a file against its DVC digest, and return "missing", "altered" or, if it matches, None."""
    if not path.is_file():
        return "missing"
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    return None if found == digest.removesuffix(".dir") else "altered"


def listing(workspace: Workspace, folder: str, digest: str) -> dict[str, str]:
    """Return the digest of each file in one pinned state of a folder, by its path in the workspace."""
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
        """The MD5 digest of every pinned file, by its path in the workspace."""
        listings = (listing(self.workspace, folder, digest) for folder, digest in self.pins.items())
        return {name: digest for files in listings for name, digest in files.items()}

    def path(self, name: str) -> Path:
        """Return a pinned file's path in DVC's cache, checking its digest on first use.

        A name that was not pinned gives a path that does not exist.
        """
        if name not in self.digests:
            return self.workspace.scratch / "never-pinned" / name
        path = cache_file(self.workspace, self.digests[name])
        if name not in self._checked and (fault := fault_of(path, self.digests[name])):
            raise StrikebandError(f"the pinned copy of {name} is {fault} in DVC's cache: {RECOVER}")
        self._checked.add(name)
        return path

    def names(self, folder: str) -> set[str]:
        """Return the workspace paths of the pinned files under a folder."""
        return {name for name in self.digests if name.startswith(f"{folder}/")}
