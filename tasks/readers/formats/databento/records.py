"""Read Databento's records from DBN files, or from CSV and JSON-lines exports with raw or pretty prices and times.

The schema `definition` describes instruments, and `statistics` gives their settlements.
"""

import json
import re
import struct
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .....models.errors import Refused
from ...files.containers import inner_start
from ...files.document import Document
from ...files.sheet import Header, headers
from ...reading import Batches, Reading
from ...unknown import NoTable
from . import finals
from .batch import describes_batch, doubtful_days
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
METADATA = -1
# The fields of a record of any schema.
RECORD_MARKS = {"rtype", "publisher_id", "instrument_id"}
FIELDS = {
    DEFINITION: "instrument_id raw_symbol instrument_class asset expiration activation strike_price",
    STATISTICS: "instrument_id ts_recv ts_ref price quantity stat_type stat_flags update_action",
}
TEXTS, PRICES = ("raw_symbol", "instrument_class", "asset"), ("price", "strike_price")
TIMES = ("ts_recv", "ts_ref", "expiration", "activation")
# Undefined values are the largest integer of their type. A quantity had 32 bits in older files.
UNDEFINED, UNDEFINED_QUANTITY = 9.2e18, 2**31 - 1
# No raw price but 0 is below a hundredth of a cent, and no pretty one is as high.
LEAST_RAW_PRICE = 100_000
# Nanoseconds in 1973: a smaller number is a time in other units.
LEAST_RAW_TIME = 1e17

Found = tuple[int, Header | None]


def dbn_schema(document: Document) -> int | None:
    """Return the schema number of a DBN file, which may be 0, or None for any other file."""
    start = inner_start(document, SCHEMA_AT + 2)
    is_dbn = len(start) == SCHEMA_AT + 2 and start.startswith(b"DBN") and start[3] < 10
    return struct.unpack_from("<H", start, SCHEMA_AT)[0] if is_dbn else None


def schema_of(document: Document) -> int | None:
    """Return the schema number of a DBN file or of a text export, or None for any other file."""
    if (schema := dbn_schema(document)) is not None:
        return schema
    # Dropping zero bytes makes UTF-16's field names readable.
    start = inner_start(document, EXPORT_START_BYTES).replace(b"\0", b"").lower()
    return next((each for each, marks in EXPORT_MARKS.items() if all(mark.encode() in start for mark in marks)), None)


def read_dbn(is_dbn: bool, document: Document, reading: Reading) -> Batches:
    """Yield `instruments` from the definition records, and futures and options from the statistics records."""
    schema = dbn_schema(document)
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


def find_export(document: Document, reading: Reading) -> list[Found]:
    """Find the schema of each table of Databento's records, with its header unless the file is JSON lines."""
    if describes_batch(document.head):
        return [(METADATA, None)]
    is_json = document.head.lstrip().startswith("{")
    if re.match(r'\s*\[\s*\{[^{}]*"hd"', document.head) and not reading.predates(3):
        raise reading.refusal("has Databento's records in one JSON list: give the file as exported, a record to a line")
    if is_json and (schema := schema_of(document)) is not None:
        return [(schema, None)]
    if is_json and not reading.predates(3) and all(f'"{name}"' in document.head for name in RECORD_MARKS):
        raise reading.refusal(NO_SETTLEMENTS)
    found: list[Found] = [
        (schema, header)
        for schema, marks in EXPORT_MARKS.items()
        for header in headers(document.sheets, set(marks).issubset)
    ]
    if not (found or reading.predates(3)) and (others := headers(document.sheets, RECORD_MARKS.issubset)):
        is_cut_down = {"stat_type", "raw_symbol", "asset"} & set(others[0].labels)
        raise reading.refusal("lacks columns: export it with every one" if is_cut_down else NO_SETTLEMENTS)
    return found


