"""Print rows as a table for people, or as CSV or JSON for programs."""

import json
import math
import sys
import textwrap
from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import StrEnum
from typing import Any

from ..core.messages import printable, say
from ..models.bands.flags import FLAGS, blocking, split_flags
from ..models.fits.registry import EIA, model_label
from ..tasks.storage.database import Rows
from ..tasks.storage.spreadsheet import csv_text

PRICES = {"futures", "forward", "lower", "upper"}
FOUR_PLACES = {"vol", "probability", "lower_error", "upper_error"}
SCREEN_WIDTH = 110
# An answer's table never shows these, and gives up the spare ones, in order, until its reasons have room.
NOT_ON_SCREEN = {"flags", "business_days", "lower_min", "lower_max", "upper_min", "upper_max"}
SPARE = ({"lower_error", "upper_error"}, {"option_expiry"}, {"vol", "settle"}, {"above", "below"}, {"before"}, {"unit"})
ROOM_FOR_REASONS = 24
Table = Rows | Sequence[Mapping[str, Any]]


class Format(StrEnum):
    """The output formats that `--format` accepts."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def show(table: Table, form: Format, *, rounded: bool = True) -> None:
    """Print rows to standard output as a table, CSV or JSON.

    Only the table is rounded; CSV and JSON carry every digit.
    """
    rows = table if isinstance(table, Rows) else Rows.from_dicts(table)
    if form is Format.CSV:
        sys.stdout.write(csv_text(rows.columns, rows.rows))
    elif form is Format.JSON:
        print(json.dumps([_plain(record) for record in rows.dicts()], indent=2, default=str, allow_nan=False))
    else:
        print("\n".join(_table(rows, rounded)))


def show_answer(table: Table, form: Format) -> None:
    """Print bands or chances, which have the columns `flags` and `usable`. CSV and JSON keep every column.

    The table fits the screen. It names the flags that block each row, and explains them underneath.
    """
    if form is not Format.TABLE:
        show(table, form)
        return
    rows = table if isinstance(table, Rows) else Rows.from_dicts(table)
    records = rows.dicts()
    values = {name: {row[name] for row in records} for name in rows.columns}
    shared = [name for name in ("trade_date", "model") if len(values.get(name, ())) == 1]
    shown = rows.without({*NOT_ON_SCREEN, *shared, *(name for name in values if values[name] == {None})})
    shown = Rows([name.removeprefix("contract_") for name in shown.columns], shown.rows)
    reasons = [_reasons(row) for row in records]
    lines = _table(shown, rounded=True)
    for spare in SPARE:
        if len(lines[1]) > SCREEN_WIDTH - ROOM_FOR_REASONS * any(reasons):
            lines = _table(shown := shown.without(spare), rounded=True)
    if any(reasons):
        room = max(SCREEN_WIDTH - len(lines[1]) - 2, len("simulated ..."))
        cells = ["why not", "-------", *(textwrap.shorten(" ".join(own), room, placeholder=" ...") for own in reasons)]
        lines = [f"{line:{len(lines[1])}}  {cell}".rstrip() for line, cell in zip(lines, cells, strict=True)]
    if shared:
        print(", ".join(model_label(str(records[0][name])) for name in shared))
    print("\n".join(lines), flush=True)
    if "model" not in shared and EIA in values.get("model", ()):
        say(f"Among the models is {model_label(EIA)}")
    _explain(set().union(*reasons), set().union(*map(split_flags, values["flags"])))


def _reasons(row: Mapping[str, Any]) -> list[str]:
    """List the flags that block a row, with `simulated` first so that it is never cut off."""
    # The bands of format 1 have no `usable`.
    flags = frozenset() if row.get("usable", True) else split_flags(row["flags"])
    # If none blocks by its grade, the cause is a note that `bands.block` names.
    found = blocking(flags, row.get("model", "")) or flags
    return sorted(found, key=lambda flag: (flag != "simulated", flag))


def _explain(reasons: set[str], flags: set[str]) -> None:
    """Say what each blocking flag means and how to cure it, and name the other flags."""
    texts = [f"{name}: {'; '.join(filter(None, FLAGS[name][1:]))}" for name in sorted(reasons & FLAGS.keys())]
    if notes := sorted(flags - reasons):
        texts.append(f"Notes, which `--format csv` gives by row and `strikeband flags` explains: {', '.join(notes)}")
    for text in texts:
        say(textwrap.fill(text, SCREEN_WIDTH, subsequent_indent="  "))


def show_sections(sections: Mapping[str, Sequence[dict[str, Any]]], form: Format) -> None:
    """Print several named tables.

    As CSV they become one table, with a line for each cell.
    """
    if form is Format.JSON:
        print(json.dumps(_plain(dict(sections)), indent=2, default=str, allow_nan=False))
    elif form is Format.CSV:
        rows = ((name, number, row) for name, table in sections.items() for number, row in enumerate(table, 1))
        cells = [(name, number, *cell) for name, number, row in rows for cell in row.items()]
        sys.stdout.write(csv_text(["section", "row", "column", "value"], cells))
    else:
        for name, table in sections.items():
            print(f"== {name}")
            show(table, form, rounded=False)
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


def _table(rows: Rows, rounded: bool) -> list[str]:
    """Lay rows out in aligned columns. Rounded prices have two decimals, or three if the futures price is under 10."""
    lines = [[printable(column) for column in rows.columns]]
    centre = next((name for name in ("futures", "forward") if name in rows.columns), None)
    for row in rows.rows:
        futures = row[rows.columns.index(centre)] if rounded and centre else 0
        places = (2 if abs(futures or 0) >= 10 else 3) if rounded else None
        lines.append([_cell(column, value, places) for column, value in zip(rows.columns, row, strict=True)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(row[i], int | float | Decimal) for row in rows.rows) for i in range(len(widths))]
    lines.insert(1, ["-" * width for width in widths])
    aligned = (zip(line, widths, numeric, strict=True) for line in lines)
    return [
        "  ".join(cell.rjust(n) if right else cell.ljust(n) for cell, n, right in line).rstrip() for line in aligned
    ]
