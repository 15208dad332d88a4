"""Read the price forecasts and averaged futures curves in the charts of EIA's Short-Term Energy Outlook."""

import re

import pandas as pd

from .....models.market.releases import outlook_due
from ...cells.spellings import parse_contract
from ...files.document import Document
from ...files.sheet import Header, headers
from ...inference import file_names as names
from ...reading import Batches, Reading
from .averages import MonthlyTable, averaged_batches

FORMAT = "EIA Short-Term Energy Outlook"
SOURCE = "eia"
EDITION = re.compile(r"Short-Term Energy Outlook\W+(\w+ \d{4})", re.IGNORECASE)


def _is_price_chart(labels: list[str]) -> bool:
    """Tell whether a table has a forecast with confidence limits, or between spot and futures prices."""
    has_curve = {"lower", "upper"} <= set(labels) or labels.count("price") == 2
    return {"month", "forecast"} <= set(labels) and has_curve


def issue_in(text: str) -> str | None:
    """Return the month of the outlook that a text names, as YYYY-MM, or None."""
    edition = EDITION.search(text)
    issue = parse_contract(edition[1]) if edition else None
    return issue[1] if issue else None


def product_of(header: Header, document: Document, reading: Reading) -> str | None:
    """Return the product that a sheet describes, or None if nothing names it.

    A chart's title is part of the drawing and not in a cell, so the table of contents is searched first.
    """
    listed = (" ".join(cells) for _, cells in document.all_sheets[0].head if header.sheet.name in cells[:2])
    named = names.first_named([*listed, header.title], lambda text: names.products_in(text, reading.params))
    alone = sum(bool(sheet.head) for sheet in document.sheets) == 1
    return named or (reading.use_hint("product") if alone else None)


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the forecast tables whose titles name an edition of the outlook."""
    return [header for header in headers(document.sheets, _is_price_chart) if EDITION.search(header.title)]


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield each sheet's `forecasts` from the month of issue onwards, and its `averaged_curves`."""
    for header in matches:
        issue, product = issue_in(header.title), product_of(header, document, reading)
        if not issue or not product or product not in reading.params.products:
            reading.note(f"skipped the sheet {header.sheet.name!r}, which names no month of issue or defined product")
            continue
        table = MonthlyTable.under(header, reading)
        rows = table.parsed(reading, price=header.labels.index("forecast"))
        rows = rows.assign(product=product, issued=pd.Timestamp(outlook_due(issue)))
        # The forecast's line is drawn from the last month of history.
        yield "forecasts", rows[rows["month"] >= issue]
        yield from averaged_batches(table, product, issue, reading)
