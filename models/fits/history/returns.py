"""Daily log returns of a product's futures, each taken within one contract so that none spans a roll."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ...arrays import Dates, Floats, floats
from ...market.calendar import Calendar
from ...market.history import FuturesHistory

NEAREST_CONTRACTS = 3
HALVINGS = 6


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
        """Return, for each date but the first, the log return of the nearest contract that has one.

        A contract has none if either of its two prices is missing or not positive. A date on which none of the nearest
        few has a return gets NaN.
        """
        days, futures = np.array([self.dates[1:], self.dates[:-1]]), self.futures
        first, returns = futures.trade_date.searchsorted(days[0]), np.full(days.shape[1], np.nan)
        for place in range(NEAREST_CONTRACTS):
            if not (lacking := np.isnan(returns)).any():
                break
            months = futures.contract_month[np.minimum(first[lacking] + place, len(futures) - 1)]
            today, before = self._prices(days[:, lacking], months)
            returns[lacking] = np.log(today / before)
        return returns


def relative_variances(own: Floats, prompt: Floats) -> Floats:
    """Estimate how each row's variance now compares with the prompt contract's, from their returns on the same days.

    It is a ratio of weighted sums of squares. A day wilder than the row's median counts only as much as a median day,
    so that one spike in the prompt contract cannot decide it. Weights also halve `HALVINGS` times across the window.
    """
    shared = np.isfinite(own + prompt)
    own_squares, prompt_squares = (np.where(shared, values**2, 0) for values in (own, prompt))
    sizes = own_squares + prompt_squares
    # Days with no shared return sort last, so each row's median lies at half of its count.
    middle = np.sort(np.where(shared, sizes, np.inf))[np.arange(len(own)), shared.sum(axis=1) // 2, None]
    ages = np.arange(len(prompt))[::-1] / len(prompt)
    weights = np.divide(0.5 ** (HALVINGS * ages), np.maximum(sizes, middle), np.zeros_like(sizes), where=sizes > 0)
    return floats((weights * own_squares).sum(axis=1) / (weights * prompt_squares).sum(axis=1))
