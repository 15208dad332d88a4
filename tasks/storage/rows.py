"""Convert, sort and group rows held in memory as Arrow tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...models.arrays import Bools
from .tables import Table


def conform(table: Table, rows: pd.DataFrame | Mapping[str, Any]) -> pa.Table:
    """Convert rows to an Arrow table with `table`'s columns and types.

    NaN and absent columns become null.
    """
    length = len(rows) if isinstance(rows, pd.DataFrame) else len(next(iter(rows.values()), ()))
    columns = [
        _as_array(rows[field.name], field.type) if field.name in rows and length else pa.nulls(length, field.type)
        for field in table.schema
    ]
    return pa.table(columns, schema=table.schema)


def _as_array(values: Any, kind: pa.DataType) -> pa.Array:
    array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    return array if array.type == kind else array.cast(kind)


def in_order(table: Table, rows: pa.Table) -> pa.Table:
    """Sort rows by the table's key, ascending."""
    return rows.sort_by([(column, "ascending") for column in table.key])


def to_frame(rows: pa.Table) -> pd.DataFrame:
    """Convert an Arrow table to a DataFrame, with dates as `datetime64` rather than Python objects."""
    return rows.to_pandas(date_as_object=False)


def same_as_previous(rows: pa.Table, columns: Sequence[str]) -> Bools:
    """Mark each row that equals the one before it in all of `columns`, counting two nulls as equal."""
    same = np.arange(len(rows)) > 0
    for name in columns:
        later, earlier = rows[name][1:], rows[name][:-1]
        both_null = pc.and_(pc.is_null(later), pc.is_null(earlier))
        same[1:] &= pc.coalesce(pc.equal(later, earlier), both_null).to_numpy()
    return same


def column(rows: pa.Table, name: str) -> NDArray[Any]:
    """Return a column as a NumPy array, with 64-bit integers as floats so that NaN can stand for null."""
    values = rows[name].cast(pa.float64()) if rows[name].type == pa.int64() else rows[name]
    return np.asarray(values.to_numpy())


def groups(rows: pa.Table, key: Sequence[str]) -> Iterator[tuple[tuple[Any, ...], slice]]:
    """Yield the key values and the slice of each run of rows that share a key, given rows sorted by it."""
    starts = np.flatnonzero(~same_as_previous(rows, key)).tolist()
    firsts = rows.select(key).take(pa.array(starts, pa.int64())).to_pydict().values()
    for values, start, end in zip(zip(*firsts, strict=True), starts, [*starts[1:], len(rows)], strict=False):
        yield values, slice(start, end)
