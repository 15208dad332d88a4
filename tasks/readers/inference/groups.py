"""Compute a value once for each distinct contract or date, and not once for each row."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....models.market.products import Product
from ..reading import Reading


def distinct_groups(rows: pd.DataFrame, columns: Sequence[str]) -> tuple[NDArray[np.intp], list[tuple[Any, ...]]]:
    """Group rows by `columns`, returning each row's group number and each group's values, with None for null."""
    groups = rows.groupby(list(columns), sort=False, dropna=False)
    codes, examples = groups.ngroup().to_numpy(), np.empty(groups.ngroups, dtype=np.intp)
    examples[codes] = np.arange(len(rows))
    distinct = rows[list(columns)].iloc[examples].astype(object)
    return codes, list(distinct.where(distinct.notna(), None).itertuples(index=False, name=None))


def per_group(rows: pd.DataFrame, columns: Sequence[str], compute: Callable[..., Any], dtype: str) -> pd.Series:
    """Compute a value for every row, calling `compute` only once for each distinct combination of `columns`."""
    codes, groups = distinct_groups(rows, columns)
    return pd.Series([compute(*group) for group in groups], dtype=dtype).take(codes).set_axis(rows.index)


def contract_dates(rows: pd.DataFrame, reading: Reading, day: Callable[[Product, str], date]) -> pd.Series:
    """Give each row the date that `day` finds from its product and contract month, or null if it has no month."""
    markets, contract = reading.params.markets, ["product", "contract_month"]
    return per_group(rows, contract, lambda code, month: month and day(markets[code], month), "datetime64[s]")


def agreeing(rows: pd.DataFrame, reading: Reading, key: list[str], column: str) -> pd.DataFrame:
    """Reject the rows whose value of `column` is not shared by a majority of their `key` group."""
    if not (rows.groupby(key)[column].nunique() > 1).any():
        return rows
    share = rows.groupby([*key, column])[column].transform("count") / rows.groupby(key)[column].transform("count")
    return reading.reject_rows(rows, share <= 0.5, f"{column} differs from the other rows of its month and date")
