"""Print rows as a table for people, or as CSV or JSON for programs."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from ..core.messages import printable
from ..tasks.storage.database import Rows
from ..tasks.storage.spreadsheet import write_csv
from .options import Format

MARKET_RANGE = {"lower_min", "lower_max", "upper_min", "upper_max"}
PRICES = {"futures", "forward", "lower", "upper", *MARKET_RANGE}
FOUR_PLACES = {"vol", "probability", "lower_error", "upper_error"}
# Few models fill these, so the table shows them only where they hold something.
OPTIONAL = {"lower_error", "upper_error", *MARKET_RANGE}


def show(rows: Rows, form: Format, *, rounded: bool = True) -> None:
    """Print rows to standard output as a table, CSV or JSON.

    Only the table is rounded; CSV and JSON carry every digit.
    """
    if form is Format.CSV:
        write_csv(sys.stdout, rows.columns, rows.rows)
    elif form is Format.JSON:
        print(json.dumps([_plain(record) for record in rows.dicts()], indent=2, default=str, allow_nan=False))
    else:
        _table(_without_empty_optional(rows) if rounded else rows, rounded)


def _without_empty_optional(rows: Rows) -> Rows:
    return rows.without({name for name in OPTIONAL & {*rows.columns} if all(row[name] is None for row in rows.dicts())})


def show_sections(sections: Mapping[str, Sequence[dict[str, Any]]], form: Format) -> None:
    """Print several named tables.

    As CSV they become one table, with a line for each cell.
    """
    if form is Format.JSON:
        print(json.dumps(_plain(dict(sections)), indent=2, default=str, allow_nan=False))
    elif form is Format.CSV:
        rows = ((name, number, row) for name, table in sections.items() for number, row in enumerate(table, 1))
        cells = [(name, number, *cell) for name, number, row in rows for cell in row.items()]
        write_csv(sys.stdout, ["section", "row", "column", "value"], cells)
    else:
        for name, table in sections.items():
            columns = list(dict.fromkeys(column for row in table for column in row))
            print(f"== {name}")
            _table(Rows(columns, [[row.get(column) for column in columns] for row in table]), rounded=False)
            print()


def _plain(value: Any) -> Any:
    """Convert a nested value to JSON's types, with None for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def _cell(column: str, value: Any, price_places: int | None) -> str:
    """Format one value for the table. Floats keep 12 significant digits if `price_places` is None."""
    if not isinstance(value, float):
        return "" if value is None else printable(str(value)).replace("\n", " ")
    if price_places is None:
        return f"{value:.12g}"
    return format(value, f".{price_places}f" if column in PRICES else ".4f" if column in FOUR_PLACES else ".5g")


def _table(rows: Rows, rounded: bool) -> None:
    """Print rows in aligned columns. Rounded prices have two decimals, or three if the futures price is under 10."""
    lines = [[printable(column) for column in rows.columns]]
    centre = next((name for name in ("futures", "forward") if name in rows.columns), None)
    for row in rows.rows:
        futures = row[rows.columns.index(centre)] if rounded and centre else 0
        places = (2 if abs(futures or 0) >= 10 else 3) if rounded else None
        lines.append([_cell(column, value, places) for column, value in zip(rows.columns, row, strict=True)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(row[i], int | float | Decimal) for row in rows.rows) for i in range(len(widths))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print("  ".join(cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells).rstrip())
