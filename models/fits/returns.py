"""Daily log returns from a product's past, each within one contract, so that none spans a roll."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..arrays import Dates, Floats, floats
from ..market.calendar import Calendar
from ..market.history import FuturesHistory


@dataclass(frozen=True)
class Returns:
    """`dates` are all business days of the span, whether or not they have prices."""

    dates: Dates
    futures: FuturesHistory

    @classmethod
    def of(cls, futures: FuturesHistory, calendar: Calendar, first: date, last: date) -> "Returns":
        return cls(calendar.open_days(first, last), futures.between(first, last))

    def _prices(self, dates: Dates, months: Dates) -> Floats:
        settles = self.futures.settles(dates, months)
        return np.where(settles > 0, settles, np.nan)

    def of_months(self, months: Dates, count: int) -> Floats:
        """The last `count` returns of each month, a row each. NaN where a price is missing or not positive."""
        prices = np.log(self._prices(self.dates[-count - 1 :], months[:, None]))
        return prices[:, 1:] - prices[:, :-1]

    def prompt(self) -> Floats:
        """For each date but the first, the return of the nearest contract that has a price on it."""
        rows = np.minimum(self.futures.trade_date.searchsorted(self.dates[1:]), len(self.futures) - 1)
        today, before = self._prices(np.array([self.dates[1:], self.dates[:-1]]), self.futures.contract_month[rows])
        return floats(np.log(today / before))
