"""Compute a value once for each distinct contract or date, and not once for each row."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..reading import Reading


def distinct_groups(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], list[tuple[Any, ...]]]:
    """Group rows by `columns`, returning each row's group number and each group's values, with None for null."""
    combined = np.zeros(len(rows), dtype=np.int64)
    for column in columns:
        codes, values = pd.factorize(rows[column], use_na_sentinel=False)
        combined = combined * len(values) + codes
    codes, groups = pd.factorize(combined)
    examples = np.empty(len(groups), dtype=np.intp)
    examples[codes] = np.arange(len(rows))
    distinct = rows[list(columns)].iloc[examples].astype(object)
    return codes, list(distinct.where(distinct.notna(), None).itertuples(index=False, name=None))


def per_group(rows: pd.DataFrame, columns: Sequence[str], compute: Callable[..., Any], dtype: str) -> pd.Series:
    """Compute a value for every row, calling `compute` only once for each distinct combination of `columns`."""
    codes, groups = distinct_groups(rows, columns)
    return pd.Series([compute(*group) for group in groups], dtype=dtype).take(codes).set_axis(rows.index)


def agreeing(rows: pd.DataFrame, reading: Reading, key: list[str], column: str) -> pd.DataFrame:
    """Reject the rows whose value of `column` is not shared by a majority of their `key` group."""
    if not (rows.groupby(key)[column].nunique() > 1).any():
        return rows
    share = rows.groupby([*key, column])[column].transform("count") / rows.groupby(key)[column].transform("count")
    return reading.reject_rows(rows, share <= 0.5, f"{column} differs from the other rows of its month and date")
