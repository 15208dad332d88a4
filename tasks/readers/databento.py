"""Reads Databento's DBN files, in which `definition` describes instruments and `statistics` gives their settlements."""

import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .containers import inner_start
from .contracts import futures_batches, option_batches, per_group
from .document import Document
from .reading import Batches, Reading
from .spellings import parse_contract

FORMAT = "Databento DBN"
SOURCE = "databento"

SCHEMA_AT, DEFINITION, STATISTICS, MIXED = 24, 9, 10, 0xFFFF
SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST = 3, 6, 9
# The exchange's own settlement flags, which Databento passes on.
FINAL, INTRADAY = 1, 8
DELETE = 2
PRICE_UNITS = 1e9
CLASSES = {b"F": "futures", b"C": "call", b"P": "put"}
CHUNK_RECORDS = 200_000
# A new strike can settle on the business day before it first trades.
LISTING_SLACK_DAYS = 4
KEY = ["instrument_id", "trade_date"]


def schema_of(document: Document) -> int | None:
    """Return the schema number in a DBN file's header, or None for any other file."""
    start = inner_start(document, SCHEMA_AT + 2)
    is_dbn = len(start) == SCHEMA_AT + 2 and start.startswith(b"DBN") and start[3] < 10
    return struct.unpack_from("<H", start, SCHEMA_AT)[0] if is_dbn else None


def find(document: Document, reading: Reading) -> list[int]:
    """Return the file's schema number in a list, so that schema 0 is truthy, or [] if it is not a DBN file."""
    return [] if (schema := schema_of(document)) is None else [schema]


def read(schemas: list[int], document: Document, reading: Reading) -> Batches:
    """Yield `instruments` from the definition records, and futures and options from the statistics records."""
    (schema,) = schemas
    if schema not in (DEFINITION, STATISTICS, MIXED):
        raise reading.refusal("holds no settlements: order the schemas `definition` and `statistics`")
    if schema != STATISTICS:
        found = [_definitions(records, line, reading) for line, records in _chunks(document, "definition", reading)]
        if found:
            yield (
                "instruments",
                pd.concat(found, ignore_index=True).drop_duplicates(["expiry", "instrument_id"], keep="last"),
            )
    if schema != DEFINITION:
        found = [_statistics(records, line) for line, records in _chunks(document, "statistics", reading)]
        if found:
            yield from _quotes(_settlements(pd.concat(found, ignore_index=True), reading), reading)


def _chunks(document: Document, schema: str, reading: Reading) -> Iterator[tuple[int, Any]]:
    """Yield one schema's records as arrays, each with the number of its first record."""
    try:
        import databento
        from databento.common.error import BentoWarning
        from databento_dbn import DBNError
    except ImportError:
        raise reading.refusal("is a Databento file: install Strikeband with its `databento` extra") from None
    line = 1
    try:
        with warnings.catch_warnings():
            # The package only warns of a truncated file.
            warnings.simplefilter("error", BentoWarning)
            for records in databento.DBNStore.from_file(document.path).to_ndarray(schema, CHUNK_RECORDS):
                yield line, records
                line += len(records)
    except (databento.BentoError, BentoWarning, DBNError, ValueError):
        raise reading.refusal("is a truncated or damaged DBN file: fetch it again") from None


def _defined(values: Any) -> Any:
    """Replace DBN's marker for an undefined value, the type's largest integer, with NaN."""
    return np.where(values == np.iinfo(values.dtype).max, np.nan, values)


