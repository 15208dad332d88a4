"""Work out which spans of Databento's history a pull still has to buy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from ...core.hashing import fingerprint
from ...core.params import Params
from ...models.market.calendar import Calendar, last_day, month_of
from ...models.market.releases import FRIDAY
from ..readers.formats.databento.finals import CHICAGO, settlement_window
from ..storage.tables import TABLES
from .request import FetchRequest

HISTORY_STARTS = date(2010, 6, 6)
SCHEMAS = ("definition", "statistics")
FINALS_SENT = time(18, 15)
STAMP = "%Y%m%dT%H%M%S"
BOUGHT = re.compile(r"databento-(\d{8}T\d{6})-(\d{8}T\d{6})-(\w+)-(definition|statistics)\.dbn\.zst")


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
