"""Weekly series and the Short-Term Energy Outlook's prices from EIA's API."""

from collections.abc import Iterator, Mapping
from typing import Any

from strikeband.models.market.calendar import month_of
from strikeband.tasks.readers.records import records_in
from strikeband.tasks.sources.http import Client, SourceFailed
from strikeband.tasks.sources.keys import key_of
from strikeband.tasks.sources.order import Order, Replies

PAGE_ROWS = 5000
# An unknown series gives no rows and no error, but a real one never skips this long.
QUIET_DAYS = 35


def _pages(client: Client, route: str, query: Mapping[str, Any]) -> Iterator[tuple[int, Any]]:
    common = {"api_key": key_of("eia"), "data[0]": "value", "sort[0][column]": "period", "sort[0][direction]": "asc"}
    offset, total, previous = 0, 1, None
    while offset < total:
        reply = client.json(f"/v2/{route.strip('/')}/data/", {**common, **query, "offset": offset, "length": PAGE_ROWS})
        try:
            rows, total = records_in(reply["response"]["data"]), int(reply["response"]["total"])
        except (KeyError, TypeError, ValueError):
            raise SourceFailed("sent a reply without `response.data` and `total`: check services.eia") from None
        if offset < total and (not rows or rows == previous):
            raise SourceFailed(f"stopped after {offset:,} of {total:,} rows: pull again later")
        if not rows:
            return
        # The rest of a reply echoes the request, key and all.
        yield offset, {"response": reply["response"]}
        offset, previous = offset + len(rows), rows


def eia(order: Order) -> Replies:
    services = order.params.services
    client = Client(order.source, services.eia.url, services)
    silent = []
    for series, route in services.eia.series.items():
        start, found = order.start(order.newest("inventories", series=series)), False
        query = {"frequency": "weekly", "facets[series][]": series, "start": start, "end": order.last}
        for offset, page in _pages(client, route, query):
            found = True
            yield order.save_json(f"{series}-from-{start}-row-{offset}", page)
        if not found and (order.last - start).days > QUIET_DAYS:
            silent.append(series)
    # The API holds only the current outlook, which is dated by the day it is first seen.
    outlooks = [entry.outlook_series for entry in order.params.products.values() if entry.outlook_series]
    for series in outlooks if order.last == order.today else ():
        query = {"frequency": "monthly", "facets[seriesId][]": series, "start": month_of(order.today)}
        for offset, page in _pages(client, "steo", query):
            yield order.save_json(f"{series}-issued-{order.today}-row-{offset}", page)
    if silent:
        raise SourceFailed(f"has no rows of {', '.join(silent)} on those dates: check services.eia.series")
