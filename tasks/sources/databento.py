"""Buy the settlements that a workspace lacks from Databento, a month at a time and within a spending limit."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from ...core.hashing import fingerprint
from ...core.messages import say, warn
from ...core.params import Params
from ...models.errors import Refused
from ...models.market.calendar import Calendar, last_day, month_of
from ...models.market.releases import FRIDAY
from ..readers.formats.databento.finals import CHICAGO, settlement_window
from ..readers.formats.databento.records import gives_quotes
from ..readers.hints import Hints
from ..readers.reading import Reading
from ..storage.tables import TABLES
from .http import SourceFailed, TransientError, failure, with_retries
from .keys import key_of, redacted
from .request import FetchRequest, Replies

HISTORY_STARTS = date(2010, 6, 6)
SCHEMAS = ("definition", "statistics")
FINALS_SENT = time(18, 15)
STAMP = "%Y%m%dT%H%M%S"
BOUGHT = re.compile(r"databento-(\d{8}T\d{6})-(\d{8}T\d{6})-(\w+)-(definition|statistics)\.dbn\.zst")
T = TypeVar("T")
# A pull that comes this near to today first asks where the data ends.
RECENT = timedelta(7)
MOMENT = timedelta(seconds=1)


@dataclass(frozen=True)
class Span:
    """One schema's records from `start` up to `end`, in UTC. `tag` stands for the dataset and parents asked for."""

    schema: str
    start: datetime
    end: datetime
    tag: str

    @property
    def name(self) -> str:
        """The name of the span's file, from which a later pull knows what was bought."""
        return f"{self.start:{STAMP}}-{self.end:{STAMP}}-{self.tag}-{self.schema}.dbn.zst"


def parents_of(params: Params) -> list[str]:
    """List the parent symbols of every product and option that `services.databento.left_out` does not name."""
    absent = set(params.services.databento.left_out)
    options = (name for name, code in params.product_of_symbol.items() if not {name, code} & absent)
    return [*(f"{code}.FUT" for code in params.products if code not in absent), *(f"{name}.OPT" for name in options)]


def midnight(day: date) -> datetime:
    """Return the start of a UTC date."""
    return datetime.combine(day, time(), UTC)


def last_settled(last: date, available: datetime, calendar: Calendar) -> date:
    """Return the latest business day up to `last` whose finals went out before `available`; Friday's go on Sunday."""
    day = calendar.shift(min(last, available.date()), 0)
    while datetime.combine(day + timedelta(2 * (day.weekday() == FRIDAY)), FINALS_SENT, CHICAGO) >= available:
        day = calendar.shift(day, -1)
    return day


def _bought(request: FetchRequest) -> list[Span]:
    """List the spans of the pulled files that the workspace holds, in order of time."""
    names = sorted(request.store.read(TABLES["files"], columns=["file"])["file"].to_pylist())
    matches = (found.groups() for found in map(BOUGHT.fullmatch, names) if found)
    moment = datetime.fromisoformat
    return [Span(schema, moment(f"{start}Z"), moment(f"{end}Z"), tag) for start, end, tag, schema in matches]


def _gaps(wanted: Span, bought: list[Span]) -> Iterator[Span]:
    """Yield the parts of a span that have not been bought."""
    start = wanted.start
    for span in bought:
        if (span.schema, span.tag) == (wanted.schema, wanted.tag) and span.start < wanted.end:
            if start < span.start:
                yield Span(wanted.schema, start, span.start, wanted.tag)
            start = max(start, span.end)
    if start < wanted.end:
        yield Span(wanted.schema, start, wanted.end, wanted.tag)


def spans_to_buy(request: FetchRequest, available: datetime) -> list[Span]:
    """List what is still to be bought, by month, given the moment at which Databento's data ends."""
    params, calendar = request.params, request.params.exchange_calendar
    bought, newest = _bought(request), request.newest("futures")
    last = last_settled(request.last, available, calendar)
    first = max(request.start(newest, overlap_days=0), HISTORY_STARTS)
    # Starting earlier would bring the previous day's finals without the preliminaries that tell them apart.
    first = calendar.shift(first - timedelta(1), 1)
    start, opens = midnight(first), settlement_window(first, calendar)[0].astimezone(UTC)
    if not request.first:
        reached = max((span.end for span in bought if span.schema == "statistics"), default=None)
        if reached and (not newest or reached > start):
            start = opens = reached
        elif newest and newest >= last:
            return []
    elif first > last:
        return []
    # A day's volume and open interest come out by the end of the next business day.
    end = min(midnight(calendar.shift(last, 1) + timedelta(1)), available)
    tag = fingerprint(params.services.databento.dataset, sorted(parents_of(params)))[:6]
    spans: list[Span] = []
    while start < end:
        month_ends = last_day(month_of(start.date()))
        cut = end if month_ends >= last else min(midnight(month_ends + timedelta(1)), end)
        for schema, begins in zip(SCHEMAS, (start, max(start, opens)), strict=True):
            spans += _gaps(Span(schema, begins, cut, tag), bought)
        start = cut
    return spans


