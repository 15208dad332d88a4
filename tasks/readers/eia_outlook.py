"""Reads the price forecasts in the chart workbook of EIA's Short-Term Energy Outlook."""

import re

import pandas as pd

from ...models.market.releases import outlook_due
from . import names
from .columns import ColumnParser
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, headers
from .spellings import parse_contract

FORMAT = "EIA Short-Term Energy Outlook"
SOURCE = "eia"
EDITION = re.compile(r"Short-Term Energy Outlook\W+(\w+ \d{4})", re.IGNORECASE)


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the forecast tables whose titles name an edition of the outlook."""
    found = headers(document.sheets, lambda labels: {"month", "forecast", "lower", "upper"} <= set(labels))
    return [header for header in found if EDITION.search(header.title)]


def _product(header: Header, document: Document, reading: Reading) -> str | None:
    """Return the product that a sheet forecasts, or None if nothing names it.

    A chart's title is part of the drawing and not in a cell, so the table of contents is searched first.
    """
    listed = (" ".join(cells) for _, cells in document.sheets[0].head if header.sheet.name in cells[:2])
    named = names.first_named([*listed, header.title], lambda text: names.products_in(text, reading.params))
    return named or (reading.hints.product if len(document.sheets) == 1 else None)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's `forecasts` from the month of issue onwards, dated by EIA's release schedule."""
    for header in matches:
        edition = EDITION.search(header.title)
        issue, product = edition and parse_contract(edition[1]), _product(header, document, reading)
        if not issue or product not in reading.params.products:
            reading.note(f"skipped the sheet {header.sheet.name!r}, which names no month of issue or defined product")
            continue
        month, price = header.labels.index("month"), header.labels.index("forecast")
        for cells in header.body(reading):
            priced = cells[(cells[price] != "") & cells[month].str.contains(r"\d")]
            rows = ColumnParser(reading).parse_rows(priced, {"month": (month, "text"), "price": (price, "number")})
            months = rows["month"].map(lambda text: (parse_contract(text) or (None, text))[1])
            rows = rows.assign(month=months, product=product, issued=pd.Timestamp(outlook_due(issue[1])))
            # The forecast's line is drawn from the last month of history.
            yield "forecasts", rows[rows["month"] >= issue[1]]
