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
from . import journal
from .rows import in_order
from .tables import SCHEMA_PARTITION, TABLES, Stage, Table


def split(table: Table, rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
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
    sink = pa.BufferOutputStream()
    pq.write_table(rows.combine_chunks(), sink, compression="zstd", store_schema=False)
    return bytes(sink.getvalue())


def partition_file(table: Table, partition: str) -> str:
    return f"{table.folder}/{partition}.parquet"


def _files_of(table: Table, partition: str, rows: pa.Table) -> dict[str, pa.Table]:
    """A month with weekdays still to come is a file a day, or DVC would keep one more copy of it every day."""
    if not len(rows):
        return {}
    if table.split != "month":
        return {partition_file(table, partition): rows}
    dates = rows[table.key[0]].to_numpy()
    if np.busday_offset(dates[-1], 1, roll="backward").astype("datetime64[M]") > np.datetime64(partition):
        return {partition_file(table, partition): rows}
    days, starts = np.unique(dates, return_index=True)
    spans = zip(days, starts, [*starts[1:], len(rows)], strict=True)
    return {partition_file(table, str(day)): rows[start:end] for day, start, end in spans}


class Store:
    """The workspace's files as they stand."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def path(self, name: str) -> Path:
        return self.workspace / name

    def names(self, folder: str) -> set[str]:
        return _file_names(self.workspace.root, folder)

    def text(self, name: str) -> str:
        path = self.path(name)
        return path.read_bytes().decode() if path.exists() else ""

    def _layout(self, table: Table) -> dict[str, list[str]]:
        layout: dict[str, list[str]] = {}
        for name in sorted(self.names(table.folder)):
            if (stem := name.rpartition("/")[2].removesuffix(".parquet")) != SCHEMA_PARTITION:
                layout.setdefault(stem[: len("2020-02")] if table.split == "month" else stem, []).append(name)
        return layout

    def partitions(self, table: Table) -> list[str]:
        return list(self._layout(table))

    def files(self, table: Table, partition: str) -> list[str]:
        whole = partition_file(table, partition)
        return [whole] if self.path(whole).exists() else self._layout(table).get(partition, [])

    def read(
        self, table: Table, partitions: Iterable[str] | None = None, columns: Sequence[str] | None = None
    ) -> pa.Table:
        groups = self._layout(table).values() if partitions is None else (self.files(table, p) for p in partitions)
        paths = (self.path(name) for names in groups for name in names)
        parts = [pq.ParquetFile(path).read(columns, use_threads=False) for path in paths]
        return pa.concat_tables(parts) if parts else table.schema.empty_table().select(columns or table.schema.names)

    def has_present_columns(self, stage: Stage) -> bool:
        """False for tables written by a release with another schema."""
        paths = {table: self.path(partition_file(table, SCHEMA_PARTITION)) for table in TABLES.values()}
        return all(
            path.exists() and pq.read_schema(path).names == table.schema.names
            for table, path in paths.items()
            if table.stage == stage
        )


class Transaction(Store):
    """Reads see its own writes; nobody else does before `commit`. Needs the writer's lock."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        journal.recover(workspace)
        self.staging = journal.staging(workspace)
        self._removed: set[str] = set()

    def path(self, name: str) -> Path:
        staged = self.staging / name
        return staged if name in self._removed or staged.exists() else self.workspace / name

    def names(self, folder: str) -> set[str]:
        return (super().names(folder) - self._removed) | _file_names(self.staging, folder)

    @property
    def changed(self) -> bool:
        return bool(self._removed or _file_names(self.staging, "."))

    def write_bytes(self, name: str, data: bytes) -> None:
        live = self.workspace / name
        self._removed.discard(name)
        if live.exists() and live.stat().st_size == len(data) and live.read_bytes() == data:
            (self.staging / name).unlink(missing_ok=True)
        else:
            write_atomically(self.staging / name, data)

    def adopt(self, name: str, file: Path) -> None:
        """Moves a file from the scratch folder into the transaction."""
        self._removed.discard(name)
        (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
        file.replace(self.staging / name)

    def remove(self, name: str) -> None:
        (self.staging / name).unlink(missing_ok=True)
        if (self.workspace / name).exists():
            self._removed.add(name)

    def write(self, table: Table, partition: str, rows: pa.Table) -> None:
        """`rows` must be in order."""
        files = _files_of(table, partition, rows)
        self.replace(table, partition, {name: parquet_bytes(part) for name, part in files.items()})

    def replace(self, table: Table, partition: str, files: Mapping[str, bytes]) -> None:
        for name in set(self.files(table, partition)) - set(files):
            self.remove(name)
        for name, data in files.items():
            self.write_bytes(name, data)

    def append(self, table: Table, rows: pa.Table) -> None:
        for partition, new in split(table, rows):
            self.write(table, partition, in_order(table, pa.concat_tables([self.read(table, [partition]), new])))

    def clear(self, stage: Stage) -> None:
        for table in TABLES.values():
            if table.stage == stage:
                for name in self.names(table.folder):
                    self.remove(name)
                self.write_bytes(partition_file(table, SCHEMA_PARTITION), parquet_bytes(table.schema.empty_table()))

    def commit(self, note: Mapping[str, Any] | None) -> None:
        journal.swap_in(self.workspace, self._removed, note)
        self._removed = set()

    def discard(self) -> None:
        journal.recover(self.workspace)
        self._removed = set()


def emptied(folder: Path) -> Path:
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
