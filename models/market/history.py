"""A product's past. Models get it cut at their trade date, so they cannot look ahead."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from strikeband.models.arrays import Dates, Floats, Texts

DAY_ZERO = np.datetime64(date.min) - 1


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
