"""A product's past futures settles and at-the-money vols.

Models receive the history cut off at their trade date, so they cannot look ahead.
"""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Dates, Floats, Texts

# Larger than any contract month's count since 1970, so that a date and a month pack into one sortable key.
MONTHS = 1 << 12


def _keys(days: Dates, months: Dates) -> NDArray[np.int64]:
    """Pack each trade date and contract month into one integer that sorts by date, then month."""
    return days.astype("datetime64[D]", copy=False).view(np.int64) * MONTHS + months.view(np.int64)


@dataclass(frozen=True)
class DatedRows:
    """A table of equal-length columns, sorted by trade date and contract month.

    Months are `datetime64[M]`.
    """

    trade_date: Dates
    contract_month: Dates

    def __len__(self) -> int:
        return len(self.trade_date)

    def between(self, first: date, last: date) -> Self:
        """Return the rows traded from `first` to `last`, inclusive."""
        start = self.trade_date.searchsorted(np.datetime64(first))
        end = self.trade_date.searchsorted(np.datetime64(last), side="right")
        return type(self)(*[column[start:end] for column in vars(self).values()])


@dataclass(frozen=True)
class FuturesHistory(DatedRows):
    """Futures settlement prices by trade date and contract month."""

    settle: Floats

    def on(self, day: date) -> dict[str, float]:
        """Return one day's settles by contract month."""
        rows = self.between(day, day)
        return dict(zip(map(str, rows.contract_month), rows.settle.tolist(), strict=True))

    def settles(self, days: Dates, months: Dates) -> Floats:
        """Look up the settle for each pair of day and month, with NaN where there is none."""
        held, wanted = _keys(self.trade_date, self.contract_month), _keys(days, months)
        if not len(held):
            return np.full(wanted.shape, np.nan)
        rows = np.minimum(held.searchsorted(wanted), len(self) - 1)
        return np.where(held[rows] == wanted, self.settle[rows], np.nan)


@dataclass(frozen=True)
class AtmHistory(DatedRows):
    """At-the-money vols by trade date and contract month, for the months that had one.

    `flags` holds the flags of each row's chain, comma-separated.
    """

    option_expiry: Dates
    business_days: Floats
    futures: Floats
    vol: Floats
    flags: Texts


@dataclass(frozen=True)
class History:
    """The past data that a model may use for one product."""

    futures: FuturesHistory
    atm: AtmHistory

    def until(self, day: date) -> "History":
        """Return the history up to and including `day`."""
        return History(self.futures.between(date.min, day), self.atm.between(date.min, day))
