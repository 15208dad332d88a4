"""Reads Databento's DBN files, in which `definition` describes instruments and `statistics` gives their settlements."""

import struct
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...cells.spellings import parse_contract
from ...files.containers import inner_start
from ...files.document import Document
from ...inference.contracts import futures_batches, option_batches, per_group
from ...reading import Batches, Reading
from . import finals
from .strikes import with_true_strikes

FORMAT = "Databento DBN"
SOURCE = "databento"

SCHEMA_AT, DEFINITION, STATISTICS, MIXED = 24, 9, 10, 0xFFFF
SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST = finals.SETTLEMENT, finals.CLEARED_VOLUME, finals.OPEN_INTEREST
FINAL, INTRADAY, DELETE, KEY = finals.FINAL, finals.INTRADAY, finals.DELETE, finals.KEY
PRICE_UNITS = 1e9
CLASSES = {b"F": "futures", b"C": "call", b"P": "put"}
CHUNK_RECORDS = 200_000
# A new strike can settle on the business day before it first trades.
LISTING_SLACK_DAYS = 4
# The fields that mark a text export of each schema.
EXPORT_MARKS = {
    DEFINITION: ("instrument_id", "raw_symbol", "instrument_class"),
    STATISTICS: ("instrument_id", "ts_ref", "stat_type"),
}
EXPORT_START_BYTES = 8192


def _dbn_schema(document: Document) -> int | None:
    start = inner_start(document, SCHEMA_AT + 2)
    is_dbn = len(start) == SCHEMA_AT + 2 and start.startswith(b"DBN") and start[3] < 10
    return struct.unpack_from("<H", start, SCHEMA_AT)[0] if is_dbn else None


def schema_of(document: Document) -> int | None:
    """Return the schema number of a DBN file or of a text export, or None for any other file."""
    if (schema := _dbn_schema(document)) is not None:
        return schema
    # Dropping zero bytes makes UTF-16's field names readable.
    start = inner_start(document, EXPORT_START_BYTES).replace(b"\0", b"").lower()
    return next((each for each, marks in EXPORT_MARKS.items() if all(mark.encode() in start for mark in marks)), None)


def find(document: Document, reading: Reading) -> list[int]:
    """Return the file's schema number in a list, so that schema 0 is truthy, or [] if it is not a DBN file."""
    return [] if (schema := _dbn_schema(document)) is None else [schema]


def read(schemas: list[int], document: Document, reading: Reading) -> Batches:
    """Yield `instruments` from the definition records, and futures and options from the statistics records."""
    (schema,) = schemas
    if schema not in (DEFINITION, STATISTICS, MIXED):
        raise reading.refusal("holds no settlements: order the schemas `definition` and `statistics`")
    if schema != STATISTICS:
        yield from instrument_batches(_records(document, "definition", reading), reading)
    if schema != DEFINITION:
        yield from quote_batches(_records(document, "statistics", reading), reading)


def instrument_batches(chunks: Iterable[pd.DataFrame], reading: Reading) -> Batches:
    """Yield `instruments` from definition records, whatever their encoding was."""
    if found := [_definitions(records, reading) for records in chunks if len(records)]:
        rows = pd.concat(found, ignore_index=True)
        yield "instruments", rows.drop_duplicates(["expiry", "instrument_id"], keep="last")


def quote_batches(chunks: Iterable[pd.DataFrame], reading: Reading) -> Batches:
    """Yield futures and options from statistics records, whatever their encoding was."""
    statistics = _statistics(chunks)
    if statistics.empty:
        return
    if finals.lacks_its_finals(statistics):
        reading.skipped += len(statistics.drop_duplicates(KEY))
        reading.note("has no final settlements, and is skipped: order it again up to the next business day")
        return
    parts, remarks = finals.parts_of(statistics, reading.params.exchange_calendar)
    for remark in remarks:
        reading.note(remark)
    # Records are numbered through a whole zip, since the merge orders one arrival's rows by line.
    parts["line"] += reading.records_before
    reading.records_before += int(statistics["line"].max())
    yield from _quotes(parts, reading)


