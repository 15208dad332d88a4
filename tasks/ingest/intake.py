"""Read and validate files into a scratch folder, and only then merge their rows into the input tables."""

import json
import re
import shutil
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import Refused
from ...core.hashing import fingerprint
from ...core.messages import counted, say, warn
from ...core.params import Params
from ...core.warning_classes import InputWarning
from ...models.errors import argument
from ..readers.files.document import Document
from ..readers.hints import Hints
from ..readers.reading import Reading
from ..readers.references import References
from ..readers.registry import UnknownFormat
from ..storage.rows import conform, to_frame
from ..storage.store import Transaction, emptied, split
from ..storage.tables import INPUTS, TABLES, can_be_fitted
from ..versioning.code import ingest_code
from .archive import Arrival
from .clashes import CONTRACT_HINTS, KEY_HINTS
from .merge import Disagreement, disagreements, merge_partition
from .suites import Checker, check_with_great_expectations
from .validate import Validation

# Each merge holds a month of rows in memory.
MERGES_AT_ONCE = 2
# The hints that supply a missing value. The others say how to read what is there.
GAP_HINTS = (*KEY_HINTS, *CONTRACT_HINTS)
INGEST_SECTIONS = {"calendar", "columns", "inputs", "products", "sources"}


def ingest_basis(params: Params, arrivals: list[Arrival]) -> str:
    """Fingerprint what the input tables depend on: the reading code, its parameters and the files not withdrawn."""
    taken = [(entry.arrival, entry.sha256, entry.hints.given()) for entry in arrivals if not entry.withdrawn]
    return fingerprint(ingest_code(), params.model_dump(mode="json", include=INGEST_SECTIONS), taken)


@dataclass(frozen=True)
class ValidatedFile:
    """A validated file, whose good rows wait on disk so that memory does not limit its size.

    `pieces` holds the table name, partition and path of each spooled Arrow file.
    """

    arrival: Arrival
    validation: Validation
    pieces: list[tuple[str, str, Path]]

    def rows_of(self, table: str) -> Iterator[pa.Table]:
        """Load the file's accepted rows of one table, a partition at a time."""
        return (_load_piece(path) for name, _, path in self.pieces if name == table)


def _load_piece(path: Path) -> pa.Table:
    return pa.ipc.open_file(path.read_bytes()).read_all()