class Unresolved(SourceFailed):
    """A request that failed whole because a parent symbol is unknown, or was not yet listed."""


class NothingListed(Unresolved):
    """A request in whose span no symbol resolves, as on a day with no trading."""


class PastTheEnd(SourceFailed):
    """A request that reaches beyond the data, or beyond the user's licence."""


def _attempt(call: Callable[[], T]) -> T:
    """Call Databento once, translating its errors into `TransientError` or `SourceFailed`."""
    from databento import BentoError, BentoHttpError

    try:
        return call()
    except BentoHttpError as error:
        message = str(error.message or "")
        if "None of the symbols" in message:
            raise NothingListed(message) from None
        if "Could not resolve" in message:
            raise Unresolved(message) from None
        if re.search("dataset_unavailable_range|after_available_end", message):
            raise PastTheEnd(
                f"has no data that late, or none under your licence ({message[:200]}): give an earlier --to"
            ) from None
        raise failure(error.http_status, message, error.headers) from None
    except (BentoError, ValueError) as error:
        raise TransientError(f"cut its reply short, or sent no data ({error})") from None
    except OSError as error:
        # The errors of `requests` are OSErrors with no number; a full disk's has one.
        if error.errno:
            raise
        raise TransientError(f"could not be reached, or timed out ({type(error).__name__})") from None


