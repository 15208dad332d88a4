"""Read one file, sort its rows into good and rejected, and refuse it if too many are bad."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from ...models.errors import Refused
from ..readers.files.document import Document
from ..readers.reading import Reading
from ..readers.registry import read_document
from ..storage.rows import conform
from ..storage.tables import INPUTS, REFERENCE_TABLES, Table
from .clashes import ClashFinder
from .suites import Checker

# A large file that is mostly bad is refused without being read to its end.
HOPELESS_REJECTS, HOPELESS_SHARE = 200_000, 0.5


class InputFile:
    """A file to be read, and then its good rows, which this class keeps in memory.

    `number` is its arrival number. `accepted` counts the good rows of each table, and `products` and `months` are those
    that they name. `tally` holds, for each table, the rows checked and the number that failed each expectation.
    """

    def __init__(self, document: Document, reading: Reading, number: int, check: Checker) -> None:
        self.document, self.reading, self.number, self.check = document, reading, number, check
        self.accepted: Counter[str] = Counter()
        self.tally: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.products: set[str] = set()
        self.months: set[str] = set()
        self.batches: defaultdict[str, list[pa.Table]] = defaultdict(list)
        self.refusal: Refused | None = None

    def keep(self, table: Table, rows: pa.Table) -> None:
        """Keep a batch of good rows."""
        self.batches[table.name].append(rows)

    def rows_of(self, table: str) -> Iterable[pa.Table]:
        """Return the good rows of one table, in batches."""
        return self.batches[table]

    def rejects(self) -> list[dict[str, object]]:
        """Return the file's rows of the table `rejects`, in line order."""
        return [
            {"file": self.reading.file, "line": line, "reason": reason, "arrival": self.number}
            for line, reason in sorted(set(self.reading.rejects))
        ]

    def read(self) -> None:
        """Read the file and keep its good rows, or raise `Refused`.

        A file that is already in the archive is not judged again by its share of bad rows.
        """
        max_bad_share = self.reading.params.validation.max_bad_share
        clashes = ClashFinder(self.reading)
        for name, rows in read_document(self.document, self.reading):
            table = INPUTS[name]
            rows = self._without_repeats(table, self._passing(name, rows))
            if len(self.reading.rejects) > HOPELESS_REJECTS:
                self._refuse_if_too_bad(max(max_bad_share, HOPELESS_SHARE), waiting=len(rows))
            if len(rows):
                self.accepted[name] += len(rows)
                source = self.reading.source(rows)
                good = conform(table, rows.assign(source=source, file=self.document.name, arrival=self.number))
                clashes.check(table, good)
                for column, seen in (("product", self.products), ("contract_month", self.months)):
                    seen.update(good[column].unique().to_pylist() if column in good.column_names else ())
                if name in REFERENCE_TABLES:
                    self.reading.references.add(name, self.number, good)
                self.keep(table, good)
        if not self.reading.is_reread:
            self._refuse_if_too_bad(max_bad_share)

    def _passing(self, name: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows that pass the table's suite, and reject each other row for the first check that it fails."""
        if rows.empty:
            return rows
        table = INPUTS[name]
        rows = rows.assign(**{column: np.nan for column in (*table.key, *table.values) if column not in rows})
        rows = rows[[column for column in table.schema.names if column in rows]]
        self.tally[name]["rows checked"] += len(rows)
        bad = np.zeros(len(rows), dtype=bool)
        for result in self.check(name, rows):
            if (first := result.failed & ~bad).any():
                self.tally[name][result.reason] += int(first.sum())
                for line, value in zip(rows["line"][first], rows[result.column][first], strict=True):
                    shown = value.date() if isinstance(value, pd.Timestamp) else value
                    self.reading.reject(line, result.reason + ("" if pd.isna(value) else f" ({shown})"))
                bad |= first
        return rows[~bad] if bad.any() else rows

    def _without_repeats(self, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
        """Drop repeated rows, and reject all the rows that give one key different values."""
        key = [*table.key, *(["source"] if "source" in rows else [])]
        if rows.empty or not rows.duplicated(key).any():
            return rows
        rows = rows.drop_duplicates([*key, *table.values])
        clash = rows.duplicated(key, keep=False)
        lines = rows[clash].groupby(key, dropna=False)["line"]
        for line, first, last in zip(rows["line"][clash], lines.transform("min"), lines.transform("max"), strict=True):
            self.reading.reject(line, f"lines {first} and {last} give one {table.name} row different values")
        return rows[~clash]

    def _refuse_if_too_bad(self, max_bad_share: float, waiting: int = 0) -> None:
        """Raise `Refused` if the file has no good rows, or if its share of bad rows exceeds `max_bad_share`.

        `waiting` is the number of good rows that `accepted` does not count yet.
        """
        reading, good = self.reading, self.accepted.total() + waiting
        bad = len(reading.rejects) - reading.foreign
        if reading.rejects and (not good or bad > max_bad_share * (good + bad)):
            line, reason = min(reading.rejects)
            share = f"{bad if good else len(reading.rejects):,} of {good + len(reading.rejects):,} rows are bad"
            cure = f"mend them, or raise validation.max_bad_share from {max_bad_share:g}" if good else "mend them"
            raise Refused(reading.file, f"{reason}. {share}, so the file is refused whole: {cure}", line)
        if not good:
            products = ", ".join(reading.params.products)
            raise Refused(reading.file, f"holds no rows that Strikeband uses (products: {products}): check the file")
