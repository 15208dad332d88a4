"""Tables as sorted Parquet files, and the transaction through which they change."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...core.workspace import Workspace, write_atomically
from ...models.errors import StrikebandError
from . import journal
from .rows import in_order
from .tables import SCHEMA_PARTITION, TABLES, Stage, Table


def split(table: Table, rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Yield each partition's name and rows, by the month, year or hundred of the table's first key column."""
    column = rows[table.key[0]].to_numpy()
    if table.split == "hundred":
        labels = column // 100 * 100
    else:
        labels = column.astype("datetime64[M]" if table.split == "month" else "datetime64[Y]")
    order = np.argsort(labels, kind="stable")
    names, starts = np.unique(labels[order], return_index=True)
    for name, chosen in zip(names, np.split(order, starts[1:]), strict=False):
        yield str(name), rows.take(chosen)


def parquet_bytes(rows: pa.Table) -> bytes:
    """Serialise rows as a zstd-compressed Parquet file."""
    sink = pa.BufferOutputStream()
    pq.write_table(rows.combine_chunks(), sink, compression="zstd", store_schema=False)
    return bytes(sink.getvalue())


def partition_file(table: Table, partition: str) -> str:
    """Return the name of a partition's Parquet file, relative to the workspace."""
    return f"{table.folder}/{partition}.parquet"


class Damaged(StrikebandError):
    """The error raised when a table's file cannot be read."""


def read_parquet(table: Table, file: Path, columns: Sequence[str] | None) -> pa.Table:
    """Read one file. A column that was added after an earlier release wrote it is read as nulls."""
    try:
        rows = pq.ParquetFile(file).read(columns, use_threads=False)
    except (pa.ArrowInvalid, OSError, UnicodeDecodeError) as error:
        # Arrow reports bad bytes as an OSError too, but with no number.
        if getattr(error, "errno", None):
            raise
        raise Damaged(f"{file} is damaged: `strikeband run` rebuilds the tables from the archive") from None
    held = rows.column_names
    for name in (name for name in columns or table.schema.names if name not in held):
        rows = rows.append_column(table.schema.field(name), pa.nulls(len(rows), table.schema.field(name).type))
    return rows


def _files_of(table: Table, partition: str, rows: pa.Table) -> dict[str, pa.Table]:
    """Divide a partition's sorted rows among its files, by file name.

    A month with weekdays still to come has one file per day, or DVC would keep one more copy of it every day.
    """
    if not len(rows):
        return {}
    dates = rows[table.key[0]].to_numpy()
    if table.split != "month" or not str(np.busday_offset(dates[-1], 1, roll="backward")).startswith(partition):
        return {partition_file(table, partition): rows}
    days, starts = np.unique(dates, return_index=True)
    spans = zip(days, starts, [*starts[1:], len(rows)], strict=True)
    return {partition_file(table, str(day)): rows[start:end] for day, start, end in spans}


class Store:
    """A read-only view of the workspace's current files and tables."""

    may_write = False

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def __truediv__(self, name: str) -> Path:
        return self.path(name)

    def path(self, name: str) -> Path:
        """Return the path from which to read a file, given its name relative to the workspace."""
        return self.workspace / name

    def names(self, folder: str) -> set[str]:
        """Return the workspace-relative names of the files under a folder at any depth, except hidden files."""
        return _file_names(self.workspace.root, folder)

    def text(self, name: str) -> str:
        """Read a file as UTF-8, or return an empty string if it does not exist."""
        path = self.path(name)
        return path.read_bytes().decode() if path.exists() else ""

    def _layout(self, table: Table) -> dict[str, list[str]]:
        """Return the names of a table's files by partition, in order."""
        layout: dict[str, list[str]] = {}
        for name in sorted(self.names(table.folder)):
            if (stem := name.rpartition("/")[2].removesuffix(".parquet")) != SCHEMA_PARTITION:
                layout.setdefault(stem[: len("2020-02")] if table.split == "month" else stem, []).append(name)
        return layout

    def partitions(self, table: Table) -> list[str]:
        """List the partitions of a table that hold rows, such as `2020-02`, sorted by name."""
        return list(self._layout(table))

    def files(self, table: Table, partition: str) -> list[str]:
        """List a partition's files: a single one, one per day for an incomplete month, or none if it is empty."""
        whole = partition_file(table, partition)
        return [whole] if self.path(whole).exists() else self._layout(table).get(partition, [])

    def read(
        self, table: Table, partitions: Iterable[str] | None = None, columns: Sequence[str] | None = None
    ) -> pa.Table:
        """Read a table into memory, or only the given partitions and columns."""
        groups = self._layout(table).values() if partitions is None else (self.files(table, p) for p in partitions)
        if not (paths := [self.path(name) for names in groups for name in names]):
            return table.schema.empty_table().select(columns or table.schema.names)
        return pa.concat_tables(read_parquet(table, path, columns) for path in paths)

    def has_current_schema(self, stage: Stage) -> bool:
        """Tell whether every table of a stage is stored with this release's column names."""
        tables = [table for table in TABLES.values() if table.stage == stage]
        paths = {table: self.path(partition_file(table, SCHEMA_PARTITION)) for table in tables}
        return all(path.exists() and pq.read_schema(path).names == table.schema.names for table, path in paths.items())


