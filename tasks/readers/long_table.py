"""A table with one quote a row: options (with or without `futures`), futures or rates."""

from collections.abc import Callable

import pandas as pd

from strikeband.tasks.readers.columns import Kind, Typist
from strikeband.tasks.readers.contracts import futures_batches, option_batches
from strikeband.tasks.readers.document import Document
from strikeband.tasks.readers.reading import Batches, Reading
from strikeband.tasks.readers.sheet import Header, headers

FORMAT = "table of quotes"
SOURCE = "table"

COLUMNS: dict[str, Kind] = {
    "trade_date": "date",
    "product": "text",
    "symbol": "text",
    "contract_month": "text",
    "option_expiry": "date",
    "type": "text",
    "strike": "number",
    "settle": "number",
    "volume": "count",
    "open_interest": "count",
    "futures": "number",
    "source": "text",
    "date": "date",
    "maturity_days": "count",
    "rate": "number",
}


def _rate_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    yield "rates", rows.assign(instrument="yield")


def _kind(labels: list[str]) -> Callable[[pd.DataFrame, Reading], Batches] | None:
    names = set(labels)
    if {"strike", "settle"} <= names:
        return option_batches
    if {"contract_month", "settle"} <= names and "type" not in names:
        return futures_batches
    return _rate_batches if {"date", "maturity_days", "rate"} <= names else None


def _headers(document: Document) -> list[Header]:
    return headers(document.sheets, _kind)


def recognises(document: Document, reading: Reading) -> bool:
    return bool(_headers(document))


def read(document: Document, reading: Reading) -> Batches:
    for header in _headers(document):
        labels = header.labels
        if twice := [name for name in COLUMNS if labels.count(name) > 1]:
            raise reading.refusal(f"has two columns named {twice[0]}: remove or rename one", header.line)
        columns = {name: (labels.index(name), kind) for name, kind in COLUMNS.items() if name in labels}
        typist = Typist(reading)
        for cells in header.body(reading):
            rows = typist.typed(cells, columns)
            if "source" in rows:
                rows["source"] = rows["source"].str.lower()
            if len(rows) and (batches := _kind(labels)):
                yield from batches(rows, reading)
