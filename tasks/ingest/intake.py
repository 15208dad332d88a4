"""Read and validate files into a scratch folder, and only then merge their rows into the input tables."""

import json
import uuid
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.hashing import fingerprint
from ...core.messages import InputWarning, counted, warn
from ...core.params import Params
from ..readers.files.document import Document
from ..readers.reading import Reading, References
from ..storage.rows import conform, to_frame
from ..storage.store import Store, Transaction, emptied, split
from ..storage.tables import INPUTS, MARKET_TABLES, REFERENCE_TABLES, TABLES, Table, can_be_fitted
from ..versioning.code import ingest_code
from .archive import Arrival
from .merge import Disagreements, announce_disagreements, resolve
from .repeats import mark_repeats, store_digests
from .suites import Checker, check_with_great_expectations
from .validate import InputFile

# Each merge holds a month of rows in memory.
MERGES_AT_ONCE = 2
INGEST_SECTIONS = {"calendar", "columns", "inputs", "products", "sources"}


def ingest_basis(params: Params, arrivals: list[Arrival]) -> str:
    """Fingerprint what the input tables depend on: the reading code, its parameters and the files not withdrawn."""
    taken = [(entry.arrival, entry.sha256, entry.hints.given()) for entry in arrivals if not entry.withdrawn]
    return fingerprint(ingest_code(), params.model_dump(mode="json", include=INGEST_SECTIONS), taken)


