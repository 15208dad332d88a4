"""A product's past. Models get it cut at their trade date, so they cannot look ahead."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Dates, Floats, Texts

DAY_ZERO = np.datetime64(date.min) - 1
# Wider than any contract month's number, so that a date and a month make one sorted key.
MONTHS = 1 << 12


def _keys(days: Dates, months: Dates) -> NDArray[np.int64]:
    return days.astype("datetime64[D]", copy=False).view(np.int64) * MONTHS + months.view(np.int64)


@dataclass(frozen=True)
class DatedRows:
    """Columns of one length, sorted by trade date and contract month. Months are `datetime64[M]`."""

    trade_date: Dates
    contract_month: Dates

    def __len__(self) -> int:
        return len(self.trade_date)

    def between(self, first: date, last: date) -> Self:
        start, end = self.trade_date.searchsorted(
            np.array([first.toordinal(), last.toordinal() + 1], "m8[D]") + DAY_ZERO
        )
        return type(self)(*[column[start:end] for column in vars(self).values()])


@dataclass(frozen=True)
class FuturesHistory(DatedRows):
    settle: Floats

    def settles(self, days: Dates, months: Dates) -> Floats:
        """NaN where a month has no price on a day. There must be at least one row."""
        held, wanted = _keys(self.trade_date, self.contract_month), _keys(days, months)
        rows = np.minimum(held.searchsorted(wanted), len(self) - 1)
        return np.where(held[rows] == wanted, self.settle[rows], np.nan)


@dataclass(frozen=True)
class AtmHistory(DatedRows):
    """Months that had an at-the-money vol. `flags` are their chains' own, comma-separated."""

    option_expiry: Dates
    business_days: Floats
    futures: Floats
    vol: Floats
    flags: Texts


@dataclass(frozen=True)
class History:
    futures: FuturesHistory
    atm: AtmHistory

    def until(self, day: date) -> "History":
        return History(self.futures.between(date.min, day), self.atm.between(date.min, day))
