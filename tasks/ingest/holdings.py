"""Tell from the log of arrivals whether a file is new, already ingested, or withdrawn."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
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
    """The log of arrivals, indexed by content and by path, for judging the files `offered` to one run."""

    def __init__(self, workspace: Workspace, arrivals: Iterable[Arrival], offered: Sequence[Path]) -> None:
        arrivals = list(arrivals)
        active = [entry for entry in arrivals if not entry.withdrawn]
        self._workspace = workspace
        self._by_content = {entry.sha256: entry for entry in (*arrivals, *active)}
        self._by_place = {entry.place: entry.arrival for entry in active if entry.place}
        # Release 0.1.0 kept only the end of a path, which two of the files offered may share.
        self._by_names = {(entry.file, entry.folder): entry.arrival for entry in active if not entry.place}
        self._offered = Counter(map(names_of, set(offered)))

    def latest(self, sha256: str) -> Arrival | None:
        """Return the latest arrival of this content, preferring one that is not withdrawn."""
        return self._by_content.get(sha256)

    def is_overwritten(self, path: Path, entry: Arrival) -> bool:
        """Tell whether other content was ingested from this path after `entry` was."""
        names = names_of(path)
        by_names = self._by_names.get(names, 0) if self._offered[names] <= 1 else 0
        return self._by_place.get(place_of(self._workspace, path), by_names) > entry.arrival

    def is_new(self, path: Path, sha256: str) -> bool:
        """Tell whether a file found in a folder must be read. One that was withdrawn need not be."""
        entry = self.latest(sha256)
        return entry is None or (not entry.withdrawn and self.is_overwritten(path, entry))
