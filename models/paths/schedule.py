"""List the days and contracts whose settles make up a period's price."""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Dates, Floats, floats
from ..market.calendar import Calendar, add_months
from ..market.chain import flags_where
from ..market.periods import Period
from ..market.products import Product, Settle
from .curve import Contract, Curve, NoPaths
from .engine import Fixing
from .settings import AverageSettings

# Far ahead, neighbouring days have almost the same price. A block of days grows by one for each of this many ahead,
# and its middle day stands for it, which overstates the variance of its average by under 0.3%.
DAYS_A_BLOCK = 63
SETTLES = {
    "daily": "the mean of the nearest contract’s daily settles",
    "last-day": "the last settle of the contract for that delivery month",
}


def settling_days(product: Product, period: Period, settle: Settle | None = None) -> tuple[Dates, Dates, Dates]:
    """Return the days that a period settles on, the contract that each reads, and the month that each counts towards.

    `daily` is the front month on every trading day. `last-day` is each delivery month on its last trading day.
    """
    if (settle or product.settings.settle) == "last-day":
        months = np.array(period.months, "datetime64[M]")
        return np.array([product.futures_expiry(month) for month in period.months], "datetime64[D]"), months, months
    days, fronts = _trading_days(product.calendar, period), [product.front_month(period.start)]
    while product.futures_expiry(fronts[-1]) < period.end:
        fronts.append(add_months(fronts[-1], 1))
    ends = np.array([product.futures_expiry(month) for month in fronts], "datetime64[D]")
    return days, np.array(fronts, "datetime64[M]")[ends.searchsorted(days)], days.astype("datetime64[M]")


@lru_cache(maxsize=1024)
def _trading_days(calendar: Calendar, period: Period) -> Dates:
    every = (period.start + timedelta(count) for count in range((period.end - period.start).days + 1))
    return np.array([day for day in every if calendar.trades_on(day)], "datetime64[D]")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The days that one product's period settles on, as seen from a trade date.

    `months` gives the month that each day counts towards. `fixed` holds the settles of the days that are past, and
    `coming` the contract and the time of each later one.
    """

    curve: Curve
    period: Period
    settle: Settle
    days: Dates
    months: Dates
    fixed: Floats
    coming: tuple[Fixing, ...]

    @classmethod
    def of(cls, curve: Curve, period: Period, settle: Settle | None = None) -> "Schedule":
        """Make a period's schedule, or raise `NoPaths` if a day that is past has no settle."""
        settle = settle or curve.product.settings.settle
        days, contracts, months = settling_days(curve.product, period, settle)
        is_past = days <= np.datetime64(curve.trade_date)
        fixed = _past_settles(curve, days[is_past], contracts[is_past])
        # London trades on some of New York's holidays, which count as no time.
        ahead = np.maximum(curve.product.counting_calendar.business_days_to(curve.trade_date, days[~is_past]), 1)
        coming = map(Fixing, map(curve.contract, contracts[~is_past].astype(str).tolist()), ahead.tolist())
        return cls(curve, period, settle, days, months, fixed, tuple(coming))

    @cached_property
    def contracts(self) -> dict[Contract, int]:
        """The number of coming days on each contract."""
        return dict(Counter(fixing.contract for fixing in self.coming))

    @property
    def unquoted_days(self) -> int:
        """The number of coming days on contracts whose price or vol is held flat."""
        return sum(days for contract, days in self.contracts.items() if not contract.is_quoted)

    def flags(self, settings: AverageSettings) -> frozenset[str]:
        """Return the flags of the contracts that the period rests on, and those of the period itself."""
        own = flags_where(
            past_quoted_months=self.unquoted_days,
            mostly_unquoted=self.unquoted_days > settings.max_unquoted_share * len(self.days),
            already_fixed=not self.coming,
        )
        labels = (flags & {"simulated", "proxy"} for _, flags in self.curve.fits.values())
        if np.datetime64(today := self.curve.trade_date) in self.days:
            own |= self.curve.doubts.get(self.curve.product.front_month(today), frozenset())
        return own.union(*labels, *(contract.flags for contract in self.contracts))

    @cached_property
    def day_weights(self) -> Floats:
        """Each day's weight in each month's price, with a row for a month."""
        is_in = np.unique(self.months)[:, None] == self.months
        return floats(is_in / is_in.sum(axis=1, keepdims=True))

    @property
    def month_weights(self) -> Floats:
        """Each month's weight in the period's price, which is its share of the days."""
        return floats(np.unique(self.months, return_counts=True)[1] / len(self.days))

    @property
    def forwards(self) -> Floats:
        """Each month's expected price, from the past settles and today's futures."""
        return floats(self.day_weights @ np.r_[self.fixed, [fixing.contract.price for fixing in self.coming]])

    @property
    def forward(self) -> float:
        """The period's expected price."""
        return float(self.month_weights @ self.forwards)

    def in_blocks(self) -> tuple[list[Fixing], Floats]:
        """Return a fixing for each block of coming days, and its weight in each month's price."""
        blocks: dict[tuple[object, ...], list[int]] = {}
        for index, (contract, ahead) in enumerate(self.coming):
            block = int(DAYS_A_BLOCK * np.log1p(ahead / DAYS_A_BLOCK))
            blocks.setdefault((self.months[len(self.fixed) + index], contract, block), []).append(index)
        times, weights = floats([each.days_ahead for each in self.coming]), self.day_weights[:, len(self.fixed) :]
        fixings = [Fixing(self.coming[own[0]].contract, float(times[own].mean())) for own in blocks.values()]
        return fixings, np.add.reduceat(weights, np.array([own[0] for own in blocks.values()], int), axis=1)


def _past_settles(curve: Curve, days: Dates, contracts: Dates) -> Floats:
    """Return each contract's settle on a day that is past, or raise `NoPaths` if any is not loaded."""
    settles = curve.past.settles(days, contracts)
    if len(days) and days[-1] == np.datetime64(curve.trade_date):
        settles[-1] = curve.prices.get(str(contracts[-1]), np.nan)
    if len(lacking := np.flatnonzero(np.isnan(settles))):
        first, last = lacking[[0, -1]]
        raise NoPaths(
            f"{len(days)} of its days are already fixed, and {len(lacking)} of those lack a settle, "
            f"from {days[first]} ({contracts[first]}) to {days[last]} ({contracts[last]}): ingest those futures, "
            f"or ask for a period that settles wholly after {curve.trade_date}"
        )
    return settles