class SpooledFile(InputFile):
    """A file whose good rows wait in `folder`, so that memory does not limit its size.

    `pieces` holds the table name, partition and path of each Arrow file there, and `dates` each table's first and last.
    """

    def __init__(self, arrival: Arrival, path: Path, reading: Reading, check: Checker, folder: Path) -> None:
        super().__init__(Document(arrival.file, arrival.folder, path), reading, arrival.arrival, check)
        self.arrival, self.folder = arrival, folder
        self.pieces: list[tuple[str, str, Path]] = []
        self.dates: dict[str, tuple[str, str]] = {}

    def keep(self, table: Table, rows: pa.Table) -> None:
        """Write a batch of good rows to disk, a file for each partition."""
        ends = [*self.dates.get(table.name, ()), *map(str, pc.min_max(rows[table.key[0]]).as_py().values())]
        self.dates[table.name] = min(ends), max(ends)
        for partition, part in split(table, rows):
            piece = self.folder / f"{uuid.uuid4().hex}.arrow"
            with pa.ipc.new_file(piece, part.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as out:
                out.write_table(part)
            self.pieces.append((table.name, partition, piece))

    def rows_of(self, table: str) -> Iterator[pa.Table]:
        """Load the good rows of one table, a partition at a time."""
        return (self.load(path) for name, _, path in self.pieces if name == table)

    def load(self, piece: Path) -> pa.Table:
        """Load one piece under the file's own number, which a worker that read it early could not know."""
        rows = pa.ipc.open_file(piece.read_bytes()).read_all()
        return rows.set_column(rows.schema.get_field_index("arrival"), "arrival", pa.repeat(self.number, len(rows)))

    def summary(self) -> dict[str, object]:
        """Return the file's row of the table `files`."""
        return {
            "arrival": self.number,
            "file": self.arrival.file,
            "sha256": self.arrival.sha256,
            "format": ", ".join(self.reading.formats),
            "accepted": self.accepted.total(),
            "rejected": len(set(self.reading.rejects)),
            "skipped": self.reading.skipped,
            "notes": "; ".join(self.reading.notes),
            "validation": json.dumps(self.tally, sort_keys=True),
            "objections": "; ".join(self.reading.objections) or None,
            "dates": json.dumps(self.dates, sort_keys=True),
        }


@dataclass(frozen=True)
class Withdrawal:
    """The arrivals whose rows must leave the input tables, and the `partitions` that can hold those, by table.

    A row that repeats its source's last values is not stored, so later files that share a table and dates with a
    withdrawn one must be read again. Those are `overlapping`. Reference rows can shape how any later file reads.
    """

    arrivals: frozenset[int] = frozenset()
    partitions: frozenset[tuple[str, str]] = frozenset()
    overlapping: frozenset[int] = frozenset()
    has_references: bool = False

    @classmethod
    def of(cls, store: Store, active: Collection[int]) -> "Withdrawal":
        """Describe the withdrawal of each file that the tables hold, and whose arrival is no longer active."""
        held = store.read(TABLES["files"], columns=["arrival", "dates"]).to_pylist()
        spans = [(row["arrival"], name, *ends) for row in held for name, ends in json.loads(row["dates"]).items()]
        leaving = [span for span in spans if span[0] not in active]
        partitions = {
            (name, partition)
            for _, name, first, last in leaving
            for partition in store.partitions(INPUTS[name]) + store.partitions(INPUTS[name].superseded)
            if first[: len(partition)] <= partition <= last
        }
        overlapping = {
            later
            for later, table, start, end in spans
            for arrival, name, first, last in leaving
            if later in active and later > arrival and table == name and start <= last and first <= end
        }
        has_references = any(name in REFERENCE_TABLES for _, name, _, _ in leaving)
        arrivals = frozenset(arrival for arrival, *_ in leaving)
        return cls(arrivals, frozenset(partitions), frozenset(overlapping), has_references)


NO_WITHDRAWAL = Withdrawal()


class Intake:
    """Spools each file's good rows to disk, then merges them all into the input tables."""

    def __init__(
        self, transaction: Transaction, params: Params, check: Checker = check_with_great_expectations
    ) -> None:
        self.transaction, self.params, self.check = transaction, params, check
        self.folder = emptied(transaction.workspace.scratch / "spool")
        self.references = References()

    def recall_references(self, arrivals: list[Arrival]) -> None:
        """Reset the reference data, such as instrument definitions, to what these earlier files gave."""
        kept = pc.field("arrival").isin([entry.arrival for entry in arrivals] or [0])

        def stored(name: str) -> pa.Table:
            # A file that is read again needs the reference rows of its own time, which may since be superseded.
            tables = [TABLES[name], TABLES[name].superseded] if name in REFERENCE_TABLES else [TABLES[name]]
            rows = pa.concat_tables(map(self.transaction.read, tables))
            return rows.filter(kept).sort_by([("arrival", "ascending"), ("line", "ascending")])

        self.references = References(stored)

    def open(self, arrival: Arrival, path: Path, *, is_reread: bool = False) -> SpooledFile:
        """Prepare to read the file at `path`, by the hints and the edition of the rules that it arrived with."""
        reading = Reading(
            arrival.file, self.params, arrival.hints, self.references, edition=arrival.rules, is_reread=is_reread
        )
        return SpooledFile(arrival, path, reading, self.check, self.folder)

    def reread(self, arrival: Arrival, path: Path) -> SpooledFile:
        """Read a file from the archive again."""
        file = self.open(arrival, path, is_reread=True)
        file.read()
        return file

    def store(self, files: list[SpooledFile], leaving: Withdrawal = NO_WITHDRAWAL) -> None:
        """Merge spooled rows into the input tables, report changed values, and append to `rejects` and `files`.

        The rows of withdrawn files go, and the `files` that overlap those replace their own stored rows.
        """
        waiting: dict[str, dict[str, list[tuple[SpooledFile, Path]]]] = defaultdict(lambda: defaultdict(list))
        for name, partition in leaving.partitions:
            waiting[partition][name] = []
        for file in files:
            for name, partition, piece in file.pieces:
                waiting[partition][name].append((file, piece))
        transaction, dropped = self.transaction, leaving.arrivals | leaving.overlapping
        precedence, arrivals = self.params.sources.precedence, {each.number for each in files} - dropped

        def merge(partition: str) -> Disagreements:
            differing: Disagreements = Counter()
            for name, pieces in waiting[partition].items():
                table = INPUTS[name]
                rows = [self._kept(part, partition, dropped) for part in (table, table.superseded)]
                rows += [file.load(piece) for file, piece in pieces]
                resolved = resolve(table, pa.concat_tables(rows).combine_chunks(), precedence, arrivals)
                transaction.write(table, partition, resolved.current)
                transaction.write(table.superseded, partition, resolved.superseded)
                if name in MARKET_TABLES:
                    store_digests(transaction, table, partition, resolved.current)
                differing += resolved.differing
            return differing

        with ThreadPoolExecutor(MERGES_AT_ONCE) as pool:
            announce_disagreements(sum(pool.map(merge, sorted(waiting)), Counter()))
        mark_repeats(transaction, [month for month in waiting if waiting[month].keys() & MARKET_TABLES], self.params)
        rejects = [row for each in files for row in each.rejects()]
        for table, rows in ((TABLES["rejects"], rejects), (TABLES["files"], [each.summary() for each in files])):
            for partition in transaction.partitions(table) if dropped else ():
                transaction.write(table, partition, self._kept(table, partition, dropped))
            transaction.append(table, conform(table, pd.DataFrame(rows)))

    def _kept(self, table: Table, partition: str, dropped: Collection[int]) -> pa.Table:
        rows = self.transaction.read(table, [partition])
        return rows.filter(~pc.field("arrival").isin(list(dropped))) if dropped else rows


def warn_of_vols_without_futures(transaction: Transaction, files: list[SpooledFile]) -> None:
    """Warn of dates that have vendor vols but no futures prices, if these files brought any vols."""
    if any(each.accepted["vol_quotes"] for each in files):
        digests = to_frame(transaction.read(TABLES["digests"]))
        inputs = digests.groupby(["trade_date", "product"])["input"].agg(set)
        if idle := sum("vol_quotes" in names and not can_be_fitted(names) for names in inputs):
            warn(
                f"vols on {counted(idle, 'date')} have no futures prices, and give no bands until those are ingested",
                InputWarning,
            )