def _days(nanoseconds: Any) -> Any:
    """Convert nanosecond timestamps to UTC dates, with NaT for an undefined one."""
    days = (nanoseconds // (86_400 * 10**9)).astype("datetime64[D]").astype("datetime64[s]")
    return np.where(nanoseconds > np.iinfo(np.int64).max, np.datetime64("NaT", "s"), days)


def _definitions(records: Any, line: int, reading: Reading) -> pd.DataFrame:
    """Turn definition records into rows for the futures and options of the defined products."""
    params = reading.params
    rows = pd.DataFrame(
        {
            "line": np.arange(line, line + len(records)),
            "instrument_id": records["instrument_id"].astype(np.int64),
            "listed": _days(records["activation"]),
            "expiry": _days(records["expiration"]),
            "strike": _defined(records["strike_price"]) / PRICE_UNITS,
            "type": pd.Series(records["instrument_class"].astype(object)).map(CLASSES),
            **{name: records[name].astype(object) for name in ("asset", "raw_symbol")},
        }
    ).drop_duplicates(["expiry", "instrument_id"], keep="last")
    symbol, is_futures = rows["asset"].str.decode("ascii", "replace"), rows["type"] == "futures"
    product = symbol.map(params.product_of_symbol).mask(is_futures, symbol)
    wanted = rows["type"].notna() & product.isin(list(params.products))
    reading.skipped += int((~wanted).sum())
    code = rows["raw_symbol"].str.decode("ascii", "replace").str.split().str[0]
    rows = rows.assign(product=product, symbol=symbol, code=code, strike=rows["strike"].mask(is_futures))[wanted]

    def month(code: str | None, expiry: pd.Timestamp | None) -> str | None:
        contract = parse_contract(code, expiry.date()) if code and expiry else None
        return contract[1] if contract else None

    return rows.assign(contract_month=per_group(rows, ["code", "expiry"], month, "str"))


def _statistics(records: Any, line: int) -> pd.DataFrame:
    """Turn the settlement, cleared volume and open interest records into rows."""
    wanted = np.flatnonzero(np.isin(records["stat_type"], (SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST)))
    records = records[wanted]
    return pd.DataFrame(
        {
            "line": line + wanted,
            "instrument_id": records["instrument_id"].astype(np.int64),
            "trade_date": _days(records["ts_ref"]),
            "settle": _defined(records["price"]) / PRICE_UNITS,
            "quantity": _defined(records["quantity"]),
            **{name: records[name] for name in ("stat_type", "stat_flags", "update_action", "ts_recv")},
        }
    )


def _settlements(statistics: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Return each instrument's last final settlement of each day, with that day's volume and open interest."""
    statistics = statistics.dropna(subset="trade_date").sort_values("ts_recv", kind="stable")

    def latest(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.drop_duplicates(KEY, keep="last")
        return rows[rows["update_action"] != DELETE]

    prices = statistics[statistics["stat_type"] == SETTLEMENT]
    rows = latest(prices[prices["stat_flags"] & (FINAL | INTRADAY) == FINAL]).dropna(subset="settle")
    if unsettled := len(prices.drop_duplicates(KEY)) - len(rows):
        reading.skipped += unsettled
        reading.note(f"{unsettled:,} prices have no final settlement in it, and are skipped")
    rows = rows[["line", *KEY, "settle"]]
    for name, stat_type in (("volume", CLEARED_VOLUME), ("open_interest", OPEN_INTEREST)):
        counts = latest(statistics[statistics["stat_type"] == stat_type])
        rows = rows.merge(counts[[*KEY, "quantity"]].rename(columns={"quantity": name}), on=KEY, how="left")
    return rows


def _quotes(settlements: pd.DataFrame, reading: Reading) -> Batches:
    """Join settlements to their instruments' definitions, and yield them as futures and options."""
    if settlements.empty:
        return
    described = ["instrument_id", "listed", "expiry", "product", "symbol", "contract_month", "type", "strike"]
    instruments = reading.references.rows("instruments")[described].astype({"expiry": "datetime64[s]"})
    # The exchange reuses expired instruments' numbers, so match the first expiry on or after the trade date.
    rows = pd.merge_asof(
        settlements.sort_values("trade_date", kind="stable"),
        instruments.sort_values("expiry"),
        left_on="trade_date",
        right_on="expiry",
        by="instrument_id",
        direction="forward",
    )
    known = rows["product"].notna() & ~(rows["listed"] > rows["trade_date"] + pd.Timedelta(days=LISTING_SLACK_DAYS))
    if not known.any():
        raise reading.refusal("names its instruments only by number: ingest their `definition` file with it")
    reading.skipped += int((~known).sum())
    futures, options = rows[known & (rows["type"] == "futures")], rows[known & (rows["type"] != "futures")]
    if len(futures):
        yield from futures_batches(futures.drop(columns="symbol"), reading)
    if len(options):
        yield from option_batches(options.rename(columns={"expiry": "option_expiry"}), reading)
