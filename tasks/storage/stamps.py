"""A stamp records what a stage's tables were made from and what they held, so any drift is noticed."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field

from ...core.hashing import fingerprint
from ...core.workspace import STAMPS, write_atomically
from .store import Store, Transaction
from .tables import STAGE_FOLDERS, Stage


@dataclass(frozen=True)
class Stamp:
    basis: str = ""
    tables: str = ""
    code: dict[str, str] = field(default_factory=dict)


def read_stamp(store: Store, stage: Stage) -> Stamp:
    try:
        return Stamp(**json.loads(store.text(f"{STAMPS}/{stage}.json")))
    except (ValueError, TypeError):
        return Stamp()


def write_stamp(transaction: Transaction, stage: Stage, basis: str, code: dict[str, str] | None = None) -> None:
    stamp = Stamp(basis, tables_digest(transaction, stage), code or {})
    transaction.write_bytes(f"{STAMPS}/{stage}.json", json.dumps(asdict(stamp)).encode() + b"\n")


def is_intact(store: Store, stage: Stage) -> bool:
    return read_stamp(store, stage).tables == tables_digest(store, stage)


def tables_digest(store: Store, stage: Stage) -> str:
    """Hashes only the files whose size, time or inode changed since they were last hashed."""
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
