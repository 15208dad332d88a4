"""Read Parquet and JSON files as sheets, with the column names as line 1 and a line for each record."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....models.errors import Refused
from ..cells.remarks import numbered
from ..cells.spellings import EXCHANGE_ZONE, KEPT_AS_WRITTEN, REDATED
from ..reading import Reading
from .raw_file import MEGABYTE, RawFile
from .sheet import HEAD_ROWS, Header, Sheet, cell_text

BATCH_ROWS = 400_000
MAX_JSON_MB = 256


def _as_dates(times: pa.Array, reading: Reading | None) -> pa.Array:
    """Turn timestamps into dates in New York, by the same rule as `exchange_date` has for text."""
    local = pc.local_timestamp(times)
    written = local.cast(pa.date32(), safe=False)
    if not times.type.tz:
        return written
    at_exchange = pc.local_timestamp(times.cast(pa.timestamp(times.type.unit, EXCHANGE_ZONE)))
    is_midnight = pc.equal(local, pc.floor_temporal(local, unit="day"))
    days = pc.if_else(is_midnight, written, at_exchange.cast(pa.date32(), safe=False))
    if reading and not days.equals(written):
        if reading.keeps_fault(2, KEPT_AS_WRITTEN):
            return written
        reading.note(REDATED)
    return days


def _as_text(column: pa.Array, reading: Reading | None) -> pa.Array:
    if pa.types.is_nested(column.type):
        column = pa.nulls(len(column))
    elif pa.types.is_timestamp(column.type):
        column = _as_dates(column, reading)
    return pc.utf8_trim_whitespace(column.cast(pa.large_string())).fill_null("")


class ParquetSheet(Sheet):
    """A Parquet file as a sheet, with its values converted to text and its timestamps to dates."""

    def _frames(self, size: int, reading: Reading | None = None) -> Iterator[pd.DataFrame]:
        line = 2
        try:
            with pq.ParquetFile(self.document.path) as file:
                self._names = file.schema_arrow.names
                for batch in file.iter_batches(size):
                    cells = {index: _as_text(column, reading).to_pandas() for index, column in enumerate(batch.columns)}
                    yield pd.DataFrame(cells).set_axis(pd.RangeIndex(line, line + len(batch)))
                    line += len(batch)
        except (pa.ArrowException, OSError):
            raise Refused(self.document.name, "is a truncated or damaged Parquet file: fetch it again") from None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the column names as line 1, followed by the first records."""
        first = next(self._frames(HEAD_ROWS), pd.DataFrame())
        return chain([(1, self._names)], numbered(first))

    def width(self) -> int:
        """Count the columns without reading them. Damage is reported when they are read."""
        with suppress(pa.ArrowException, OSError):
            return int(pq.read_metadata(self.document.path).num_columns)
        return 0

    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]:
        """Iterate over the records below the header in batches of up to `BATCH_ROWS`."""
        return (cells[cells.index > header.line] for cells in self._frames(BATCH_ROWS, reading))


def records_in(content: Any) -> list[dict[str, Any]] | None:
    """Return the list of objects in parsed JSON, at the top or under a key such as `data`, or else None."""
    for wrapper in ("response", "data", "refRates"):
        if isinstance(content, dict) and wrapper in content:
            content = content[wrapper]
    return content if isinstance(content, list) and all(isinstance(entry, dict) for entry in content) else None


def error_in(content: Any) -> str | None:
    """Return the message in a service's JSON error reply, or None if the content is not an error."""
    if not isinstance(content, dict):
        return None
    error = content.get("error") or error_in(content.get("response"))
    detail = error if isinstance(error, dict) else content
    return str(detail.get("message", error)) if error else None


class JsonSheet(Sheet):
    """A JSON list of objects as a sheet, loaded whole, with a column for every key."""

    def __init__(self, document: RawFile) -> None:
        super().__init__(document)
        if document.path.stat().st_size > MAX_JSON_MB * MEGABYTE:
            raise Refused(document.name, f"is past the limit of {MAX_JSON_MB} MB for JSON: save it as CSV")
        try:
            self.content = json.loads("".join(document.blocks()))
        except (ValueError, RecursionError) as error:
            cause = "is truncated, or is not JSON: fetch it again"
            raise Refused(document.name, cause, getattr(error, "lineno", None)) from None
        if error_in(self.content):
            raise Refused(document.name, "is a service's error reply, not data: fetch it again")
        self._records = records_in(self.content) or []
        self._names = list(dict.fromkeys(name for record in self._records for name in record))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the keys as line 1, followed by the records."""
        records = ([cell_text(record.get(name)) for name in self._names] for record in self._records)
        return enumerate(chain([self._names], records), 1)

    def width(self) -> int:
        """Count the keys."""
        return len(self._names)
