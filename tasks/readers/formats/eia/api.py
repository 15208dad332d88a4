"""Read replies from EIA's API: weekly series, daily futures, or the prices of the Short-Term Energy Outlook."""

import re
from typing import Any

import pandas as pd

from .....models.errors import argument
from .....models.market.calendar import month_of
from ...cells.columns import ColumnParser, Kind, parse_count
from ...files.records import records_in
from ...files.sheet import Header
from ...inference.spot_prices import NOT_DAILY, dated_batches, is_spaced_out, series_named
from ...inference.weekly import inventory_batches
from ...reading import Batches, Reading
from .futures import AVERAGED, nearby_of, settlement_batches

OWN_LABELS = {"period", "duoarea", "series_description", "seriesid", "seriesdescription"}
SERIES_LABELS = {"period", "series", "units"}
# `pull` marks each page that it saves with this field. Release 0.1.0 marked them only by name.
PAGE_FIELD = "pulled_from_row"
PAGE_NAME = re.compile(r"eia-.+-row-\d+\.json")
# The field and the kind of each column, in an outlook and in any other series.
Fields = dict[str, tuple[str, Kind]]
OUTLOOK: Fields = {"month": ("period", "text"), "series": ("seriesid", "text"), "price": ("value", "number")}
SERIES: Fields = {
    "week_ending": ("period", "date"),
    "series": ("series", "text"),
    "value": ("value", "number"),
    "unit": ("units", "text"),
}


def fields_of(header: Header, reading: Reading) -> Fields | None:
    """Return the fields to read under a header that has the names of EIA's API, or None for any other row."""
    labels = set(header.labels)
    is_reply = len(OWN_LABELS & labels) >= 2 or labels >= SERIES_LABELS
    return (OUTLOOK if "seriesid" in labels else SERIES) if is_reply else None


def _response(header: Header, reading: Reading) -> dict[str, Any]:
    """Return a JSON reply's `response`, refusing one that holds fewer rows than it says there are."""
    content = header.sheet.content
    response = content.get("response", content) if isinstance(content, dict) else None
    if not isinstance(response, dict):
        return {}
    held, total = len(records_in(content) or []), parse_count(str(response.get("total", "")))
    is_page = PAGE_FIELD in content or (PAGE_NAME.fullmatch(header.sheet.document.name) and "request" not in content)
    if total and held < total and not is_page:
        cure = "narrow `start` and `end` until each reply is whole, or use `strikeband pull eia`"
        reading.refuse_since(2, f"is a partial reply, with {held:,} of its {total:,.0f} rows: {cure}")
    return response


def _series_batches(rows: pd.DataFrame, frequency: object, reading: Reading) -> Batches:
    """Yield nearby contracts' daily settlements as `futures`, spot as `spot_prices`, and the rest as `inventories`."""
    names = rows["series"].dropna().unique()
    nearbys = {name: nearby for name in names if (nearby := nearby_of(name))}
    prices = rows[rows["series"].isin(list(nearbys))]
    if len(prices) and (frequency != "daily" if frequency else is_spaced_out(prices["week_ending"])):
        reading.refuse_since(2, AVERAGED)
    elif len(prices):
        rows = rows.drop(prices.index)
        prices = prices.join(pd.DataFrame.from_dict(nearbys, orient="index"), on="series")
        yield from settlement_batches(prices.rename(columns={"week_ending": "trade_date", "value": "settle"}), reading)
    named = {name: each.product for name in names if (each := series_named(name)) and not reading.predates(2)}
    spot = {name: code for name, product in named.items() if (code := reading.params.product_named(product or ""))}
    if len(prices := rows[rows["series"].isin(list(spot))].dropna(subset="week_ending")):
        if frequency not in (None, "daily"):
            raise reading.refusal(NOT_DAILY)
        rows = rows.drop(prices.index)
        prices = prices.assign(date=prices["week_ending"], product=prices["series"].map(spot), table="spot_prices")
        yield from dated_batches(prices, reading)
    if len(rows):
        yield from inventory_batches(rows, reading)


def read_table(header: Header, fields: Fields, reading: Reading) -> Batches:
    """Yield `inventories` or `futures` from a series, or `forecasts` from an outlook, skipping blank values."""
    labels, frequency = header.labels, _response(header, reading).get("frequency")
    if lacking := [label for label, _ in fields.values() if label not in labels]:
        raise reading.refusal(f"has no field {lacking[0]!r}: check whether EIA has renamed it")
    columns = {name: (labels.index(label), kind) for name, (label, kind) in fields.items()}
    parser = ColumnParser(reading)
    for cells in header.body(reading):
        cells = reading.skip_rows(cells, cells[labels.index("value")] == "")
        if fields is OUTLOOK:
            yield "forecasts", _outlook(parser.parse_rows(cells, columns), header.sheet.document.name, reading)
        else:
            if frequency not in (None, "daily") and any(map(nearby_of, cells[labels.index("series")].unique())):
                reading.refuse_since(2, AVERAGED)
            yield from _series_batches(parser.parse_rows(cells, columns), frequency, reading)


def _outlook(rows: pd.DataFrame, name: str, reading: Reading) -> pd.DataFrame:
    """Keep the defined products' prices from the month of issue onwards, since the earlier ones are history."""
    named = re.search(r"issued-(\d{4}-\d\d-\d\d)", name)
    issued = pd.to_datetime(reading.use_hint("trade_date") or (named and named[1]), errors="coerce")
    if pd.isna(issued):
        raise reading.refusal(f"does not say when the outlook was issued: pass that day as {argument('trade_date')}")
    products = {entry.outlook_series: code for code, entry in reading.params.products.items() if entry.outlook_series}
    rows = rows.assign(product=rows["series"].map(products), issued=issued)
    wanted = rows["product"].notna() & (rows["month"] >= month_of(issued))
    return reading.skip_rows(rows, ~wanted)