class Transaction(Store):
    """A store whose changes are staged. Other readers do not see them until `commit`.

    The caller must hold the writer's lock.
    """

    may_write = True

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        journal.recover(workspace)
        self.staging = journal.staging(workspace)
        self._removed: set[str] = set()

    def path(self, name: str) -> Path:
        """Return a file's staged path if this transaction wrote or removed it, or else its path in the workspace."""
        staged = self.staging / name
        return staged if name in self._removed or staged.exists() else self.workspace / name

    def names(self, folder: str) -> set[str]:
        """Return the names of the files under a folder as they will be after the commit."""
        return (super().names(folder) - self._removed) | _file_names(self.staging, folder)

    @property
    def changed(self) -> bool:
        """Whether committing would write or remove any file."""
        return bool(self._removed or _file_names(self.staging, "."))

    def write_bytes(self, name: str, data: bytes) -> None:
        """Stage a file's new content, unless the workspace's copy already has those bytes."""
        live = self.workspace / name
        self._removed.discard(name)
        if live.exists() and live.stat().st_size == len(data) and live.read_bytes() == data:
            (self.staging / name).unlink(missing_ok=True)
        else:
            write_atomically(self.staging / name, data)

    def adopt(self, name: str, file: Path) -> None:
        """Move a file from the scratch folder into the transaction, under `name`."""
        self._removed.discard(name)
        (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
        file.replace(self.staging / name)

    def remove(self, name: str) -> None:
        """Drop any staged copy of a file, and mark the workspace's copy for deletion at the commit."""
        (self.staging / name).unlink(missing_ok=True)
        if (self.workspace / name).exists():
            self._removed.add(name)

    def write(self, table: Table, partition: str, rows: pa.Table) -> None:
        """Replace a partition's contents with `rows`, which must be sorted by the table's key."""
        files = _files_of(table, partition, rows)
        self.replace(table, partition, {name: parquet_bytes(part) for name, part in files.items()})

    def replace(self, table: Table, partition: str, files: Mapping[str, bytes]) -> None:
        """Replace a partition's files with ready-made Parquet bytes by file name, removing its other files."""
        for name in set(self.files(table, partition)) - set(files):
            self.remove(name)
        for name, data in files.items():
            self.write_bytes(name, data)

    def append(self, table: Table, rows: pa.Table) -> None:
        """Add rows to their partitions, keeping each sorted. Duplicate keys are not removed."""
        for partition, new in split(table, rows):
            self.write(table, partition, in_order(table, pa.concat_tables([self.read(table, [partition]), new])))

    def clear(self, stage: Stage) -> None:
        """Empty every table of a stage, leaving each only the file of no rows that gives its schema."""
        for table in TABLES.values():
            if table.stage == stage:
                for name in self.names(table.folder):
                    self.remove(name)
                self.write_bytes(partition_file(table, SCHEMA_PARTITION), parquet_bytes(table.schema.empty_table()))

    def commit(self, note: Mapping[str, Any] | None) -> None:
        """Swap the staged changes into the workspace as one step.

        `note`, if not None, says what is still to be tracked and pinned.
        """
        journal.swap_in(self.workspace, self._removed, note)
        self._removed = set()

    def discard(self) -> None:
        """Throw away the staged changes."""
        journal.recover(self.workspace)
        self._removed = set()


def emptied(folder: Path) -> Path:
    """Create a folder, deleting anything that it held, and return its path."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def _file_names(root: Path, folder: str) -> set[str]:
    prefix = len(str(root)) + 1
    return {
        f"{parent[prefix:]}/{name}".replace(os.sep, "/").lstrip("/")
        for parent, _, names in os.walk(root / folder)
        for name in names
        if not name.startswith(".")
    }
