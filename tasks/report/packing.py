"""Pack numbers and tables into the compact JSON that the page reads."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Json = dict[str, Any]


def numbers(values: ArrayLike, places: int | None = 6) -> Any:
    """Convert a number or array to plain floats in nested lists, with None for whatever is not finite.

    Values are rounded to `places` decimals, unless that is None.
    """
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array if places is None else array.round(places), np.array(None)).tolist()


def packed(frame: pd.DataFrame, places: int | None = 6) -> Json:
    """Encode a table column by column, storing each distinct text once.

    `unpack` in data.js is the inverse.
    """
    columns: list[Json] = []
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
            columns.append({"name": name, "values": numbers(column.astype(float), places)})
        else:
            codes, labels = pd.factorize(column)
            columns.append({"name": name, "codes": codes.tolist(), "labels": labels.astype(str).tolist()})
    return {"length": len(frame), "columns": columns}


def listing(frame: pd.DataFrame, limit: int | None = None) -> Json:
    """Pack a table or its first `limit` rows for display, unrounded, with its row count before the cut."""
    return packed(frame.iloc[:limit], places=None) | {"total": len(frame)}