def read_export(matches: list[Found], document: Document, reading: Reading) -> Batches:
    """Yield `instruments` from definitions, and futures and options from statistics."""
    for schema, header in matches:
        if schema == METADATA:
            doubt = doubtful_days(document.head)
            cause = "only describes a Databento download" + (f". {doubt}" if doubt else "")
            if not reading.member:
                raise NoTable(reading.file, f"{cause}: give its folder, or the data files alone")
            reading.note(f"passed over {document.name}, which {cause}")
            continue
        names = FIELDS[schema].split()
        cells = _table(header, names, reading) if header else _json_lines(document, names, reading)
        records = (_parsed(chunk, reading) for chunk in cells)
        convert = instrument_batches if schema == DEFINITION else quote_batches
        try:
            yield from convert(records, reading)
        except Refused as refusal:
            if not reading.predates(2):
                raise
            # Release 0.1.0 passed over an export inside a zip.
            reading.refuse_since(2, refusal.cause, refusal.line)


def _table(header: Header, names: list[str], reading: Reading) -> Iterator[pd.DataFrame]:
    """Yield the named columns of a table as text, indexed by line."""
    if lacking := [name for name in names if name not in header.labels]:
        raise reading.refusal(f"lacks Databento's {', '.join(lacking)}: export it with every column", header.line)
    places = [header.labels.index(name) for name in names]
    header.account(reading).meanings.update(zip(places, names, strict=True))
    for cells in header.body(reading):
        yield cells[places].set_axis(names, axis=1)


def _json_lines(document: Document, names: list[str], reading: Reading) -> Iterator[pd.DataFrame]:
    """Yield the named fields of a file with one record on each line as text, indexed by line."""
    lines = ((number, text) for number, text in document.lines() if text.strip())
    while chunk := list(islice(lines, CHUNK_RECORDS)):
        rows = {}
        for number, text in chunk:
            try:
                record = json.loads(text)
                record |= record.get("hd", {})
                rows[number] = ["" if record[name] is None else str(record[name]) for name in names]
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                cause = "is truncated, or is not a whole Databento record: fetch it again"
                raise reading.refusal(cause, number) from None
        yield pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype="str")


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.replace(r"^(-?\d+),(\d+)$", r"\1.\2", regex=True), errors="coerce").astype(float)


def _nanoseconds(cells: pd.Series) -> pd.Series:
    """Read raw or ISO times, with NaN for any other, such as one that a spreadsheet has rounded to 1.58E+18."""
    raw = _numbers(cells.where(cells.str.fullmatch(r"\d+")))
    written = cells.where(cells.str.match(r"(19|20|21)\d\d-\d\d-\d\d"))
    pretty = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
    return raw.where(raw >= LEAST_RAW_TIME).fillna((pretty - pd.Timestamp(0, tz="UTC")).dt.total_seconds() * 1e9)


def _parsed(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Convert text to the records that a DBN file would give, rejecting lines with an unreadable value."""
    rows, bad = cells.assign(line=cells.index), pd.Series(False, cells.index)
    for name in (name for name in cells if name not in TEXTS):
        text = cells[name].replace({"A": "1", "D": str(finals.DELETE)}) if name == "update_action" else cells[name]
        values = _nanoseconds(text) if name in TIMES else _numbers(text)
        may_be_blank = name in (*TIMES, *PRICES, "quantity")
        unreadable = (values.isna() & (text != "")) if may_be_blank else ~values.between(0, 2**32)
        cure = ", as after a spreadsheet has saved it" if name in TIMES else ""
        for line, cell in text[unreadable & ~bad].items():
            reading.reject(line, f"{name} is {cell[:40]!r}, which is not as Databento writes it{cure}")
        bad |= unreadable
        values = values.where(values.abs() < UNDEFINED)
        if name in PRICES:
            values = values.mask(values.abs() >= LEAST_RAW_PRICE, values / PRICE_UNITS)
        elif name == "quantity":
            values = values.mask(values == UNDEFINED_QUANTITY)
        elif name in TIMES and name != "ts_recv":
            values = pd.to_datetime(np.floor(values.div(1e9).round() / 86_400), unit="D").astype("datetime64[s]")
        rows[name] = values if may_be_blank else values.mask(unreadable, 0).astype(np.int64)
    return rows[~bad]
