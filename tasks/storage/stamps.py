"""Stamps, which record what a stage's tables were made from and what they held, so that any drift is noticed."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from ...core.hashing import fingerprint
from ...core.workspace import STAMPS, Workspace, write_atomically
from .missing import listing
from .store import Damaged, Store, Transaction, read_parquet
from .tables import STAGE_FOLDERS, TABLES, Stage


@dataclass(frozen=True)
class Stamp:
    """The fingerprints of a stage's inputs (`basis`), its output files (`tables`) and the code of its steps."""

    basis: str = ""
    tables: str = ""
    code: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)


def read_stamp(store: Store, stage: Stage) -> Stamp:
    """Read a stage's stamp, or return an empty one if the file is missing or damaged."""
    try:
        return Stamp(**json.loads(store.text(f"{STAMPS}/{stage}.json")))
    except (ValueError, TypeError):
        return Stamp()


def write_stamp(transaction: Transaction, stage: Stage, basis: str, code: dict[str, str] | None = None) -> None:
    """Stage a stamp that records `basis`, `code` and the digest of the tables as the transaction sees them."""
    files = listing(STAGE_FOLDERS[stage], transaction.names(STAGE_FOLDERS[stage]))
    stamp = Stamp(basis, tables_digest(transaction, stage), code or {}, files)
    transaction.write_bytes(f"{STAMPS}/{stage}.json", json.dumps(asdict(stamp)).encode() + b"\n")


def is_intact(store: Store, stage: Stage) -> bool:
    """Tell whether a stage's table files still match the digest in its stamp."""
    return read_stamp(store, stage).tables == tables_digest(store, stage)


def damaged_files(workspace: Workspace) -> dict[str, Damaged]:
    """Return the error for each table file that cannot be read, looking only in stages that differ from their stamp."""
    store, errors = Store(workspace), {}
    changed = [stage for stage in STAGE_FOLDERS if not is_intact(store, stage)]
    for table in (table for table in TABLES.values() if table.stage in changed):
        for name in sorted(name for name in store.names(table.folder) if name.endswith(".parquet")):
            try:
                read_parquet(table, store.path(name), None)
            except Damaged as error:
                errors[name] = error
    return errors


def tables_digest(store: Store, stage: Stage) -> str:
    """Return one fingerprint of the names and contents of a stage's table files.

    A file is hashed again only if its size, modification time or inode has changed. Only a transaction updates
    that cache.
    """
    cache_file = store.workspace.scratch / f"hashes-{stage}.json"
    try:
        known = json.loads(cache_file.read_bytes())
    except (OSError, ValueError):
        known = {}
    current = {}
    for name in sorted(store.names(STAGE_FOLDERS[stage])):
        path = store.path(name)
        status = path.stat()
        identity = f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"
        cached = known.get(name, ("", ""))
        digest = cached[1] if cached[0] == identity else hashlib.sha256(path.read_bytes()).hexdigest()
        current[name] = [identity, digest]
    if current != known and isinstance(store, Transaction):
        with suppress(OSError):
            write_atomically(cache_file, json.dumps(current).encode())
    return fingerprint([(name, digest) for name, (_, digest) in current.items()])
