"""Turn rows of the input tables into the days and histories that models read."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.params import Params
from ...models.arrays import floats
from ...models.fits.registry import PROXY
from ...models.market.assembly import Session, Settlements, with_chains, with_doubts
from ...models.market.chain import Day
from ...models.market.free_chains import with_free_chains
from ...models.market.free_data import FreeHistory, FreeInputs, Observation, OutlookCurve
from ...models.market.history import AtmHistory, FuturesHistory
from ...models.market.implied import parity_gaps
from ...models.market.rates import Curve, RateHistory, rate_from_parity
from ...models.market.settles import wrong_settles
from ...models.market.vendor import VendorVols, vendor_chains
from ..ingest.repeats import marked_days, repeated_days
from ..storage.rows import column, groups
from ..storage.tables import INTRADAY_SOURCE, MARKET_TABLES, SIMULATED

DayKey = tuple[date, str]
SOURCE_FLAGS = {SIMULATED: SIMULATED, INTRADAY_SOURCE: "intraday"}
# All that `futures_history` reads.
SETTLE_COLUMNS = ("trade_date", "product", "contract_month", "settle")
PRICE_KIND_FLAGS = {"last": "intraday", "mid": "mid_prices"}


def rate_history(rates: pa.Table, params: Params) -> RateHistory:
    """Build the history of interest rate curves from rows of the `rates` table."""
    rates = rates.sort_by([("date", "ascending"), ("maturity_days", "ascending")])
    is_bill, is_overnight = (pc.equal(rates["instrument"], kind).to_numpy() for kind in ("bill", "overnight"))
    dates, days, values = (column(rates, name) for name in ("date", "maturity_days", "rate"))
    return RateHistory(dates, days, values, is_bill, is_overnight, params.rates)


def _dated(rows: pa.Table, product: str, names: Sequence[str]) -> list[NDArray[Any]]:
    """Return one product's trade dates, contract months and named columns as arrays."""
    rows = rows.filter(pc.equal(rows["product"], product))
    months = rows["contract_month"].combine_chunks().dictionary_encode()
    month_column = np.array(months.dictionary.to_pylist(), dtype="datetime64[M]")[months.indices.to_numpy()]
    return [column(rows, "trade_date"), month_column, *(column(rows, name) for name in names)]


def futures_history(futures: pa.Table, product: str) -> FuturesHistory:
    """Build one product's history of settlement prices from rows of the `futures` table."""
    return FuturesHistory(*_dated(futures, product, ["settle"]))


def atm_history(at_the_money: pa.Table, product: str) -> AtmHistory:
    """Build one product's history of at-the-money vols from rows of the `at_the_money` table."""
    return AtmHistory(*_dated(at_the_money, product, ["option_expiry", "business_days", "futures", "vol", "flags"]))


def source_flags(rows: pa.Table) -> Callable[[slice], frozenset[str]]:
    """Return a function that gives the source flags (simulated, intraday) of any slice of these rows."""
    marks = {flag: pc.equal(rows["source"], source).to_numpy() for source, flag in SOURCE_FLAGS.items()}
    for kind, flag in PRICE_KIND_FLAGS.items() if "price_kind" in rows.column_names else ():
        marks[flag] = marks.get(flag, False) | pc.equal(rows["price_kind"], kind).fill_null(False).to_numpy()
    present = {flag: marked for flag, marked in marks.items() if marked.any()}
    return lambda run: frozenset(flag for flag, marked in present.items() if marked[run].any())


class FreeData:
    """Each product's free data, read on first use. `read` returns a whole input table by its name."""

    def __init__(self, read: Callable[[str], pa.Table], params: Params) -> None:
        self._read, self.params = read, params

    def __getstate__(self) -> dict[str, Any]:
        # A worker cannot read the tables, and builds days from the histories alone.
        return {"histories": self.histories}

    @cached_property
    def histories(self) -> dict[str, FreeHistory]:
        """The history of each product that has a volatility index. With none, no other table is read."""
        indexes = self._read("vol_indexes")
        products = [code for code in indexes["product"].unique().to_pylist() if code in self.params.products]
        return {code: self._history(code, indexes) for code in products}

    def _history(self, product: str, indexes: pa.Table) -> FreeHistory:
        own = pc.field("product") == product
        spot, curves, futures = (self._read(name).filter(own) for name in ("spot_prices", "averaged_curves", "futures"))
        series = _observations(indexes.filter(own), "value"), _observations(spot, "price")
        return FreeHistory(self.params.markets[product], *series, list(_curves(curves)), _settles(futures))

    @cached_property
    def inputs(self) -> dict[DayKey, FreeInputs]:
        """The free data of each date and product that has enough of it for a band."""
        return {(day, code): found for code, each in self.histories.items() for day, found in each.days().items()}

    def as_text(self, key: DayKey) -> str:
        """Write out a day's free data as text, so that it can be fingerprinted."""
        inputs = self.inputs.get(key)
        # A set prints in another order in each process.
        return repr(inputs and vars(inputs) | {"flags": sorted(inputs.flags)})


def _observations(rows: pa.Table, value: str) -> Sequence[Observation]:
    columns = rows["date"], rows[value], rows["released"], pc.equal(rows["source"], SIMULATED)
    return list(map(Observation, *(each.to_numpy().tolist() for each in columns)))


def _curves(rows: pa.Table) -> Iterator[OutlookCurve]:
    for (as_of,), run in groups(rows, ["as_of"]):
        own = rows[run].to_pydict()
        prices = dict(zip(own["contract_month"], own["price"], strict=True))
        yield OutlookCurve(as_of, max(own["released"]), prices, SIMULATED in own["source"])


