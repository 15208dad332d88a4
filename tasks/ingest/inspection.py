"""Show how files would be read, by the same steps as an ingest, but storing nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...core.params import Params
from ...models.errors import Refused
from ..readers.arguments import with_product_code
from ..readers.hints import Hints
from ..readers.reading import Reading
from ..storage.tables import INPUTS
from .archive import input_files
from .files import is_passed_over, read_in_memory
from .flags import check_flags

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


class Inspection:
    """What one file would give. If it has a `refusal`, the rest is what was read before that.

    `is_passed_over` marks a file in a folder that holds no table.
    """

    def __init__(
        self, path: Path, reading: Reading, batches: Mapping[str, list[pa.Table]], refusal: Refused | None
    ) -> None:
        self.path, self.reading, self.refusal, self.is_passed_over = path, reading, refusal, False
        tables = {name: pa.concat_tables(rows) for name, rows in batches.items()}
        self.tables = [_summary(name, rows, reading.params) for name, rows in tables.items()]
        self.first_rows = [
            {"table": name} | {column: value for column, value in row.items() if column not in BOOKKEEPING}
            for name, rows in tables.items()
            for row in rows[:FIRST_ROWS].to_pylist()
        ]

    def sections(self) -> dict[str, list[Row]]:
        """Return the findings as named tables."""
        reading = self.reading
        rejects = sorted(set(reading.rejects))
        outcome = "passed over" if self.is_passed_over else "refused" if self.refusal else "read"
        rows = sum(table["rows"] for table in self.tables)
        counts = {"rows": rows, "rejected": len(rejects), "skipped": reading.skipped}
        reason = self.refusal and str(self.refusal)
        return {
            "files": [{"outcome": outcome, "format": ", ".join(reading.formats) or None, **counts, "reason": reason}],
            "tables": self.tables,
            "columns": [
                {"member": table.member, "sheet": table.sheet, "column": index + 1, "heading": name, "meaning": meaning}
                for table in reading.account.tables.values()
                for index, name, meaning in table.columns()
            ],
            "first_rows": self.first_rows,
            "passed_over": [asdict(part) for part in reading.account.passed_over()],
            "rejects": [{"line": line, "reason": reason} for line, reason in rejects],
            "notes": [{"note": note} for note in reading.notes],
        }


def _summary(name: str, rows: pa.Table, params: Params) -> Row:
    """Give a table's row count, its products, symbols, series and months, its units and its dates."""

    def distinct(column: str) -> list[Any]:
        return sorted(rows[column].unique().drop_null().to_pylist())

    facts: Row = {fact: [] for fact in LISTED.values()}
    facts |= {fact: distinct(column) for column, fact in LISTED.items() if column in rows.column_names}
    if name in PRICED:
        facts["units"] = sorted({params.products[code].unit for code in facts["products"]})
    elif name in UNITS:
        facts["units"] = [UNITS[name]]
    first_key = INPUTS[name].key[0]
    days = distinct(first_key) if pa.types.is_date(rows[first_key].type) else []
    span = {"dates": len(days), "first_date": min(days, default=None), "last_date": max(days, default=None)}
    return {"table": name, "rows": len(rows), **facts, **span}


def inspect_files(paths: Sequence[Path], params: Params, hints: Hints) -> list[Inspection]:
    """Read and validate files and folders, keeping each refusal with its file and going on to the next."""
    hints = with_product_code(hints, params)
    found, accepted, inspections = [], [], []
    for path in paths:
        try:
            found += input_files([path])
        except Refused as refusal:
            inspections.append(Inspection(path, Reading(path.name, params, hints), {}, refusal))
    for path, file in read_in_memory(found, params, hints):
        inspections.append(Inspection(path, file.reading, file.batches, file.refusal))
        if not file.refusal:
            accepted.append(file)
        if not hints.given():
            # Only a flag can make files clash, so without one no rows need be kept.
            file.batches.clear()
    for each in inspections:
        each.is_passed_over = bool(accepted) and is_passed_over(each.refusal, was_named=each.path in paths)
    try:
        check_flags(hints, accepted)
    except Refused as refusal:
        next(each for each in reversed(inspections) if each.reading.file == refusal.file).refusal = refusal
    return inspections
