"""Rows in memory, as Arrow tables."""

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
    """Rows in the table's columns and types. NaN and absent columns become null."""
    length = len(rows) if isinstance(rows, pd.DataFrame) else len(next(iter(rows.values()), ()))
    columns = [
        pa.array(rows[field.name], from_pandas=True).cast(field.type)
        if field.name in rows and length
        else pa.nulls(length, field.type)
        for field in table.schema
    ]
    return pa.table(columns, schema=table.schema)


def in_order(table: Table, rows: pa.Table) -> pa.Table:
    return rows.sort_by([(column, "ascending") for column in table.key])


def to_frame(rows: pa.Table) -> pd.DataFrame:
    return rows.to_pandas(date_as_object=False)


def same_as_previous(rows: pa.Table, columns: Sequence[str]) -> Bools:
    same = np.arange(len(rows)) > 0
    for name in columns:
        later, earlier = rows[name][1:], rows[name][:-1]
        both_null = pc.and_(pc.is_null(later), pc.is_null(earlier))
        same[1:] &= pc.coalesce(pc.equal(later, earlier), both_null).to_numpy()
    return same


def column(rows: pa.Table, name: str) -> NDArray[Any]:
    """Counts come as floats, with NaN for unknown."""
    values = rows[name].cast(pa.float64()) if rows[name].type == pa.int64() else rows[name]
    array: NDArray[Any] = values.to_numpy()
    return array


def groups(rows: pa.Table, key: Sequence[str]) -> Iterator[tuple[tuple[Any, ...], slice]]:
    """The runs of sorted rows that share a key."""
    starts = np.flatnonzero(~same_as_previous(rows, key)).tolist()
    firsts = rows.select(key).take(pa.array(starts, pa.int64())).to_pydict().values()
    for values, start, end in zip(zip(*firsts, strict=True), starts, [*starts[1:], len(rows)], strict=False):
        yield values, slice(start, end)
