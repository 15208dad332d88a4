"""Decide which of a row's numbers is its price, and what kind of price that is."""

import numpy as np
import pandas as pd

from ....core.messages import counted
from ..reading import Reading

# Values of `price_kind`. A row of `COUNTS` has only a volume or an open interest, for a price in another file.
LAST, MID, COUNTS = "last", "mid", "counts"


def with_mids(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Price each row at the middle of its bid and ask, skipping one-sided and crossed quotes.

    If no row has such a middle, as after the close, any last trades in `settle` stand.
    """
    two_sided = (rows["bid"] != 0) & (rows["ask"] != 0) & (rows["bid"] <= rows["ask"])
    if "strike" in rows:
        two_sided &= rows["bid"] > 0
    if "settle" in rows and not two_sided.any():
        return rows
    reading.note("its prices are the middles of bids and asks, not settlements")
    rows = rows.assign(settle=((rows["bid"] + rows["ask"]) / 2).round(10), price_kind=MID)
    note = f"skipped {counted(int((~two_sided).sum()), 'quote')} with one side missing, or the bid above the ask"
    return reading.skip_rows(rows, ~two_sided, note)


def is_quote(rows: pd.DataFrame) -> pd.Series:
    """Mark the rows that have a price of their own."""
    return rows["price_kind"] != COUNTS if "price_kind" in rows else pd.Series(True, rows.index)


def without_zeros(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Treat a price of zero as missing: skip its row or, if it is only the futures price beside an option, blank it."""
    if reading.predates(2):
        return rows
    if "futures" in rows and (zero := rows["futures"] == 0).any():
        reading.note(f"a futures price of 0 is taken as missing, in {counted(int(zero.sum()), 'row')}")
        rows = rows.assign(futures=rows["futures"].mask(zero))
    if "settle" in rows and (zero := (rows["settle"] == 0) & is_quote(rows)).any():
        reading.note(f"skipped {counted(int(zero.sum()), 'price')} of 0, since a zero stands for a missing price")
        rows = reading.skip_rows(rows, zero)
    return rows


def without_float_noise(rows: pd.DataFrame) -> pd.DataFrame:
    """Restore prices that a vendor kept in single precision, such as 19.870001 for 19.87."""
    prices = rows["settle"]
    rounded = prices.round(4)
    return rows.assign(settle=rounded.where(np.isclose(prices, rounded, rtol=1e-7, atol=6e-7), prices))
