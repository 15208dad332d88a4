"""Tell from the log of arrivals whether a file is new, already ingested, or withdrawn."""

import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...core.hashing import fingerprint
from ...core.workspace import Workspace
from ..sources.keys import without_keys
from .archive import Arrival, names_of, sha256_of


def place_of(workspace: Workspace, path: Path) -> str:
    """Hash a file's path, taken from the workspace if it lies inside, so that moving the workspace changes nothing."""
    whole = Path(os.path.realpath(path.parent), path.name)
    return fingerprint((whole.relative_to(workspace.root) if whole.is_relative_to(workspace.root) else whole).parts)


def archived_digest(path: Path) -> str:
    """Return the SHA-256 that a file would have in the archive, where any API key in it is hidden."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        return sha256_of(without_keys(path, Path(folder)))


class Holdings:
    """The log of arrivals, indexed by content and by path, for judging the files `offered` to one run.

    `latest` has the latest arrival of each SHA-256, preferring one that is not withdrawn.
    """

    def __init__(self, workspace: Workspace, arrivals: Sequence[Arrival], offered: Sequence[Path]) -> None:
        active = [entry for entry in arrivals if not entry.withdrawn]
        self._workspace = workspace
        self.latest = {entry.sha256: entry for entry in (*arrivals, *active)}
        self._by_place = {entry.place: entry.arrival for entry in active if entry.place}
        # Release 0.1.0 kept only the end of a path, which two of the files offered may share.
        self._by_names = {(entry.file, entry.folder): entry.arrival for entry in active if not entry.place}
        self._offered = Counter(map(names_of, set(offered)))

    def is_new(self, path: Path, sha256: str) -> bool:
        """Tell whether a file in a folder must be read: its content is unknown, or came back after others at its path.

        One that was withdrawn need not be.
        """
        entry, names = self.latest.get(sha256), names_of(path)
        by_names = self._by_names.get(names, 0) if self._offered[names] <= 1 else 0
        last_at_path = self._by_place.get(place_of(self._workspace, path), by_names)
        return entry is None or (not entry.withdrawn and last_at_path > entry.arrival)
