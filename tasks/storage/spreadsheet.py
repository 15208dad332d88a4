"""Write CSV and workbooks that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from .database import Rows

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
LONGEST_TEXT = 32_000


def escape_formula(value: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula, leaving other values unchanged."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return a header and rows as CSV, escaping any text that looks like a formula."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(map(escape_formula, columns))
    writer.writerows(map(escape_formula, row) for row in rows)
    return text.getvalue()


def frame_csv(table: "pd.DataFrame") -> str:
    """Return a DataFrame's columns as CSV, escaping any text that looks like a formula."""
    import pyarrow.csv

    text, file = table.select_dtypes(["object", "string"]).map(escape_formula), io.BytesIO()
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table.assign(**text), preserve_index=False), file)
    return file.getvalue().decode()


def safe_text(value: str) -> str:
    """Make a string safe for a workbook's cell: truncate it, and add a space after a closing </r>.

    XlsxWriter would otherwise take a string inside <r> tags for markup.
    """
    value = value[:LONGEST_TEXT]
    return f"{value} " if value.endswith("</r>") else value


def write_sheet(book: Any, name: str, table: "Rows", number_formats: Mapping[str, str] | None = None) -> None:
    """Add a table to an XlsxWriter workbook as a sheet. Its text stays text. `number_formats` are by column."""
    sheet, day = book.add_worksheet(name), book.add_format({"num_format": "yyyy-mm-dd"})
    for column, heading in enumerate(table.columns):
        sheet.set_column(column, column, 17, book.add_format({"num_format": (number_formats or {}).get(heading, 0)}))
    sheet.write_row(0, 0, table.columns, book.add_format({"bold": True, "bottom": 1}))
    row = 0
    for row, values in enumerate(table.rows, 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                sheet.write_string(row, column, safe_text(value))
            elif isinstance(value, date):
                sheet.write_datetime(row, column, value, day)
            elif value is not None and value == value:
                sheet.write(row, column, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row, len(table.columns) - 1)


def workbook_of(tables: Mapping[str, "Rows"], number_formats: Mapping[str, str] | None = None) -> bytes:
    """Return an .xlsx file with a sheet for each table, made in memory."""
    import xlsxwriter

    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        for name, table in tables.items():
            write_sheet(book, name, table, number_formats)
    return buffer.getvalue()
