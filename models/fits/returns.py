"""Daily log returns from a product's past, each within one contract, so that none spans a roll."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from strikeband.models.arrays import Dates, Floats
from strikeband.models.market.calendar import Calendar
from strikeband.models.market.history import FuturesHistory

# Wider than any contract month's number, so that a date and a month make one sorted key.
MONTHS = 1 << 12


@dataclass(frozen=True)
class Returns:
    """`dates` are all business days of the span, whether or not they have prices."""

    dates: Dates
    keys: NDArray[np.int64]
    settle: Floats

    @classmethod
    def of(cls, futures: FuturesHistory, calendar: Calendar, first: date, last: date) -> "Returns":
        rows = futures.between(first, last)
        keys = rows.trade_date.astype("datetime64[D]", copy=False).view(np.int64) * MONTHS
        return cls(calendar.open_days(first, last), keys + rows.contract_month.view(np.int64), rows.settle)

    def _prices(self, dates: Dates, months: Dates) -> Floats:
        wanted = dates.view(np.int64) * MONTHS + months.view(np.int64)
        rows = np.minimum(self.keys.searchsorted(wanted), len(self.keys) - 1)
        return np.where((self.keys[rows] == wanted) & (self.settle[rows] > 0), self.settle[rows], np.nan)

    def of_months(self, months: Dates, count: int) -> Floats:
        """The last `count` returns of each month, a row each. NaN where a price is missing or not positive."""
        prices = np.log(self._prices(self.dates[-count - 1 :], months[:, None]))
        return prices[:, 1:] - prices[:, :-1]

    def prompt(self) -> Floats:
        """For each date but the first, the return of the nearest contract that has a price on it."""
        rows = np.minimum(self.keys.searchsorted(self.dates[1:].view(np.int64) * MONTHS), len(self.keys) - 1)
        months = (self.keys[rows] % MONTHS).view("datetime64[M]")
        return np.log(self._prices(self.dates[1:], months) / self._prices(self.dates[:-1], months))
