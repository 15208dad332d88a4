"""Explain why no reader recognised a file, and whether it holds a table or only prose."""

from collections import Counter
from pathlib import PurePosixPath

from ...core.messages import few
from ...models.errors import Refused, setting
from .account import quoted
from .cells.columns import parse_amount
from .cells.spellings import is_date
from .files.document import Document
from .files.sheet import Header, Sheet
from .inference.headings import find_columns
from .inference.lookalikes import other_instrument
from .reading import Reading

DATA_SUFFIXES = {".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".dbn"}
PROSE_SUFFIXES = {".md", ".rst", ".pdf", ".py", ".r", ".ipynb", ".yaml", ".yml", ".toml"}
NO_FORMAT = "is in no format that Strikeband reads"
# For each kind of table, the columns that it must have and the others that point to it.
TABLES = {
    "futures": ("trade_date settle", "product contract_month nearby volume open_interest"),
    "options": (
        "strike settle",
        "trade_date product contract_month type call put futures symbol option_expiry volume open_interest",
    ),
    "vols": ("trade_date vol", "product contract_month tenor tenor_days moneyness strike"),
    "rates": ("trade_date rate tenor", "maturity_days"),
    "expiries": ("contract_month option_expiry", ""),
    "positions": ("trade_date open_interest hedger_long hedger_short spread", "report"),
    "inventories": ("week_ending value series", "unit released"),
    "forecasts": ("issued contract_month settle", "product"),
}


class NoTable(Refused):
    """The refusal of a file that holds no table at all, such as a README, a PDF or a picture."""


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


def explanation(document: Document, reading: Reading) -> str:
    """Say why no reader recognised a file, and what the user can do about it."""
    if document.is_text and not document.head.strip():
        return "is empty: download or export it again"
    if document.is_text and document.head.lstrip().startswith("<"):
        return "is a web page or XML, not data: download it again, or save it as CSV or as a workbook"
    if left := [part for part in reading.account.unread if part.why != "not chosen"]:
        return f"has no sheet that is read: {few([f'{quoted(part.name)} ({part.why})' for part in left])}"
    if why := other_instrument(document.name, reading.params):
        return f"holds another instrument, by its name: {why}"
    sheets = [sheet for sheet in document.sheets if any(any(cells) for _, cells in sheet.head)]
    if not sheets or is_prose(document):
        return f"{NO_FORMAT}, and holds no table: check the file, or save its table as CSV or as a workbook"
    sheet = next(filter(_holds_table, sheets), sheets[0])
    where = f"its sheet {quoted(sheet.name)}" if len(document.all_sheets) > 1 else "it"
    rows = [Header(sheet, line, tuple(cells)) for line, cells in sheet.head if any(cells)]
    data = next((row for row in rows if _is_data(row)), None)
    above = [row for row in rows if not data or (row.line < data.line and (row.filled > 1 or not row.cells[0]))]
    if data and not above:
        return (
            f"{NO_FORMAT}: {where} has no header row, as line {data.line} already holds values. Add a line above it "
            f"that names the {len(data.cells)} columns in order, with names such as trade_date, settle, volume, "
            "contract_month, type and strike"
        )
    header = max(above, key=lambda row: (len(find_columns(row, reading)[0]), row.filled))
    return f"{NO_FORMAT}: {where} has {_nearest(header, reading)}"


def _is_data(row: Header) -> bool:
    """Tell whether a row holds values, with dates in the same columns as the row below, which a header does not."""
    below = next((cells for line, cells in row.sheet.head if line > row.line and any(cells)), row.cells)
    is_alike = all(is_date(own) == is_date(other) for own, other in zip(row.cells[:2], below, strict=False))
    return is_alike and sum(map(_is_value, row.cells)) > 1


def _nearest(header: Header, reading: Reading) -> str:
    """List a header's columns, and say which table they come nearest to and what they lack."""
    found = find_columns(header, reading)[0]
    meanings = {index: name for name, (index, _) in found.items()}
    listed = [
        quoted(cell) + (f" (as {meanings[index]})" if meanings.get(index, cell) != cell else "")
        for index, cell in enumerate(header.cells)
        if cell
    ]
    columns = f"the columns {few(listed, 12)}"

    def lacking(table: str) -> list[str]:
        return [name for name in TABLES[table][0].split() if name not in found]

    def nearness(table: str) -> int:
        return len(set(found) & set(" ".join(TABLES[table]).split()))

    nearest = [table for table in TABLES if nearness(table) == max(map(nearness, TABLES))]
    nearest = sorted(nearest, key=lambda table: len(lacking(table)))[:3]
    if not lacking(nearest[0]):
        return f"{columns}. It is nearest to a table of {nearest[0]}: add contract_month, and strike if it has options"
    # Each reading is offered, since a column mapped to the wrong name would be read without complaint.
    needs = "; or of ".join(f"{table}, but lacks {' and '.join(lacking(table))}" for table in nearest)
    cure = (
        "Add or rename what is missing, or name it under `columns` in params.yaml, "
        f"or with {setting('columns.NAME', 'HEADING')}"
    )
    return f"{columns}. It is nearest to a table of {needs}. {cure}"