def _settles(rows: pa.Table) -> dict[date, tuple[Mapping[str, float], frozenset[str]]]:
    months, settles, flags_of = column(rows, "contract_month"), column(rows, "settle"), source_flags(rows)
    return {
        day: (dict(zip(months[run], settles[run].tolist(), strict=True)), flags_of(run))
        for (day,), run in groups(rows, ["trade_date"])
    }


def models_for(params: Params, *, has_quotes: bool, has_free_data: bool) -> list[str]:
    """List those of the parameters' models that are fitted on a day with this data."""
    is_estimated = has_free_data and (not has_quotes or params.model(PROXY).settings.every_day)
    return [name for name in params.models if (is_estimated if name == PROXY else has_quotes)]


def build_days(
    tables: Mapping[str, pa.Table], rates: RateHistory, params: Params, keys: Collection[DayKey], free: FreeData
) -> dict[DayKey, Day]:
    """Build the days of `keys` in date order, with chains from their option prices, a vendor's vols and `free` data.

    `tables` should hold the `months_compared` for them, since each day is checked against those before it.
    If they include `digests`, its marks say which days are repeats.
    """
    repeated = marked_days(tables["digests"]) if "digests" in tables else repeated_days(tables, params)
    past = {code: futures_history(tables["futures"], code) for code in params.products}
    dates = pa.array({day for day, _ in keys}, pa.date32())
    tables = {name: tables[name].filter(pc.is_in(tables[name]["trade_date"], dates)) for name in MARKET_TABLES}
    settlements, vols = _settlements(tables["options"]), _vendor_vols(tables["vol_quotes"])
    futures_rows, flags_of = dict(groups(tables["futures"], ["trade_date", "product"])), source_flags(tables["futures"])

    days, implied = {}, _implied_curves(settlements, rates, params)
    for key in sorted(keys):
        trade_date, code = key
        rows, product = futures_rows.get(key, slice(0)), params.markets[code]
        flags = flags_of(rows) | (set() if product.calendar.trades_on(trade_date) else {"exchange_closed"})
        flags |= {"repeated_day"} if key in repeated else set()
        curve = implied.get(trade_date) or rates.curve(trade_date)
        session = Session(product, trade_date, past[code].on(trade_date), curve, params.quotes, flags)
        day = session.day(settlements.get(key, ()))
        if key in vols and (key in futures_rows or key in settlements):
            served = {chain.terms.contract_month for chain in day.chains if np.isfinite(chain.atm_vol)}
            day = with_chains(day, vendor_chains(session, vols[key], served))
        if code in free.histories and (inputs := free.histories[code].on(trade_date)):
            day = with_free_chains(day, inputs, params.model(PROXY).settings)
        wrong = wrong_settles(past[code], trade_date, product.calendar)
        days[key] = with_doubts(day, dict.fromkeys(wrong, frozenset({"wrong_settle"})))
    return days


def _implied_curves(
    settlements: Mapping[DayKey, list[Settlements]], rates: RateHistory, params: Params
) -> dict[date, Curve]:
    """Return the curve that European options imply on each date that needs one. Any product's serve all the others."""
    ticks = {symbol: tick for own in params.rate_symbols.values() for symbol, tick in own.items()}
    points: defaultdict[date, dict[int, float]] = defaultdict(dict)
    origins: defaultdict[date, frozenset[str]] = defaultdict(lambda: frozenset({"implied_rate"}))
    for (day, _), chains in settlements.items():
        european = [chain for chain in chains if chain.symbol in ticks and chain.flags <= {SIMULATED}]
        for chain in european if rates.turns_to_options(day) else ():
            days, pairs = (chain.option_expiry - day).days, parity_gaps(chain.is_call, chain.strike, chain.settle)
            if np.isfinite(rate := rate_from_parity(*pairs, days, ticks[chain.symbol])):
                points[day].setdefault(days, rate)
                origins[day] |= chain.flags
    return {
        day: Curve(floats(sorted(own)), floats([own[n] for n in sorted(own)]), origins[day])
        for day, own in points.items()
    }


def _vendor_vols(quotes: pa.Table) -> dict[DayKey, VendorVols]:
    names = [name for name in VendorVols.__annotations__ if name != "flags"]
    values, flags_of = {name: column(quotes, name) for name in names}, source_flags(quotes)
    return {
        (day, product): VendorVols(**{name: each[rows] for name, each in values.items()}, flags=flags_of(rows))
        for (day, product), rows in groups(quotes, ["trade_date", "product"])
    }


def _settlements(options: pa.Table) -> dict[DayKey, list[Settlements]]:
    quotes = {name: column(options, name) for name in ("strike", "settle", "volume", "open_interest")}
    quotes["is_call"], flags_of = pc.equal(options["type"], "call").to_numpy(), source_flags(options)
    expiries, arrivals = column(options, "option_expiry"), column(options, "arrival")
    found = defaultdict(list)
    chains = groups(options, ["trade_date", "product", "symbol", "contract_month"])
    for (trade_date, product, symbol, month), rows in chains:
        flags = flags_of(rows) | ({"expiries_disagree"} if (expiries[rows] != expiries[rows.start]).any() else set())
        expiry = expiries[rows][arrivals[rows].argmax()].item()
        own = {name: values[rows] for name, values in quotes.items()}
        found[trade_date, product].append(Settlements(symbol, month, expiry, **own, flags=flags))
    return found
