"""Find and fingerprint the inputs behind one date's fits: every row that the model could have read, and its file."""

import itertools
import json
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.hashing import fingerprint
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.market.free_data import LOOKBACK
from ...models.market.periods import Period, coming_periods
from ...models.market.settles import DAYS_BEFORE
from ..calibrate.market_data import FreeData, rate_history
from ..ingest.archive import Arrival, read_arrivals
from ..ingest.suites import has_suite, suite
from ..query.dataset import StoredDataset
from ..query.snapshot import Snapshot
from ..storage.rows import to_frame
from ..storage.store import Store
from ..storage.tables import FREE_TABLES, MARKET_TABLES, REFERENCE_TABLES, TABLES, Table
from ..versioning.pin import PinnedStore
from ..versioning.publication import Manifest

# Earlier than any market, and far enough from `date.min` to count back from.
ALWAYS = date(1900, 1, 1)


@dataclass(frozen=True)
class Target:
    """The trade date, product and model whose fits a publication or a model version holds."""

    trade_date: date
    product: str
    model: str

    def first_dates(self, params: Params) -> dict[str, date]:
        """Return the earliest date that the model can read from each input table."""
        calendar = params.calendar_of(self.product)

        def back(business_days: int | None) -> date:
            return ALWAYS if business_days is None else calendar.shift(self.trade_date, -business_days)

        model = params.model(self.model)
        atm_days = model.lookback.atm_days
        quotes = back(atm_days)
        # Each day that is read is compared with those before it, for repeats and wrong settles.
        firsts = dict.fromkeys(MARKET_TABLES, back(None if atm_days is None else atm_days + DAYS_BEFORE))
        if model.reads_free_data:
            firsts |= dict.fromkeys(("futures", *FREE_TABLES), self.trade_date - LOOKBACK)
        # The average of a period that has begun takes in the settles of its past days.
        settings, product = params.average, params.markets[self.product]
        coming = coming_periods(self.trade_date, settings.quarters, settings.years)
        starts = [
            product.futures_expiry(period.first) if product.settings.settle == "last-day" else period.start
            for period in (*map(Period.parse, settings.periods), *coming)
        ]
        firsts["futures"] = min(firsts["futures"], back(model.lookback.futures_days), *starts)
        return firsts | {"rates": quotes - timedelta(params.rates.max_age_days)}

    def rows(self, store: Store, name: str) -> list[dict[str, Any]]:
        """Read this target's rows of `bands`, `fits` or `parameters`."""
        return [row for row in rows_on(store, name, self.trade_date, self.product) if row["model"] == self.model]

    def snapshot(self, store: Store, params: Params) -> Snapshot:
        """Read the day's quotes with this target's fits."""
        return StoredDataset(store, params).snapshot((self.trade_date, self.product), self.model)

    def settings(self, params: Params) -> dict[str, Any]:
        """Return the parameters that this target's fits depend on."""
        return params.dependencies_of(self.product, self.model)


def in_months(rows: Sequence[dict[str, Any]], last_month: str | None, withheld: Container[str]) -> list[dict[str, Any]]:
    """Keep the rows to publish: all but those of a month that is withheld or later than any `last_month`."""
    asked = (row for row in rows if last_month is None or (row["contract_month"] or "") <= last_month)
    return [row for row in asked if row["contract_month"] not in withheld]


def _parts(
    store: Store, table: Table, first: date, last: date, product: str, columns: Sequence[str] | None
) -> Iterator[pa.Table]:
    """Yield a product's rows between two dates, one partition at a time."""
    wanted = (pc.field(table.key[0]) >= first) & (pc.field(table.key[0]) <= last)
    if "product" in table.key:
        wanted &= pc.field("product") == product
    for partition in store.partitions(table):
        if first.isoformat()[: len(partition)] <= partition <= last.isoformat():
            yield store.read(table, [partition], columns).filter(wanted)


def rows_between(store: Store, table: Table, first: date, last: date, product: str) -> pa.Table:
    """Read a table's rows from `first` to `last` inclusive, for one product if the table has products."""
    return pa.concat_tables([table.schema.empty_table(), *_parts(store, table, first, last, product, None)])


def rows_on(store: Store, name: str, day: date, product: str) -> list[dict[str, Any]]:
    """Read one product's rows of a table for one date."""
    return list(rows_between(store, TABLES[name], day, day, product).to_pylist())


def giving(store: Store, name: str, first: date, last: date, product: str) -> Iterator[int]:
    """Yield the arrivals that gave a table a row between two dates, even a superseded one."""
    for table in (TABLES[name], TABLES[name].superseded):
        columns = [*table.key[:2], "arrival", *(["released"] if name in FREE_TABLES else [])]
        for rows in _parts(store, table, first, last, product, columns):
            known = rows.filter(pc.field("released") <= last) if name in FREE_TABLES else rows
            yield from known["arrival"].unique().to_pylist()


