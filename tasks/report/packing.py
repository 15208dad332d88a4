"""Numbers and tables in the compact form that the page reads."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Json = dict[str, Any]


def numbers(values: ArrayLike, places: int | None = 6) -> Any:
    """Nested lists, with None for whatever is not finite."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array if places is None else array.round(places), np.array(None)).tolist()


def packed(frame: pd.DataFrame, places: int | None = 6) -> Json:
    """Column by column, with each distinct text stored once. `unpack` in data.js is the inverse."""
    columns: list[Json] = []
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            columns.append({"name": name, "values": numbers(column.astype(float), places)})
        else:
            codes, labels = pd.factorize(column)
            columns.append({"name": name, "codes": codes.tolist(), "labels": labels.astype(str).tolist()})
    return {"length": len(frame), "columns": columns}


def listing(frame: pd.DataFrame, limit: int, total: int | None = None) -> Json:
    """A table to be shown as it is, with the number of rows that it had before it was cut."""
    return packed(frame.head(limit), places=None) | {"total": len(frame) if total is None else total}
