"""Read Databento's DBN files, in which `definition` describes instruments and `statistics` gives their settlements."""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...files.containers import inner_start
from ...files.document import Document
from ...reading import Batches, Reading
from . import finals
from .quotes import instrument_batches, quote_batches, statistics_in

SOURCE = "databento"

SCHEMA_AT, DEFINITION, STATISTICS, MIXED = 24, 9, 10, 0xFFFF
PRICE_UNITS = 1e9
CHUNK_RECORDS = 200_000
# The fields that mark a text export of each schema.
EXPORT_MARKS = {
    DEFINITION: ("instrument_id", "raw_symbol", "instrument_class"),
    STATISTICS: ("instrument_id", "ts_ref", "stat_type"),
}
EXPORT_START_BYTES = 8192
NO_SETTLEMENTS = "holds bars, trades or quotes, which are not settlements: order `statistics` and `definition`"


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
        raise reading.refusal(NO_SETTLEMENTS)
    if schema != STATISTICS:
        yield from instrument_batches(_records(document, "definition", reading), reading)
    if schema != DEFINITION:
        yield from quote_batches(_records(document, "statistics", reading), reading)


def gives_quotes(path: Path, reading: Reading) -> bool:
    """Tell whether a DBN file of statistics has any settlement or count that reading it would keep."""
    statistics = statistics_in(_records(Document(path.name, "", path), "statistics", reading), reading)
    if statistics.empty or finals.lacks_its_finals(statistics):
        return False
    return not finals.parts_of(statistics, reading.params.exchange_calendar)[0].empty


def _records(document: Document, schema: str, reading: Reading) -> Iterator[pd.DataFrame]:
    """Yield one schema's records in batches, with their numbers as `line`."""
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
                yield pd.DataFrame({"line": np.arange(line, line + len(records)), **_fields(records, schema)})
                line += len(records)
    except (databento.BentoError, BentoWarning, DBNError, ValueError):
        raise reading.refusal("is a truncated or damaged DBN file: fetch it again") from None


def _fields(records: Any, schema: str) -> dict[str, Any]:
    """Return the fields that are used of an array of records, with prices in dollars and dates for times."""
    fields = {"instrument_id": records["instrument_id"].astype(np.int64)}
    if schema == "definition":
        fields |= {name: _days(records[name]) for name in ("activation", "expiration")}
        fields["strike_price"] = _defined(records["strike_price"]) / PRICE_UNITS
        texts = ("asset", "raw_symbol", "instrument_class")
        return fields | {name: np.char.decode(records[name], "ascii", "replace") for name in texts}
    fields |= {"ts_ref": _days(records["ts_ref"]), "price": _defined(records["price"]) / PRICE_UNITS}
    fields["quantity"] = _defined(records["quantity"])
    return fields | {name: records[name] for name in ("stat_type", "stat_flags", "update_action", "ts_recv")}


def _defined(values: Any) -> Any:
    """Replace DBN's marker for an undefined value, the type's largest integer, with NaN."""
    return np.where(values == np.iinfo(values.dtype).max, np.nan, values)


def _days(nanoseconds: Any) -> Any:
    """Convert nanosecond timestamps to UTC dates, with NaT for an undefined one."""
    days = (nanoseconds // (86_400 * 10**9)).astype("datetime64[D]").astype("datetime64[s]")
    return np.where(nanoseconds > np.iinfo(np.int64).max, np.datetime64("NaT", "s"), days)