class _Account:
    """The client for one pull. It tracks the budget that is left, and the parent symbols that Databento lacks."""

    def __init__(self, request: FetchRequest) -> None:
        try:
            # `Historical` would force https on any url, and has no time-out to set.
            from databento.historical.api.metadata import MetadataHttpAPI
            from databento.historical.api.timeseries import TimeseriesHttpAPI
        except ImportError:
            raise SourceFailed("needs its package: install Strikeband with its `databento` extra") from None
        self.request, self.services = request, request.params.services
        access = key_of("databento"), self.services.databento.url.rstrip("/")
        self.metadata, self.timeseries = MetadataHttpAPI(*access), TimeseriesHttpAPI(*access)
        self.metadata.TIMEOUT = self.timeseries.TIMEOUT = self.services.timeout_seconds  # type: ignore[assignment]
        self.budget = self.services.databento.max_cost
        self.unresolved: defaultdict[Span, set[str]] = defaultdict(set)
        self.told: set[str] = set()

    def retried(self, call: Callable[[], T]) -> T:
        """Make a call, with retries, and show each of the service's warnings once, such as those of degraded days."""
        from databento.common.error import BentoWarning

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BentoWarning)
            reply = with_retries(self.request.source, self.services, lambda: _attempt(call))
        for text in (str(each.message) for each in caught if issubclass(each.category, BentoWarning)):
            if text not in self.told and not text.startswith("No data found"):
                self.told.add(text)
                warn(redacted(f"databento: {text}"))
        return reply

    def available_end(self) -> datetime:
        """Ask for the moment at which the data ends under the user's licence."""
        reply: Any = self.retried(partial(self.metadata.get_dataset_range, self.services.databento.dataset))
        try:
            ranges = [reply, *(reply.get("schema", {}).get(schema) for schema in SCHEMAS)]
            ends = (pd.to_datetime(each.get("end") or each["end_date"], utc=True) for each in ranges if each)
            end: datetime = min(ends).floor("s").to_pydatetime().astimezone(UTC)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise SourceFailed(
                "did not say where its data ends, so nothing was bought: check services.databento"
            ) from None
        say(f"databento: the data ends at {end:%Y-%m-%d %H:%M} UTC")
        return end

    def _purchase(self, span: Span, parents: list[str]) -> dict[str, Any]:
        """Return the arguments that price or download a span. Its end is exclusive."""
        start, end = ((edge if edge.time() != time() else edge.date()).isoformat() for edge in (span.start, span.end))
        symbols = {"dataset": self.services.databento.dataset, "symbols": parents, "stype_in": "parent"}
        return symbols | {"schema": span.schema, "start": start, "end": end}

    def _resolving(self, span: Span, call: Callable[[dict[str, Any]], T]) -> T | None:
        """Make a call for the parents that resolve in a span, or return None if none does."""
        while parents := [name for name in parents_of(self.request.params) if name not in self.unresolved[span]]:
            try:
                return self.retried(partial(call, self._purchase(span, parents)))
            except NothingListed:
                # That is worth a warning only if the span holds a whole business day.
                whole_days = (span.start - MOMENT).date() + timedelta(1), span.end.date() - timedelta(1)
                if len(self.request.params.exchange_calendar.open_days(*whole_days)):
                    self.unresolved[span].update(parents)
                return None
            except Unresolved as error:
                named = set(re.findall(r"\w+\.(?:FUT|OPT)", str(error))) & set(parents)
                if not (named := named or {name for name in parents if not self._resolves(span, name)}):
                    raise
                self.unresolved[span] |= named
        return None

    def _resolves(self, span: Span, parent: str) -> bool:
        try:
            self.retried(partial(self._cost, self._purchase(span, [parent])))
        except Unresolved:
            return False
        return True

    def _cost(self, purchase: dict[str, Any]) -> float:
        cost = self.metadata.get_cost(**purchase)
        if isinstance(cost, bool) or not isinstance(cost, int | float):
            raise SourceFailed("gave no price for the data, so nothing was bought: check services.databento")
        return cost

    def priced(self, spans: list[Span]) -> dict[Span, float]:
        """Return the cost of each span in which any parent resolves."""
        return {span: cost for span in spans if (cost := self._resolving(span, self._cost)) is not None}

    def buy(self, span: Span, cost: float, path: Path) -> bool:
        """Download a span to `path`, and tell whether it has any records.

        A download that broke off may have been charged for, so repeating it counts against the limit.
        """

        def download(purchase: dict[str, Any]) -> bool:
            if path.exists():
                path.unlink()
                self.budget -= cost
                if self.budget < 0:
                    raise SourceFailed("cut a reply short, and buying it again could pass max_cost: pull again")
            return next(iter(self.timeseries.get_range(**purchase, path=path)), None) is not None

        return bool(self._resolving(span, download))

    def report_unresolved(self) -> None:
        """Say which parents were left out, and for which dates."""
        for parent in sorted(set().union(*self.unresolved.values())):
            spans = [span for span, names in self.unresolved.items() if parent in names]
            first, last = min(span.start for span in spans), max(span.end for span in spans) - MOMENT
            cure = "if the dataset never has it, add it to services.databento.left_out"
            warn(f"databento: left out {parent}, which it does not list from {first.date()} to {last.date()}: {cure}")


def _is_worth_keeping(path: Path, span: Span, request: FetchRequest) -> bool:
    """Tell whether a download has anything to ingest. A damaged one is kept, so that `ingest` reports it."""
    try:
        return span.schema == "definition" or gives_quotes(path, Reading(path.name, request.params, Hints()))
    except Refused:
        return True


def databento(request: FetchRequest) -> Replies:
    """Buy the definitions and statistics that the workspace lacks, yielding each DBN file that has records.

    Everything is priced first, and nothing is bought if the total exceeds `services.databento.max_cost`.
    """
    account, limit = _Account(request), request.params.services.databento.max_cost
    if absent := [code for code in request.params.products if code in request.params.services.databento.left_out]:
        say(f"databento: left out {', '.join(absent)}, as services.databento.left_out says")
    spans = spans_to_buy(request, midnight(request.today + timedelta(1)))
    if spans and spans[-1].end > midnight(request.today) - RECENT:
        spans = spans_to_buy(request, account.available_end())
    try:
        costs = account.priced(spans)
    except PastTheEnd:
        costs = account.priced(spans_to_buy(request, account.available_end()))
    total = sum(costs.values())
    account.budget -= total
    say(f"databento: the data costs ${total:,.2f}, against a limit of ${limit:,.2f}")
    try:
        if not account.budget >= 0:
            cure = "raise services.databento.max_cost, or narrow --from and --to"
            raise SourceFailed(f"would cost ${total:,.2f}, past the limit, so nothing was bought: {cure}")
        for span, cost in costs.items():
            path = request.path(span.name)
            if account.buy(span, cost, path) and _is_worth_keeping(path, span, request):
                yield path
    finally:
        account.report_unresolved()
