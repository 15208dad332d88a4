"""Buys settlements from Databento, a month at a time and within a spending limit."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ...core.messages import say
from ...models.market.calendar import last_day, month_of
from .http import SourceFailed, TransientError, failure, with_retries
from .keys import key_of
from .request import FetchRequest, Replies

T = TypeVar("T")
HISTORY_STARTS = date(2010, 6, 6)


def _purchases(request: FetchRequest) -> Iterator[dict[str, Any]]:
    """Yield the arguments of each month's `definition` and `statistics` downloads.

    End dates are exclusive. Databento's history reaches to the last midnight in UTC.
    """
    params, calendar = request.params, request.params.exchange_calendar
    parents = [*(f"{code}.FUT" for code in params.products), *(f"{name}.OPT" for name in params.product_of_symbol)]
    newest = request.newest("futures")
    # Every byte is paid for, so only the last day is asked for again, for its open interest.
    start, last = (
        max(request.start(newest, overlap_days=0), HISTORY_STARTS),
        min(request.last, request.today - timedelta(1)),
    )
    if newest and not request.first and newest >= calendar.shift(last, 0):
        return
    while start <= last:
        end = min(last_day(month_of(start)), last)
        # A day's volume and open interest come out on the next business day.
        ends = {"definition": end, "statistics": calendar.shift(end, 1)}
        for schema, through in ends.items() if len(calendar.open_days(start, end)) else ():
            span = {"start": start.isoformat(), "end": min(through + timedelta(1), request.today).isoformat()}
            dataset = params.services.databento.dataset
            yield {"dataset": dataset, "symbols": parents, "stype_in": "parent", "schema": schema, **span}
        start = end + timedelta(1)


def _attempt(call: Callable[[], T]) -> T:
    """Call Databento once, translating its errors into `TransientError` or `SourceFailed`."""
    from databento import BentoError, BentoHttpError

    try:
        return call()
    except BentoHttpError as error:
        raise failure(error.http_status, str(error.message or ""), error.headers) from None
    except (BentoError, ValueError) as error:
        raise TransientError(f"cut its reply short, or sent no data ({error})") from None
    except OSError as error:
        # The errors of `requests` are OSErrors with no number; a full disk's has one.
        if error.errno:
            raise
        raise TransientError(f"could not be reached, or timed out ({type(error).__name__})") from None


def databento(request: FetchRequest) -> Replies:
    """Buy the requested definitions and settlements, yielding each DBN file that has records.

    Everything is priced first, and nothing is bought if the total exceeds `services.databento.max_cost`.
    """
    try:
        # `Historical` would force https on any url, and has no time-out to set.
        from databento.historical.api.metadata import MetadataHttpAPI
        from databento.historical.api.timeseries import TimeseriesHttpAPI
    except ImportError:
        raise SourceFailed("needs its package: install Strikeband with its `databento` extra") from None
    services = request.params.services
    access = key_of("databento"), services.databento.url.rstrip("/")
    metadata, timeseries = MetadataHttpAPI(*access), TimeseriesHttpAPI(*access)
    metadata.TIMEOUT = timeseries.TIMEOUT = services.timeout_seconds  # type: ignore[assignment]

    def retried(call: Callable[[], T]) -> T:
        return with_retries(request.source, services, partial(_attempt, call))

    def price(purchase: dict[str, Any]) -> float:
        cost = metadata.get_cost(**purchase)
        if isinstance(cost, bool) or not isinstance(cost, int | float):
            raise SourceFailed("gave no price for the data, so nothing was bought: check services.databento")
        return cost

    purchases = list(_purchases(request))
    costs = [retried(partial(price, purchase)) for purchase in purchases]
    spare = services.databento.max_cost - sum(costs)
    say(f"databento: the data costs ${sum(costs):,.2f}, against a limit of ${services.databento.max_cost:,.2f}")
    if not spare >= 0:
        cure = "raise services.databento.max_cost, or narrow --from and --to"
        raise SourceFailed(f"would cost ${sum(costs):,.2f}, past the limit, so nothing was bought: {cure}")

    def buy(purchase: dict[str, Any], cost: float, path: Path) -> bool:
        """Download one purchase to `path`, and tell whether it has any records.

        A download that broke off may have been charged for, so repeating it counts against the limit.
        """
        nonlocal spare
        if path.exists():
            path.unlink()
            if (spare := spare - cost) < 0:
                raise SourceFailed("cut a reply short, and buying it again could pass max_cost: pull again")
        return next(iter(timeseries.get_range(**purchase, path=path)), None) is not None

    for purchase, cost in zip(purchases, costs, strict=True):
        path = request.path(f"{purchase['start']}-{purchase['schema']}.dbn.zst")
        if retried(partial(buy, purchase, cost, path)):
            yield path
