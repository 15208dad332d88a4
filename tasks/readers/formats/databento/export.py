"""Read Databento's CSV and JSON-lines exports, with prices and times either raw or pretty."""

import json
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from .....core.errors import Refused
from ...files.document import Document
from ...files.sheet import Header, headers
from ...reading import Batches, Reading
from ...unknown import NoTable
from . import dbn
from .batch import describes_batch, doubtful_days
from .finals import DELETE
from .quotes import instrument_batches, quote_batches

METADATA = -1
# The fields of a record of any schema.
RECORD_MARKS = {"rtype", "publisher_id", "instrument_id"}
FIELDS = {
    dbn.DEFINITION: "instrument_id raw_symbol instrument_class asset expiration activation strike_price",
    dbn.STATISTICS: "instrument_id ts_recv ts_ref price quantity stat_type stat_flags update_action",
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


def find(document: Document, reading: Reading) -> list[Found]:
    """Find the schema of each table of Databento's records, with its header unless the file is JSON lines."""
    if describes_batch(document.head):
        return [(METADATA, None)]
    is_json = document.head.lstrip().startswith("{")
    if re.match(r'\s*\[\s*\{[^{}]*"hd"', document.head) and not reading.predates(3):
        raise reading.refusal("has Databento's records in one JSON list: give the file as exported, a record to a line")
    if is_json and (schema := dbn.schema_of(document)) is not None:
        return [(schema, None)]
    if is_json and not reading.predates(3) and all(f'"{name}"' in document.head for name in RECORD_MARKS):
        raise reading.refusal(dbn.NO_SETTLEMENTS)
    found: list[Found] = [
        (schema, header)
        for schema, marks in dbn.EXPORT_MARKS.items()
        for header in headers(document.sheets, set(marks).issubset)
    ]
    if not (found or reading.predates(3)) and (others := headers(document.sheets, RECORD_MARKS.issubset)):
        is_cut_down = {"stat_type", "raw_symbol", "asset"} & set(others[0].labels)
        raise reading.refusal("lacks columns: export it with every one" if is_cut_down else dbn.NO_SETTLEMENTS)
    return found


def read(matches: list[Found], document: Document, reading: Reading) -> Batches:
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
        convert = instrument_batches if schema == dbn.DEFINITION else quote_batches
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
    while chunk := list(islice(lines, dbn.CHUNK_RECORDS)):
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
        text = cells[name].replace({"A": "1", "D": str(DELETE)}) if name == "update_action" else cells[name]
        values = _nanoseconds(text) if name in TIMES else _numbers(text)
        may_be_blank = name in (*TIMES, *PRICES, "quantity")
        unreadable = (values.isna() & (text != "")) if may_be_blank else ~values.between(0, 2**32)
        cure = ", as after a spreadsheet has saved it" if name in TIMES else ""
        for line, cell in text[unreadable & ~bad].items():
            reading.reject(line, f"{name} is {cell[:40]!r}, which is not as Databento writes it{cure}")
        bad |= unreadable
        values = values.where(values.abs() < UNDEFINED)
        if name in PRICES:
            values = values.mask(values.abs() >= LEAST_RAW_PRICE, values / dbn.PRICE_UNITS)
        elif name == "quantity":
            values = values.mask(values == UNDEFINED_QUANTITY)
        elif name in TIMES and name != "ts_recv":
            values = pd.to_datetime(np.floor(values.div(1e9).round() / 86_400), unit="D").astype("datetime64[s]")
        rows[name] = values if may_be_blank else values.mask(unreadable, 0).astype(np.int64)
    return rows[~bad]
