"""Reads replies from EIA's API: weekly series, or the prices of the Short-Term Energy Outlook."""

import re

import pandas as pd

from ...models.market.calendar import month_of
from .columns import ColumnParser
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, headers
from .weekly import inventory_batches

FORMAT = "EIA API reply"
SOURCE = "eia"
OWN_LABELS = {"period", "duoarea", "series_description", "seriesid", "seriesdescription"}


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have the field names of EIA's API."""

    def matches(labels: list[str]) -> bool:
        return len(OWN_LABELS & set(labels)) >= 2 or {"period", "series", "units"} <= set(labels)

    return headers(document.sheets, matches)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield `inventories` from a weekly series or `forecasts` from an outlook, skipping blank values."""
    for header in matches:
        labels, is_outlook = header.labels, "seriesid" in header.labels
        needed = ("period", "seriesid", "value") if is_outlook else ("period", "series", "value", "units")
        if lacking := [name for name in needed if name not in labels]:
            raise reading.refusal(f"has no field {lacking[0]!r}: check whether EIA has renamed it")
        period, series, value = (labels.index(name) for name in needed[:3])
        parser = ColumnParser(reading)
        for cells in header.body(reading):
            reading.skipped += int((cells[value] == "").sum())
            cells = cells[cells[value] != ""]
            if is_outlook:
                columns = {"month": (period, "text"), "series": (series, "text"), "price": (value, "number")}
                yield "forecasts", _outlook(parser.parse_rows(cells, columns), document, reading)  # type: ignore[arg-type]
            else:
                rows = parser.parse_rows(
                    cells,
                    {
                        "week_ending": (period, "date"),
                        "series": (series, "text"),
                        "value": (value, "number"),
                        "unit": (labels.index("units"), "text"),
                    },
                )
                yield from inventory_batches(rows, reading)


def _outlook(rows: pd.DataFrame, document: Document, reading: Reading) -> pd.DataFrame:
    """Keep the defined products' prices from the month of issue onwards, since the earlier ones are history.

    The reply does not say when it was issued, so that date comes from `--trade-date` or the file's name.
    """
    named = re.search(r"issued-(\d{4}-\d\d-\d\d)", document.name)
    issued = pd.to_datetime(reading.hints.trade_date or (named and named[1]), errors="coerce")
    if pd.isna(issued):
        raise reading.refusal("does not say when the outlook was issued: pass that day as --trade-date")
    products = {entry.outlook_series: code for code, entry in reading.params.products.items() if entry.outlook_series}
    rows = rows.assign(product=rows["series"].map(products), issued=issued)
    wanted = rows["product"].notna() & (rows["month"] >= month_of(issued))
    reading.skipped += int((~wanted).sum())
    return rows[wanted]
