"""Reads futures settlements with a row per date and a column per contract (`CLZ20`) or nearby (`CL01`)."""

from .contracts import futures_batches
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, find_headers
from .spellings import ANY_DAY, is_date, parse_contract, parse_nearby
from .wide import date_column, melted

FORMAT = "futures by contract or nearby"
SOURCE = "table"


def _roots(header: Header, reading: Reading) -> dict[int, str | None]:
    """Map each contract column to the product it names, or to None; return {} if the row is no such header."""
    roots = {}
    for index, cell in enumerate(header.cells):
        nearby = parse_nearby(cell, reading.params.products)
        if found := nearby or parse_contract(cell, ANY_DAY):
            roots[index] = found[0]
    dates = date_column(header, roots) if roots and 2 * len(roots) >= sum(map(bool, header.cells)) else None
    return {} if dates is None or is_date(header.cells[dates]) else roots


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have a date column and at least half of whose cells name contracts or nearbys."""
    return find_headers(document.sheets, lambda header: _roots(header, reading))


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield a `futures` row for each filled cell, skipping the columns of undefined products."""
    for header in matches:
        roots = _roots(header, reading)
        dates = date_column(header, roots)
        assert dates is not None
        series = {
            index: {"contract_month": header.cells[index]}
            for index, root in roots.items()
            if root is None or root in reading.params.products
        }
        if others := [cell for index, cell in enumerate(header.cells) if cell and index not in (*series, dates)]:
            reading.note(f"skipped columns that name no contract of a defined product, such as {others[0][:40]!r}")
        for rows in melted(header, dates, series, reading) if series else ():
            yield from futures_batches(rows.rename(columns={"date": "trade_date", "value": "settle"}), reading)
