"""Read the price forecasts and averaged futures curves in the charts of EIA's Short-Term Energy Outlook."""

import pandas as pd

from ...models.market.releases import outlook_due
from .document import Document
from .eia_averages import EDITION, MonthlyTable, averaged_batches, issue_in, product_of
from .reading import Batches, Reading
from .sheet import Header, headers

FORMAT = "EIA Short-Term Energy Outlook"
SOURCE = "eia"


def _is_price_chart(labels: list[str]) -> bool:
    """Tell whether a table has a forecast with confidence limits, or between spot and futures prices."""
    has_curve = {"lower", "upper"} <= set(labels) or labels.count("price") == 2
    return {"month", "forecast"} <= set(labels) and has_curve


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