def arrivals_implying_rates(store: Store, target: Target, params: Params) -> set[int]:
    """Return the arrivals, of any product, whose options may have given the target's days their rates."""
    first = target.first_dates(params)["rates"] + timedelta(params.rates.max_age_days)
    quoted = rows_between(store, TABLES["digests"], first, target.trade_date, target.product)["trade_date"]
    rates = rate_history(store.read(TABLES["rates"]), params)
    days = [day for day in quoted.unique().to_pylist() if rates.turns_to_options(day)]
    lenders = params.rate_symbols if days else ()
    return {number for code in lenders for number in giving(store, "options", min(days), max(days), code)}


def arrivals_behind(store: Store, target: Target, params: Params) -> list[Arrival]:
    """List the ingested files that gave any row that the target's model could have read.

    A superseded row counts too, since under another precedence it would have been read.
    """
    firsts, last, code = target.first_dates(params), target.trade_date, target.product
    numbers = {number for name, first in firsts.items() for number in giving(store, name, first, last, code)}
    implying = arrivals_implying_rates(store, target, params)
    numbers, owners = numbers | implying, {code, *(params.rate_symbols if implying else ())}
    # Those files were read with the help of any earlier ones that defined their instruments.
    for name, owner in itertools.product(REFERENCE_TABLES, owners):
        defining = giving(store, name, firsts["futures"], date.max, owner)
        numbers |= {number for number in defining if number < max(numbers, default=0)}
    # The log only grows, so today's copy describes the arrivals of any earlier state.
    return [entry for entry in read_arrivals(Store(store.workspace)) if entry.arrival in numbers]


def has_same_prices(workspace: Workspace, manifest: Manifest, product: str) -> bool:
    """Tell whether a publication's day still has the options, futures and vols that it was published from."""
    now, then = (
        [row for row in rows_on(store, "digests", manifest.trade_date, product) if row["input"] in MARKET_TABLES]
        for store in (Store(workspace), PinnedStore(workspace, manifest.pins))
    )
    return now == then


def source_records(store: Store, arrivals: Sequence[Arrival]) -> list[dict[str, Any]]:
    """Describe each file for `sources.json`: its hash, time of arrival, hints and validation results."""
    found = {row["arrival"]: row for row in store.read(TABLES["files"]).to_pylist()}
    return [
        found[entry.arrival]
        | {"folder": entry.folder, "bytes": entry.bytes, "arrived_at": entry.arrived_at, "hints": entry.hints.given()}
        | {"rules": entry.rules, "validation": json.loads(found[entry.arrival]["validation"])}
        for entry in arrivals
    ]


def checks_behind(sources: Sequence[dict[str, Any]]) -> dict[str, list[str]]:
    """Name, by table, the faults for which this release checks the rows of some files, and the bands made from them."""
    tables = [*dict.fromkeys(table for source in sources for table in source["validation"]), "bands"]
    return {
        table: [each["meta"]["reason"] for each in suite(table)["expectations"]] for table in tables if has_suite(table)
    }


class InputDigests:
    """Running sums of the inputs' hashes by date, which fingerprint any date's inputs without reading its quotes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._free: FreeData | None = None
        digests, rates = to_frame(store.read(TABLES["digests"])), to_frame(store.read(TABLES["rates"]))
        hashes = pd.util.hash_pandas_object(rates[[*TABLES["rates"].key, "rate"]], index=False)
        series = {key: (rows["trade_date"], rows["digest"]) for key, rows in digests.groupby(["product", "input"])}
        self._sums = {
            key: (days.to_numpy().astype("datetime64[D]"), np.cumsum(np.insert(values.to_numpy(np.uint64), 0, 0)))
            for key, (days, values) in (series | {("", "rates"): (rates["date"], hashes)}).items()
        }

    def of(self, target: Target, params: Params) -> str:
        """Fingerprint every quote and rate that the target's model could read."""
        sums = [
            self._between(("" if name == "rates" else target.product, name), first, target.trade_date)
            for name, first in target.first_dates(params).items()
        ]
        if params.rates.fallback is None:
            first = target.first_dates(params)["options"]
            sums += [self._between((code, "options"), first, target.trade_date) for code in params.rate_symbols]
        if not params.model(target.model).reads_free_data:
            return fingerprint(sums)
        self._free = self._free or FreeData(lambda name: self._store.read(TABLES[name]), params)
        return fingerprint(sums, self._free.as_text((target.trade_date, target.product)))

    def _between(self, key: tuple[str, str], first: date, last: date) -> int:
        if key not in self._sums:
            return 0
        days, sums = self._sums[key]
        start, end = days.searchsorted(np.datetime64(first)), days.searchsorted(np.datetime64(last), "right")
        return (int(sums[end]) - int(sums[start])) % 2**64
