"""Fetch weekly series and forecasts from EIA's API, and the outlook's workbook, which needs no key."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...models.market.calendar import month_of
from ..readers.files.records import records_in
from ..readers.formats.eia.api import PAGE_FIELD
from ..readers.inference.weekly import is_price
from .http import Client, SourceFailed, as_json, as_workbook
from .keys import key_of
from .request import FetchRequest, Replies

PAGE_ROWS = 5000
# An unknown series gives no rows and no error, but a real one never skips this long.
QUIET_DAYS = 35
OUTLOOK_PATH = "/outlooks/steo/xls/chart-gallery.xlsx"


def _pages(client: Client, route: str, query: Mapping[str, Any]) -> Iterator[tuple[int, Any]]:
    """Yield each page of a query with its row offset."""
    common = {"api_key": key_of("eia"), "data[0]": "value", "sort[0][column]": "period", "sort[0][direction]": "asc"}
    offset, total, previous = 0, 1, None
    while offset < total:
        asked = {**common, **query, "offset": offset, "length": PAGE_ROWS}
        reply = client.fetch(f"/v2/{route.strip('/')}/data/", asked, as_json)
        try:
            rows, total = records_in(reply["response"]["data"]), int(reply["response"]["total"])
        except (KeyError, TypeError, ValueError):
            raise SourceFailed("sent a reply without `response.data` and `total`: check services.eia") from None
        if offset < total and (not rows or rows == previous):
            raise SourceFailed(f"stopped after {offset:,} of {total:,} rows: pull again later")
        if not rows:
            return
        # The rest of a reply echoes the request, including the API key.
        yield offset, {"response": reply["response"], PAGE_FIELD: offset}
        offset, previous = offset + len(rows), rows


def eia(request: FetchRequest) -> Replies:
    """Fetch the configured weekly series, and the current outlook if the dates reach today, as a JSON file per page."""
    services = request.params.services
    client = Client(request.source, services.eia.url, services)
    silent, prices = [], []
    for series, route in services.eia.series.items():
        start, found = request.start(request.newest("inventories", series=series)), False
        query = {"frequency": "weekly", "facets[series][]": series, "start": start, "end": request.last}
        for offset, page in _pages(client, route, query):
            found = True
            if any(is_price(series, str(row.get("units", ""))) for row in page["response"]["data"]):
                prices.append(series)
                break
            yield request.save_json(f"{series}-from-{start}-row-{offset}", page)
        if not found and (request.last - start).days > QUIET_DAYS:
            silent.append(series)
    # The API holds only the current outlook, which is dated by the day it is first seen.
    outlooks = [entry.outlook_series for entry in request.params.products.values() if entry.outlook_series]
    for series in outlooks if request.last == request.today else ():
        query = {"frequency": "monthly", "facets[seriesId][]": series, "start": month_of(request.today)}
        for offset, page in _pages(client, "steo", query):
            yield request.save_json(f"{series}-issued-{request.today}-row-{offset}", page)
    # These come last, so that the other series are saved.
    if prices:
        raise SourceFailed(f"has prices, not inventories, under {', '.join(prices)}: remove from services.eia.series")
    if silent:
        raise SourceFailed(f"has no rows of {', '.join(silent)} on those dates: check services.eia.series")


def outlook(request: FetchRequest) -> Replies:
    """Fetch the current outlook, whatever the dates asked for. The workbook dates its own forecasts and curves."""
    client = Client(request.source, request.params.services.outlook.url, request.params.services)
    yield request.save("chart-gallery.xlsx", client.fetch(OUTLOOK_PATH, {}, as_workbook))
