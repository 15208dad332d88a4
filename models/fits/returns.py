"""Daily log returns of a product's futures, each taken within one contract so that none spans a roll."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..arrays import Dates, Floats, floats
from ..market.calendar import Calendar
from ..market.history import FuturesHistory


@dataclass(frozen=True)
class Returns:
    """The futures settles of a span of dates, from which daily log returns are taken.

    `dates` holds every business day of the span, whether or not it has prices.
    """

    dates: Dates
    futures: FuturesHistory

    @classmethod
    def of(cls, futures: FuturesHistory, calendar: Calendar, first: date, last: date) -> "Returns":
        """Take the business days and futures settles from `first` to `last`, inclusive."""
        return cls(calendar.open_days(first, last), futures.between(first, last))

    def _prices(self, dates: Dates, months: Dates) -> Floats:
        settles = self.futures.settles(dates, months)
        return np.where(settles > 0, settles, np.nan)

    def of_months(self, months: Dates, count: int) -> Floats:
        """Return the last `count` daily log returns of each contract month, one row for each.

        A return is NaN where either price is missing or not positive.
        """
        prices = np.log(self._prices(self.dates[-count - 1 :], months[:, None]))
        return prices[:, 1:] - prices[:, :-1]

    def prompt(self) -> Floats:
        """Return, for each date but the first, the log return of the nearest contract that has a price on it.

        A return is NaN where either price is missing or not positive.
        """
        rows = np.minimum(self.futures.trade_date.searchsorted(self.dates[1:]), len(self.futures) - 1)
        today, before = self._prices(np.array([self.dates[1:], self.dates[:-1]]), self.futures.contract_month[rows])
        return floats(np.log(today / before))
