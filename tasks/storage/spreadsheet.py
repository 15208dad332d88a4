"""Write CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(value: Any) -> Any:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula, leaving other values unchanged."""
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a header and rows as CSV, escaping any text that looks like a formula."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(escape_formula, columns))
    writer.writerows(map(escape_formula, row) for row in rows)


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Return what `write_csv` would write, as a string."""
    text = io.StringIO()
    write_csv(text, columns, rows)
    return text.getvalue()


def frame_csv(table: "pd.DataFrame") -> str:
    """Return a DataFrame's columns as CSV, escaping any text that looks like a formula."""
    import pyarrow.csv

    text, file = table.select_dtypes(["object", "string"]).map(escape_formula), io.BytesIO()
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table.assign(**text), preserve_index=False), file)
    return file.getvalue().decode()
