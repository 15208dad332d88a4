"""Read EIA's daily settlements of the first four NYMEX contracts, from its workbooks and CSV files."""

import re

import pandas as pd

from .....core.messages import counted
from .....models.market.builtin_products import BUILTIN_PRODUCTS
from ...cells.columns import ColumnParser
from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...inference.futures import futures_batches
from ...inference.spot_prices import LONG_PERIODS, is_spaced_out, period_column, refuse_spot_prices
from ...reading import Batches, Reading
from ..wide import Layout, melted
from .series import quantities, series_keys

SERIES = {code: product.eia_futures for code, product in BUILTIN_PRODUCTS.items() if product.eia_futures}
DESCRIBED = re.compile(r"futures? contract ([1-4])\b", re.IGNORECASE)
AVERAGED = "holds weekly, monthly or yearly averages of futures prices, not settlements: download the daily series"
SAYS_AVERAGED = re.compile(r"^(?:weekly|monthly|annual)\b|\.[WMA]$", re.IGNORECASE)


def nearby_of(text: str) -> dict[str, str]:
    """Return the `product` and `contract_month` of the nearby that an EIA series id or description names, or {}."""
    for product, (key, words) in SERIES.items():
        by_key = re.search(rf"\b{key}([1-4])(?!\d)", text, re.IGNORECASE)
        if found := by_key or (re.search(words, text, re.IGNORECASE) and DESCRIBED.search(text)):
            return {"product": product, "contract_month": f"nearby {found[1]}"}
    return {}


def _layout(header: Header) -> Layout | None:
    if (dates := period_column(header)) is None:
        return None
    keys = series_keys(header)
    texts = {i: f"{keys.get(i, '')} {cell}" for i, cell in enumerate(header.cells) if cell and i != dates}
    chosen = [index for index, text in texts.items() if nearby_of(text) or (index in keys and DESCRIBED.search(text))]
    return (dates, {index: nearby_of(texts[index]) for index in chosen}) if chosen else None


def find(document: Document, reading: Reading) -> dict[Header, Layout]:
    """Find the tables with a column of dates and a nearby contract under EIA's id or description."""
    refuse_spot_prices(document, reading)
    found = find_headers(document.sheets, _layout)
    # Weekly prices beside stocks are passed over by the reader of the stocks.
    beside_stocks = found and any(map(quantities, find_headers(document.sheets, series_keys)))
    return {} if beside_stocks else found


def settlement_batches(rows: pd.DataFrame, reading: Reading) -> Batches:
    """Yield the rows as `futures`, without the holidays on which EIA repeats the day before."""
    calendar = reading.params.exchange_calendar
    closed = [day for day in rows["trade_date"].dropna().unique() if not calendar.is_open(day.date())]
    if closed:
        reading.note(f"skipped {counted(len(closed), 'day')} when the exchange was closed, such as {closed[0].date()}")
    if len(rows := reading.skip_rows(rows, rows["trade_date"].isin(closed))):
        yield from futures_batches(rows, reading)


def read_table(header: Header, layout: Layout, reading: Reading) -> Batches:
    """Yield `futures` for the defined products, refusing averages and naming the series that are passed over."""
    dates, nearbys = layout
    series = {index: fields for index, fields in nearbys.items() if fields.get("product") in reading.params.products}
    for index in sorted(nearbys.keys() - series.keys()):
        what = DESCRIBED.split(header.cells[index])[0].strip()
        reading.note(f"passed over the futures of {what!r}, which is not a product that is switched on")
    if not series:
        return
    if header.labels[dates] in LONG_PERIODS or any(SAYS_AVERAGED.search(header.cells[index]) for index in series):
        reading.refuse_since(2, AVERAGED, header.line)
        return
    for rows in melted(header, dates, series, reading, ColumnParser(reading, "mdy")):
        if is_spaced_out(rows["date"]):
            reading.refuse_since(2, AVERAGED, header.line)
            break
        yield from settlement_batches(rows.rename(columns={"date": "trade_date", "value": "settle"}), reading)