class Intake:
    """A loader that spools each file's valid rows to disk, then merges them all into the input tables."""

    def __init__(self, transaction: Transaction, params: Params, check: Checker | None = None) -> None:
        self.transaction, self.params, self.check = transaction, params, check or check_with_great_expectations
        self.folder = emptied(transaction.workspace.scratch / "spool")
        self.references = References()

    def recall_references(self, arrivals: list[Arrival]) -> None:
        """Reset the reference data, such as instrument definitions, to what these earlier files gave."""
        kept = pc.field("arrival").isin([entry.arrival for entry in arrivals] or [0])
        self.references = References(lambda name: self.transaction.read(TABLES[name]).filter(kept))

    def spool(self, arrival: Arrival, path: Path, *, archived: bool = False) -> ValidatedFile:
        """Read and validate a file, writing its good rows to scratch files by table and partition."""
        document = Document(arrival.file, arrival.folder, path)
        reading = Reading(
            arrival.file, self.params, arrival.hints, self.references, edition=arrival.rules, is_reread=archived
        )
        validation = Validation(reading, self.check)
        pieces: list[tuple[str, str, Path]] = []
        for table, rows in validation.good_rows(document, arrival.arrival):
            for partition, part in split(table, rows):
                piece = self.folder / f"{arrival.sha256}-{arrival.arrival}-{len(pieces)}.arrow"
                with pa.ipc.new_file(piece, part.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as out:
                    out.write_table(part)
                pieces.append((table.name, partition, piece))
        return ValidatedFile(arrival, validation, pieces)

    def store(self, files: list[ValidatedFile]) -> None:
        """Merge spooled rows into the input tables, report changed values, and append to `rejects` and `files`."""
        waiting: defaultdict[str, defaultdict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
        for spooled in files:
            for name, partition, piece in spooled.pieces:
                waiting[name][partition].append(piece)
        arrivals = {each.arrival.arrival for each in files}

        def merge(name: str, partition: str) -> Counter[Disagreement]:
            new = [_load_piece(piece) for piece in waiting[name][partition]]
            resolved = merge_partition(self.transaction, INPUTS[name], partition, new, self.params.sources.precedence)
            return disagreements(INPUTS[name], resolved, arrivals)

        differing: Counter[Disagreement] = Counter()
        with ThreadPoolExecutor(MERGES_AT_ONCE) as pool:
            # Tables take turns, since they share each month's file of digests.
            for name in sorted(waiting):
                differing = sum(pool.map(partial(merge, name), sorted(waiting[name])), differing)
        announce_disagreements(differing)
        rejects = [row for each in files for row in reject_records(each.validation, each.arrival.arrival)]
        for name, rows in {"rejects": rejects, "files": [_summary(spooled) for spooled in files]}.items():
            self.transaction.append(TABLES[name], conform(TABLES[name], pd.DataFrame(rows)))

    def close(self) -> None:
        """Delete the spooled rows."""
        shutil.rmtree(self.folder, ignore_errors=True)


def warn_of_vols_without_futures(transaction: Transaction, files: list[ValidatedFile]) -> None:
    """Warn of dates that have vendor vols but no futures prices, if these files brought any vols."""
    if any(each.validation.accepted["vol_quotes"] for each in files):
        digests = to_frame(transaction.read(TABLES["digests"]))
        inputs = digests.groupby(["trade_date", "product"])["input"].agg(set)
        if idle := sum("vol_quotes" in names and not can_be_fitted(names) for names in inputs):
            warn(
                f"vols on {counted(idle, 'date')} have no futures prices, and give no bands until those are ingested",
                InputWarning,
            )


def reject_records(validation: Validation, arrival: int) -> list[dict[str, object]]:
    """Return a file's rows of the `rejects` table, in line order and without duplicates."""
    reading = validation.reading
    rejects = sorted(set(reading.rejects))
    return [{"file": reading.file, "line": line, "reason": reason, "arrival": arrival} for line, reason in rejects]


def _summary(spooled: ValidatedFile) -> dict[str, object]:
    """Return a file's row of the `files` table."""
    validation, reading = spooled.validation, spooled.validation.reading
    return {
        "arrival": spooled.arrival.arrival,
        "file": spooled.arrival.file,
        "sha256": spooled.arrival.sha256,
        "format": reading.format,
        "accepted": validation.accepted.total(),
        "rejected": len(set(reading.rejects)),
        "skipped": reading.skipped,
        "notes": "; ".join(reading.notes),
        "validation": json.dumps(validation.tally, sort_keys=True),
        "objections": "; ".join(reading.objections) or None,
    }


def announce(validation: Validation) -> None:
    """Print a file's format and row counts, with warnings for its notes and its first rejected row."""
    reading = validation.reading
    taken = ", ".join(f"{count:,} {name}" for name, count in sorted(validation.accepted.items()))
    skipped = f"; {reading.skipped:,} skipped (other instruments, or no price)" if reading.skipped else ""
    say(f"{reading.file}: {reading.format}: {taken}{skipped}")
    for note in reading.notes:
        # Most real files have spare columns or title lines, and warnings about those would hide the ones that matter.
        if re.match(r"passed over [\d,]+ (column|line)", note):
            say(f"{reading.file}: {note}")
        else:
            warn(f"{reading.file}: {note}", InputWarning)
    if reading.rejects:
        line, reason = min(reading.rejects)
        warn(
            f"{reading.file}: {counted(len(set(reading.rejects)), 'row')} rejected; line {line}: {reason}", InputWarning
        )


def is_passed_over(refusal: Refused, *, was_named: bool) -> bool:
    """Tell whether a refused file is only a README or the like that lay in a folder, and if so say that it is left."""
    if was_named or not (isinstance(refusal, UnknownFormat) and refusal.is_prose):
        return False
    warn(f"{refusal.file}: passed over, since it holds no table", InputWarning)
    return True


def warn_of_unused_hints(hints: Hints, files: Sequence[Validation], *, except_for: Container[str] = ()) -> None:
    """Warn of each flag that filled no gap in any of a command's files, and that they do not bear out either."""
    used = {hint for each in files for hint in each.reading.used_hints}
    used |= {"product"} if any(hints.product in each.products for each in files) else set()
    used |= {"month"} if any(hints.month in each.months for each in files) else set()
    for hint, value in hints.given().items() if files else ():
        is_told = any(note.startswith(f"{argument(hint)} ") for each in files for note in each.reading.notes)
        if hint in GAP_HINTS and hint not in used and hint not in except_for and not is_told:
            which = (
                f"{files[0].reading.file} gives its own, or needs"
                if len(files) == 1
                else "the files give their own, or need"
            )
            warn(f"{argument(hint, value)} is not used, since {which} none. It would only fill a gap", InputWarning)


def announce_disagreements(differing: Counter[Disagreement]) -> None:
    """Report the values that a source revised, and warn of those on which two sources disagree."""
    for found, count in sorted(differing.items()):
        values = f"{counted(count, 'value')} of {found.table} in {found.other_file}"
        if found.source == found.other_source:
            say(f"{found.file}: revises {values}")
        else:
            sources = f"{found.source} is preferred to {found.other_source} (sources.precedence)"
            warn(f"{found.file}: disagrees with {values}; {sources}", InputWarning)
