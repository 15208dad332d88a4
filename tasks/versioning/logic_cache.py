"""Keep the hashes of logic on disk, since working them out from the source takes each command up to a second.

They are kept under a hash of every source file's bytes, so any edit at all has them worked out again.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ...core.hashing import fingerprint
from ...core.resources import PACKAGE
from ...core.workspace import write_atomically

SOURCE_FOLDERS = ("core", "models", "sql", "tasks")


def _source_files() -> Iterator[Path]:
    for folder in SOURCE_FOLDERS:
        for parent, folders, names in os.walk(PACKAGE / folder):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            yield from (Path(parent, name) for name in sorted(names) if name.endswith((".py", ".sql")))


def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in _source_files():
        digest.update(b"%s\0%s\0" % (os.fsencode(path)[len(os.fsencode(PACKAGE)) :], path.read_bytes()))
    return digest.hexdigest()


def _places() -> tuple[Path, Path]:
    """Return the file beside the compiled code, and the one in the user's cache for an install that is read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return PACKAGE / "__pycache__" / "logic.json", Path(home, "strikeband", f"logic-{fingerprint(str(PACKAGE))}.json")


@cache
def _kept() -> tuple[str, dict[str, str]]:
    """Return the digest of the source, and the hashes that were kept for it."""
    source, hashes = _source_digest(), dict[str, str]()
    for path in _places():
        with suppress(OSError, ValueError, KeyError, TypeError):
            hashes |= dict(json.loads(path.read_bytes())[source])
    return source, hashes


def remembered(key: str, work_out: Callable[[], str]) -> str:
    """Return the hash that is kept under `key` for this very source, or else work it out and try to keep it."""
    source, hashes = _kept()
    if key not in hashes:
        hashes[key] = work_out()
        # The package may have been upgraded under a process that runs for long.
        for path in _places() if source == _source_digest() else ():
            with suppress(OSError):
                if path.is_absolute():
                    write_atomically(path, json.dumps({source: dict(hashes)}).encode())
                    break
    return hashes[key]
