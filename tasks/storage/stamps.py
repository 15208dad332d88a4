"""Stamps, which record what a stage's tables were made from and what they held, so that any drift is noticed.

Every query reads them, so this module loads neither Arrow nor pandas.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

from ...core.hashing import fingerprint
from ...core.messages import few
from ...core.workspace import STAMPS, Workspace, write_atomically
from ...models.errors import StrikebandError
from .tables import STAGE_FOLDERS, TABLES, Stage

if TYPE_CHECKING:
    from .store import Damaged, Store, Transaction


@dataclass(frozen=True)
class Stamp:
    """The fingerprints of a stage's inputs (`basis`), its output files (`tables`) and the code of its steps.

    `files` lists the Parquet files briefly: each table, with the names of its partitions.
    """

    basis: str = ""
    tables: str = ""
    code: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)


def read_stamp(store: "Store | Workspace", stage: Stage) -> Stamp:
    """Read a stage's stamp, or return an empty one if the file is missing or damaged."""
    try:
        return Stamp(**json.loads((store / f"{STAMPS}/{stage}.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return Stamp()


def write_stamp(transaction: "Transaction", stage: Stage, basis: str, code: dict[str, str] | None = None) -> None:
    """Stage a stamp that records `basis`, `code` and the digest of the tables as the transaction sees them."""
    stems: dict[str, list[str]] = {}
    for name in sorted(transaction.names(STAGE_FOLDERS[stage])):
        table, _, file = name.removeprefix(f"{STAGE_FOLDERS[stage]}/").partition("/")
        if file.endswith(".parquet"):
            stems.setdefault(table, []).append(file.removesuffix(".parquet"))
    files = {table: " ".join(each) for table, each in stems.items()}
    stamp = Stamp(basis, tables_digest(transaction, stage), code or {}, files)
    transaction.write_bytes(f"{STAMPS}/{stage}.json", json.dumps(asdict(stamp)).encode() + b"\n")


def is_intact(store: "Store", stage: Stage) -> bool:
    """Tell whether a stage's table files still match the digest in its stamp."""
    return read_stamp(store, stage).tables == tables_digest(store, stage)


def missing_files(workspace: Workspace) -> list[str]:
    """List the files that the stamps name and the workspace lacks."""
    named = (
        f"{folder}/{table}/{stem}.parquet"
        for stage, folder in STAGE_FOLDERS.items()
        for table, stems in read_stamp(workspace, stage).files.items()
        for stem in stems.split()
    )
    return [name for name in named if not (workspace / name).exists()]


def require_every_file(workspace: Workspace) -> None:
    """Raise an error that names the tables' missing files, if there are any, since a query would pass over them."""
    if missing := missing_files(workspace):
        raise StrikebandError(
            f"{few(missing, 3)} {'are' if missing[1:] else 'is'} missing, so an answer could be "
            "short: `strikeband run` rebuilds the tables from the archive"
        )


def damaged_files(workspace: Workspace) -> "dict[str, Damaged]":
    """Return the error for each table file that cannot be read, looking only in stages that differ from their stamp."""
    from .store import Damaged, Store, read_parquet

    store, errors = Store(workspace), {}
    changed = [stage for stage in STAGE_FOLDERS if not is_intact(store, stage)]
    for table in (table for table in TABLES.values() if table.stage in changed):
        for name in sorted(name for name in store.names(table.folder) if name.endswith(".parquet")):
            try:
                read_parquet(table, store.path(name), None)
            except Damaged as error:
                errors[name] = error
    return errors


def tables_digest(store: "Store", stage: Stage) -> str:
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
    if current != known and store.may_write:
        with suppress(OSError):
            write_atomically(cache_file, json.dumps(current).encode())
    return fingerprint([(name, digest) for name, (_, digest) in current.items()])
