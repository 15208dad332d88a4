"""Mend a damaged file in the archive from its original, when the user names that again."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ...core.errors import Refused
from ...core.messages import say
from ..readers.hints import Hints
from ..sources.keys import without_keys
from ..storage.store import Transaction, emptied
from . import archive
from .archive import Arrival
from .holdings import archived_digest


def mend_archive(transaction: Transaction, arrivals: Sequence[Arrival], paths: Iterable[Path], limit_mb: float) -> None:
    """Copy each of these files to the archive again, if its copy there is missing or altered."""
    known = {entry.sha256: entry for entry in arrivals}
    for path in paths if known else ():
        try:
            archive.check_size(path, limit_mb)
        except Refused:
            # The run itself reports a file that it cannot take, and searches a folder.
            continue
        if (entry := known.get(archived_digest(path))) and not archive.is_sound(transaction, entry, rehash=True):
            folder = emptied(transaction.workspace.scratch / "mending")
            copy = folder / entry.sha256
            if archive.receive(without_keys(path, folder / "cleaned"), copy, 0, Hints()).sha256 == entry.sha256:
                transaction.adopt(entry.archive_path, copy)
                say(f"{entry.file}: its archived copy is mended")
