"""Find the files to ingest, archive each under its hash, and keep the log of arrivals.

The archive and the log together are enough to rebuild every input table.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from ...core.hashing import fingerprint
from ...core.messages import say
from ...core.workspace import ARCHIVE, ARRIVALS, MARKER, OWN_NAMES, Workspace
from ...models.errors import Refused, StrikebandError
from ..readers.files.raw_file import MEGABYTE
from ..readers.formats.databento.batch import without_batch_metadata
from ..readers.hints import Hints
from ..readers.reading import EDITION
from ..sources.keys import without_keys
from ..storage.store import Store, Transaction, emptied
from ..versioning.pin import RECOVER, PinnedStore, current_pins

# What file managers, editors and unfinished transfers leave in a folder, in lower case.
LITTER_NAMES = frozenset(
    {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "_success"}
    | {"__macosx", "@eadir", "$recycle.bin", "lost+found", "system volume information"}
)
LITTER_STARTS = (".", "~$")
LITTER_ENDS = ("~", "#", ".swp", ".lock", ".lck", ".lnk", ":zone.identifier", ".md5", ".sha1", ".sha256", ".done")
UNFINISHED_ENDS = (
    *(".part", ".partial", ".filepart", ".crdownload", ".download", ".opdownload", ".aria2", ".!qb", ".!ut"),
    *(".tmp", ".temp", ".incomplete", ".inprogress", ".uploading"),
)
TAKE_ORIGINAL = f"name the original file in `strikeband ingest`, which mends it. Failing that, {RECOVER}"


@dataclass(frozen=True)
class Arrival:
    """One entry in the log of ingested files: its number, name, hash, size, time of arrival and reading hints.

    `folder` is kept because some files name their contents only in their path.
    """

    arrival: int
    file: str
    folder: str
    sha256: str
    bytes: int
    arrived_at: str
    hints: Hints
    withdrawn: bool = False
    # The edition of the readers' rules that accepted the file. Arrivals of release 0.1.0 do not state it.
    rules: int = 1
    # A hash of the full path that it came from. A later arrival with the same hash overwrote this file.
    place: str = ""

    @property
    def archive_path(self) -> str:
        """The path of the file's archived copy, relative to the workspace."""
        return f"{ARCHIVE}/{self.sha256}"


def read_arrivals(store: Store) -> list[Arrival]:
    """Read the log of arrivals, withdrawn files included, and raise `Refused` at a damaged line."""
    arrivals = []
    for number, line in enumerate(store.text(ARRIVALS).splitlines(), 1):
        try:
            entry = json.loads(line)
            arrivals.append(Arrival(**entry | {"hints": Hints(**entry["hints"])}))
        except (ValueError, TypeError, KeyError):
            raise Refused(ARRIVALS, f"is damaged: restore it with `git checkout {ARRIVALS}`", number) from None
    return arrivals


def write_arrivals(transaction: Transaction, arrivals: Iterable[Arrival]) -> None:
    """Replace the log of arrivals, writing one line of JSON for each."""
    lines = (json.dumps(asdict(entry) | {"hints": entry.hints.given()}) + "\n" for entry in arrivals)
    transaction.write_bytes(ARRIVALS, "".join(lines).encode())


def input_files(paths: Sequence[Path]) -> list[Path]:
    """Expand paths into a list of files, refusing a missing path or an empty folder.

    Folders are searched in name order, skipping what `files_under` does and a batch download's metadata.
    """
    files = []
    for path in paths:
        if not path.exists():
            raise Refused(str(path), "no such file or folder: check the path")
        found = files_under(path, tell=True) if path.is_dir() else [path]
        if not found:
            raise Refused(str(path), "the folder holds no files: check the path")
        files += found
    return without_batch_metadata(files)


