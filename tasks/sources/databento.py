"""Settlements bought from Databento, a month at a time and within a limit of spending."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from strikeband.messages import say
from strikeband.models.market.calendar import last_day, month_of
from strikeband.tasks.sources.http import Passing, SourceFailed, failure, with_retries
from strikeband.tasks.sources.keys import key_of
from strikeband.tasks.sources.order import Order, Replies

T = TypeVar("T")
HISTORY_STARTS = date(2010, 6, 6)


def _requests(order: Order) -> Iterator[dict[str, Any]]:
    """Ends are exclusive. History reaches to the last midnight in UTC."""
    params, calendar = order.params, order.params.exchange_calendar
    parents = [*(f"{code}.FUT" for code in params.products), *(f"{name}.OPT" for name in params.product_of_symbol)]
    newest = order.newest("futures")
    # Every byte is paid for, so only the last day is asked for again, for its open interest.
    start, last = max(order.start(newest, overlap_days=0), HISTORY_STARTS), min(order.last, order.today - timedelta(1))
    if newest and not order.first and newest >= calendar.shift(last, 0):
        return
    while start <= last:
        end = min(last_day(month_of(start)), last)
        # A day's volume and open interest come out on the next business day.
        ends = {"definition": end, "statistics": calendar.shift(end, 1)}
        for schema, through in ends.items() if len(calendar.open_days(start, end)) else ():
            span = {"start": start.isoformat(), "end": min(through + timedelta(1), order.today).isoformat()}
            dataset = params.services.databento.dataset
            yield {"dataset": dataset, "symbols": parents, "stype_in": "parent", "schema": schema, **span}
        start = end + timedelta(1)


def _attempt(call: Callable[[], T]) -> T:
    from databento import BentoError, BentoHttpError

    try:
        return call()
    except BentoHttpError as error:
        raise failure(error.http_status, str(error.message or ""), error.headers) from None
    except (BentoError, ValueError) as error:
        raise Passing(f"cut its reply short, or sent no data ({error})") from None
    except OSError as error:
        # The errors of `requests` are OSErrors with no number; a full disk's has one.
        if error.errno:
            raise
        raise Passing(f"could not be reached, or timed out ({type(error).__name__})") from None


def databento(order: Order) -> Replies:
    try:
        # `Historical` would force https on any url, and has no time-out to set.
        from databento.historical.api.metadata import MetadataHttpAPI
        from databento.historical.api.timeseries import TimeseriesHttpAPI
    except ImportError:
        raise SourceFailed("needs its package: install Strikeband with its `databento` extra") from None
    services = order.params.services
    access = key_of("databento"), services.databento.url.rstrip("/")
    metadata, timeseries = MetadataHttpAPI(*access), TimeseriesHttpAPI(*access)
    metadata.TIMEOUT = timeseries.TIMEOUT = services.timeout_seconds  # type: ignore[assignment]

    def retried(call: Callable[[], T]) -> T:
        return with_retries(order.source, services, partial(_attempt, call))

    def price(request: dict[str, Any]) -> float:
        cost = metadata.get_cost(**request)
        if isinstance(cost, bool) or not isinstance(cost, int | float):
            raise SourceFailed("gave no price for the data, so nothing was bought: check services.databento")
        return cost

    requests = list(_requests(order))
    costs = [retried(partial(price, request)) for request in requests]
    spare = services.databento.max_cost - sum(costs)
    say(f"databento: the data costs ${sum(costs):,.2f}, against a limit of ${services.databento.max_cost:,.2f}")
    if not spare >= 0:
        cure = "raise services.databento.max_cost, or narrow --from and --to"
        raise SourceFailed(f"would cost ${sum(costs):,.2f}, past the limit, so nothing was bought: {cure}")

    def buy(request: dict[str, Any], cost: float, path: Path) -> bool:
        """Whether there are any records. A download that broke off may have been charged for."""
        nonlocal spare
        if path.exists():
            path.unlink()
            if (spare := spare - cost) < 0:
                raise SourceFailed("cut a reply short, and buying it again could pass max_cost: pull again")
        return next(iter(timeseries.get_range(**request, path=path)), None) is not None

    for request, cost in zip(requests, costs, strict=True):
        path = order.path(f"{request['start']}-{request['schema']}.dbn.zst")
        if retried(partial(buy, request, cost, path)):
            yield path
