"""Show how files would be read, by the same steps as an ingest, but storing nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import Refused
from ...core.params import Params
from ..readers.arguments import with_product_code
from ..readers.files.document import Document
from ..readers.hints import Hints
from ..readers.reading import Reading
from ..readers.references import References
from ..readers.registry import UnknownFormat, in_reading_order
from ..storage.tables import Table
from . import archive
from .clashes import FileRows, check_flags_fit_every_file
from .intake import warn_of_unused_hints
from .suites import check_with_pandas
from .validate import Validation

FIRST_ROWS = 5
BOOKKEEPING = ("file", "arrival")
# The stored column behind each fact that is listed for a table.
LISTED = {
    "product": "products",
    "symbol": "symbols",
    "series": "series",
    "contract_month": "months",
    "month": "months",
    "unit": "units",
}
PRICED = {"futures", "options", "forecasts", "averaged_curves"}
UNITS = {"vol_quotes": "decimal a year (0.35 is 35%)", "rates": "decimal a year (0.02 is 2%)", "positions": "contracts"}

Row = dict[str, Any]


@dataclass
class TableSummary:
    """A running summary of the rows that one file gives to one table."""

    table: Table
    rows: int = 0
    seen: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    days: set[date] = field(default_factory=set)
    first_rows: list[Row] = field(default_factory=list)

    def add(self, rows: pa.Table) -> None:
        """Take a batch of valid rows into the summary."""
        self.rows += len(rows)
        for column in LISTED.keys() & set(rows.column_names):
            self.seen[LISTED[column]].update(rows[column].unique().drop_null().to_pylist())
        if pa.types.is_date((dates := rows[self.table.key[0]]).type):
            self.days.update(pc.unique(dates).drop_null().to_pylist())
        shown = [name for name in rows.column_names if name not in BOOKKEEPING]
        self.first_rows += rows.select(shown).slice(0, FIRST_ROWS - len(self.first_rows)).to_pylist()

    def described(self, params: Params) -> Row:
        """Return the table's row count, what its rows are of, their dates and their units."""
        facts = {name: sorted(self.seen[name]) for name in LISTED.values()}
        if self.table.name in PRICED:
            facts["units"] = sorted({params.products[code].unit for code in facts["products"]})
        elif self.table.name in UNITS:
            facts["units"] = [UNITS[self.table.name]]
        first, last = min(self.days, default=None), max(self.days, default=None)
        span = {"dates": len(self.days), "first_date": first, "last_date": last}
        return {"table": self.table.name, "rows": self.rows, **facts, **span}


@dataclass
class Inspection:
    """What one file would give. `refusal` is why it would be refused, and the rest is then what was read before that.

    `is_ignored` marks a file in a folder that holds no table, and which an ingest passes over.
    """

    path: Path
    reading: Reading
    tables: dict[str, TableSummary] = field(default_factory=dict)
    refusal: Refused | None = None
    is_ignored: bool = False

    @property
    def is_refused(self) -> bool:
        """Whether an ingest of the file would fail."""
        return bool(self.refusal) and not self.is_ignored

    def sections(self) -> dict[str, list[Row]]:
        """Return the findings as named tables."""
        reading, summaries = self.reading, self.tables.values()
        rejects = sorted(set(reading.rejects))
        outcome = "passed over" if self.is_ignored else "refused" if self.refusal else "read"
        counts = {"rows": sum(each.rows for each in summaries), "rejected": len(rejects), "skipped": reading.skipped}
        reason = self.refusal and str(self.refusal)
        return {
            "files": [{"outcome": outcome, "format": reading.format or None, **counts, "reason": reason}],
            "tables": [each.described(reading.params) for each in summaries],
            "columns": [
                {"member": table.member, "sheet": table.sheet, "column": index + 1, "heading": name, "meaning": meaning}
                for table in reading.account.tables.values()
                for index, name, meaning in table.columns()
            ],
            "first_rows": [{"table": each.table.name, **row} for each in summaries for row in each.first_rows],
            "passed_over": [asdict(part) for part in reading.account.passed_over()],
            "rejects": [{"line": line, "reason": reason} for line, reason in rejects],
            "notes": [{"note": note} for note in reading.notes],
        }


def inspect_files(paths: Sequence[Path], params: Params, hints: Hints) -> list[Inspection]:
    """Read and validate files and folders, keeping each refusal with its file and going on to the next."""
    hints, references = with_product_code(hints, params), References()
    files: list[Path] = []
    inspections = []
    for path in paths:
        try:
            files += archive.input_files([path])
        except Refused as refusal:
            inspections.append(Inspection(path, Reading(path.name, params, hints), refusal=refusal))
    taken: list[tuple[Validation, FileRows]] = []
    for number, path in enumerate(in_reading_order(files), 1):
        inspection = Inspection(path, Reading(path.name, params, hints, references))
        try:
            # Only a flag can make files clash, so without one no rows need be kept.
            taken.append(_read(inspection, number, keeps_rows=len(files) > 1 and bool(hints.given())))
        except Refused as refusal:
            references.forget(number)
            inspection.refusal = refusal
            inspection.is_ignored = isinstance(refusal, UnknownFormat) and refusal.is_prose and path not in paths
        inspections.append(inspection)
    for inspection in inspections:
        inspection.is_ignored &= bool(taken)
    try:
        check_flags_fit_every_file([rows for _, rows in taken])
    except Refused as refusal:
        next(each for each in reversed(inspections) if each.reading.file == refusal.file).refusal = refusal
    warn_of_unused_hints(hints, [validation for validation, _ in taken])
    return inspections


def _read(inspection: Inspection, number: int, *, keeps_rows: bool) -> tuple[Validation, FileRows]:
    path, reading = inspection.path, inspection.reading
    archive.check_size(path, reading.params.validation.max_file_mb)
    document, validation = Document(*archive.names_of(path), path), Validation(reading, check_with_pandas)
    reading.file = document.name
    kept: defaultdict[str, list[pa.Table]] = defaultdict(list)
    for table, rows in validation.good_rows(document, number):
        inspection.tables.setdefault(table.name, TableSummary(table)).add(rows)
        kept[table.name] += [rows] if keeps_rows else []
    validation.refuse_if_too_bad(reading.params.validation.max_bad_share)
    return validation, FileRows(reading, kept.__getitem__)