def gives_quotes(path: Path, reading: Reading) -> bool:
    """Tell whether a DBN file of statistics has any settlement or count that reading it would keep."""
    statistics = _statistics(_records(Document(path.name, "", path), "statistics", reading))
    if statistics.empty or finals.lacks_its_finals(statistics):
        return False
    return not finals.parts_of(statistics, reading.params.exchange_calendar)[0].empty


def _records(document: Document, schema: str, reading: Reading) -> Iterator[pd.DataFrame]:
    """Yield the fields that are used of one schema's records, with prices in dollars and dates for times."""
    for line, records in _chunks(document, schema, reading):
        fields = {
            "line": np.arange(line, line + len(records)),
            "instrument_id": records["instrument_id"].astype(np.int64),
        }
        if schema == "definition":
            fields |= {name: _days(records[name]) for name in ("activation", "expiration")}
            fields["strike_price"] = _defined(records["strike_price"]) / PRICE_UNITS
            texts = ("asset", "raw_symbol", "instrument_class")
            fields |= {name: np.char.decode(records[name], "ascii", "replace") for name in texts}
        else:
            fields |= {"ts_ref": _days(records["ts_ref"]), "price": _defined(records["price"]) / PRICE_UNITS}
            fields["quantity"] = _defined(records["quantity"])
            fields |= {name: records[name] for name in ("stat_type", "stat_flags", "update_action", "ts_recv")}
        yield pd.DataFrame(fields)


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


def _definitions(records: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Turn definition records into rows for the futures and options of the defined products."""
    params = reading.params
    rows = records.rename(columns={"activation": "listed", "expiration": "expiry", "strike_price": "strike"})
    rows = rows.drop_duplicates(["expiry", "instrument_id"], keep="last")
    rows = rows.assign(type=rows["instrument_class"].map({code.decode(): kind for code, kind in CLASSES.items()}))
    symbol, is_futures = rows["asset"], rows["type"] == "futures"
    product = symbol.map(params.product_of_symbol).mask(is_futures, symbol)
    wanted = rows["type"].notna() & product.isin(list(params.products))
    reading.skipped += int((~wanted).sum())
    code = rows["raw_symbol"].str.split().str[0]
    rows = rows.assign(product=product, symbol=symbol, code=code, strike=rows["strike"].mask(is_futures))[wanted]

    def month(code: str | None, expiry: pd.Timestamp | None) -> str | None:
        contract = parse_contract(code, expiry.date()) if code and expiry else None
        return contract[1] if contract else None

    return rows.assign(contract_month=per_group(rows, ["code", "expiry"], month, "str"))


def _statistics(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Gather the settlement, cleared volume and open interest records."""
    found = [records[records["stat_type"].isin((SETTLEMENT, CLEARED_VOLUME, OPEN_INTEREST))] for records in chunks]
    rows = pd.concat(found, ignore_index=True) if found else pd.DataFrame()
    return rows.rename(columns={"ts_ref": "trade_date", "price": "settle"})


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
        cause = "names its instruments only by number: ingest their `definition` file with it"
        if not rows["price_kind"].isin([finals.PRELIMINARY, finals.COUNTS]).all():
            raise reading.refusal(cause)
        reading.refuse_if_new(cause)
    reading.skipped += len(rows[~known].drop_duplicates(KEY))
    futures, options = rows[known & (rows["type"] == "futures")], rows[known & (rows["type"] != "futures")]
    for batch in _one_price_at_a_time(futures):
        yield from futures_batches(batch.drop(columns="symbol"), reading)
    for batch in _one_price_at_a_time(with_true_strikes(options, futures, reading)):
        yield from option_batches(batch.rename(columns={"expiry": "option_expiry"}), reading)


def _one_price_at_a_time(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Split rows so that no batch has two prices of an instrument's day, which validation would take for a clash."""
    return (batch for _, batch in rows.groupby(rows.groupby(KEY).cumcount()))
