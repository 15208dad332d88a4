"""Explain why no reader recognised a file, and tell a table that was meant to be read from prose."""

from collections import Counter
from pathlib import PurePosixPath

from .columns import parse_amount
from .document import Document
from .sheet import Sheet
from .spellings import is_date

DATA_SUFFIXES = {".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".dbn"}
PROSE_SUFFIXES = {".md", ".rst", ".pdf", ".py", ".r", ".ipynb", ".yaml", ".yml", ".toml"}


def _is_value(cell: str) -> bool:
    return len(cell) < 50 and (is_date(cell) or any(parse_amount(cell, mark) is not None for mark in ".,"))


def _holds_table(sheet: Sheet) -> bool:
    """Tell whether a fair share of a sheet's first rows hold dates or numbers, in columns or lined up with spaces."""
    rows = [cells if len(cells) > 1 else cells[0].split() for _, cells in sheet.head if any(cells)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1 and 4 * sum(map(_is_value, cells)) >= len(cells))
    return 3 * max(widths.values(), default=0) > len(rows)


def is_prose(document: Document) -> bool:
    """Tell whether a file holds no table at all.

    An empty file, or one named like data, is never prose: it is more likely a download that failed.
    """
    suffix = PurePosixPath(document.name).suffix.lower()
    if suffix in DATA_SUFFIXES or not document.first_bytes:
        return False
    return suffix in PROSE_SUFFIXES or not any(map(_holds_table, document.sheets))