def files_under(folder: Path, *, tell: bool = False) -> list[Path]:
    """List a folder's files and then its subfolders', each in name order.

    Litter, unfinished downloads, symbolic links to folders and a workspace's own files are skipped. With
    `tell`, the unfinished ones are named.
    """
    own = OWN_NAMES if (folder / MARKER).exists() else ()
    entries = [entry for entry in sorted(folder.iterdir()) if not _is_litter(entry.name) and entry.name not in own]
    unfinished = {entry.name.lower() for entry in entries if entry.name.lower().endswith(UNFINISHED_ENDS)}
    for entry in entries[:] if unfinished else ():
        # A browser keeps an empty file under the final name until its download ends.
        is_awaited = any(entry.name.lower() + end in unfinished for end in UNFINISHED_ENDS)
        is_placeholder = is_awaited and entry.is_file() and not entry.stat().st_size
        if is_placeholder or entry.name.lower() in unfinished:
            entries.remove(entry)
            if tell:
                say(f"{names_of(entry)[0]}: passed over, since it is still being written")
    files = [entry for entry in entries if entry.is_file()]
    folders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
    return files + [file for child in folders for file in files_under(child, tell=tell)]


def _is_litter(name: str) -> bool:
    lower = name.lower()
    return lower in LITTER_NAMES or lower.startswith(LITTER_STARTS) or lower.endswith(LITTER_ENDS)


def check_size(path: Path, limit_mb: float) -> None:
    """Raise `Refused` unless the path is a readable regular file of at most `limit_mb` megabytes."""
    if not path.is_file():
        raise Refused(path.name, "is not a regular file: save it to disk first")
    if not os.access(path, os.R_OK):
        raise Refused(path.name, "cannot be read: check its permissions")
    if (size := path.stat().st_size) > limit_mb * MEGABYTE:
        cause = f"is {size / MEGABYTE:,.1f} MB, past the limit of {limit_mb:g} MB"
        raise Refused(path.name, f"{cause}: split it, or raise validation.max_file_mb")


def sha256_of(path: Path) -> str:
    """Return the SHA-256 of a file's contents, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def receive(path: Path, copy: Path, number: int, hints: Hints) -> Arrival:
    """Copy a file to `copy`, and return its entry for the log of arrivals.

    The hash is taken of the bytes copied, so the bytes read are the bytes archived even if `path` changes.
    """
    with path.open("rb") as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target)
        target.flush()
        os.fsync(target.fileno())
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return Arrival(number, *names_of(path), sha256_of(copy), copy.stat().st_size, now, hints, rules=EDITION)


def names_of(path: Path) -> tuple[str, str]:
    """Return a file's name and the path of its two nearest folders, escaping any bytes that are not UTF-8."""
    name, folder = path.name, "/".join(Path(os.path.normpath(path.absolute())).parent.parts[1:][-2:])
    return tuple(os.fsencode(part).decode(errors="backslashreplace") for part in (name, folder))  # type: ignore[return-value]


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


def mend(transaction: Transaction, entry: Arrival, original: Path) -> None:
    """Copy a file to the archive again, if its copy there is missing or altered."""
    if not is_sound(transaction, entry, rehash=True):
        folder = emptied(transaction.workspace.scratch / "mending")
        copy = folder / entry.sha256
        if receive(without_keys(original, folder / "cleaned"), copy, 0, Hints()).sha256 == entry.sha256:
            transaction.adopt(entry.archive_path, copy)
            say(f"{entry.file}: its archived copy is mended")


def check_archive(store: Store, arrivals: Iterable[Arrival], *, rehash: bool) -> None:
    """Raise if an archived copy is missing, has the wrong size or, with `rehash`, has the wrong hash."""
    for entry in arrivals:
        if not is_sound(store, entry, rehash=rehash):
            cure = "restore it with `dvc checkout --force archive.dvc`" if _is_cached(store, entry) else TAKE_ORIGINAL
            raise StrikebandError(
                f"the archived copy of {entry.file} ({entry.archive_path}) is missing or altered: {cure}"
            )


def is_sound(store: Store, entry: Arrival, *, rehash: bool) -> bool:
    """Tell whether an archived copy is there, with the right size and, with `rehash`, the right hash."""
    path = store.path(entry.archive_path)
    return path.exists() and path.stat().st_size == entry.bytes and (not rehash or sha256_of(path) == entry.sha256)


def _is_cached(store: Store, entry: Arrival) -> bool:
    """Tell whether DVC's cache holds a sound copy. An edit to a hard-linked file spoils both."""
    try:
        return is_sound(PinnedStore(store.workspace, current_pins(store.workspace)), entry, rehash=True)
    except StrikebandError:
        return False
