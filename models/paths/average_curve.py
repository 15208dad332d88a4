"""Work out a period's average price from one day's futures curve and one model's at-the-money vols.

The average is that of the front month's settle over the period's trading days. Time is business days over 252.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Dates, Floats, floats
from ..bands.flags import LEVEL_FLAGS
from ..distributions.base import Distribution
from ..distributions.lognormal import Lognormal
from ..fits.selection import flags_where
from ..market.calendar import BUSINESS_DAYS_PER_YEAR, Calendar, add_months
from ..market.history import FuturesHistory
from ..market.periods import Period
from ..market.products import Product
from ..market.term_structure import vol_at
from .average import AverageDistribution, Fixings
from .settings import AverageSettings

# The nearest months often have no fit, being too near expiry. A vol serves this many months before its own.
NEAR_MONTHS = 2
# These speak of a single month's band, and not of the price or the vol that an average takes from it.
BAND_FLAGS = LEVEL_FLAGS | {"price_moved"}


class NoAverage(Exception):
    """The error raised when the data gives no average for a period, with the cause and the cure."""


class MonthVol(NamedTuple):
    """A contract month's at-the-money Black vol, the business days that it runs for, and its fit's flags."""

    business_days: int
    vol: float
    flags: frozenset[str]


class Contract(NamedTuple):
    """One front contract as an average uses it. `is_quoted` is false if its price or its vol is held flat."""

    month: str
    price: float
    last_trade_days: int
    expiry_days: int
    vol: float
    is_quoted: bool
    flags: frozenset[str]


@dataclass(frozen=True)
class Average:
    """One period's average: its distribution, its flags, and what went into it.

    `fixed` holds the settles of the days already past. `contracts` gives the number of coming days on each contract.
    """

    period: Period
    distribution: AverageDistribution
    flags: frozenset[str]
    fixed: Floats
    contracts: Mapping[Contract, int]

    @property
    def unquoted_days(self) -> int:
        """The number of coming days on contracts whose price or vol is held flat."""
        return sum(days for contract, days in self.contracts.items() if not contract.is_quoted)


def month_vols(fitted: Iterable[tuple[Distribution, frozenset[str]]]) -> dict[str, MonthVol]:
    """Return the at-the-money Black vol of each fit that has one, by contract month."""
    vols = {}
    for distribution, flags in fitted:
        terms = distribution.terms
        with np.errstate(all="ignore"):
            # Another model's own vol may be in price units.
            vol = distribution.vol if isinstance(distribution, Lognormal) else float(distribution.smile(terms.futures))
        if vol > 0 and terms.business_days > 0:
            vols[terms.contract_month] = MonthVol(terms.business_days, vol, flags - BAND_FLAGS)
    return vols


def trading_days(product: Product, period: Period) -> tuple[Dates, Dates]:
    """Return the days of a period on which the product settles, and the front month of each."""
    days = _trading_days(product.calendar, period)
    months = [product.front_month(period.start)]
    while product.futures_expiry(months[-1]) < period.end:
        months.append(add_months(months[-1], 1))
    ends = np.array([product.futures_expiry(month) for month in months], "datetime64[D]")
    return days, np.array(months, "datetime64[M]")[ends.searchsorted(days)]


@lru_cache(maxsize=1024)
def _trading_days(calendar: Calendar, period: Period) -> Dates:
    every = (period.start + timedelta(count) for count in range((period.end - period.start).days + 1))
    return np.array([day for day in every if calendar.trades_on(day)], "datetime64[D]")


def front_settles(past: FuturesHistory, days: Dates, months: Dates) -> Floats:
    """Look up each day's front-month settle, with NaN where none is loaded."""
    return past.settles(days, months) if len(past) and len(days) else np.full(len(days), np.nan)


@dataclass(frozen=True)
class AverageCurve:
    """One product's futures prices and at-the-money vols on a trade date, by contract month, and its past settles."""

    product: Product
    trade_date: date
    prices: Mapping[str, float]
    vols: Mapping[str, MonthVol]
    past: FuturesHistory
    settings: AverageSettings

    def average(self, period: Period) -> Average:
        """Return the average over a period, or raise `NoAverage`."""
        if not self.vols:
            raise NoAverage("no month has an at-the-money Black vol: choose another model or date")
        days, months = trading_days(self.product, period)
        is_past = days <= np.datetime64(self.trade_date)
        fixed = self._fixed(days[is_past], months[is_past])
        names, counts = np.unique(months[~is_past], return_counts=True)
        contracts = {self._contract(str(name)): int(count) for name, count in zip(names, counts, strict=True)}
        columns = [(each.price, each.last_trade_days, each.expiry_days, each.vol) for each in contracts]
        prices, last_trades, expiries, vols = np.repeat(floats(columns).reshape(-1, 4), counts, axis=0).T
        ahead = self.product.counting_calendar.business_days_to(self.trade_date, days[~is_past])
        times, last_trades, expiries = (
            floats(each) / BUSINESS_DAYS_PER_YEAR for each in (ahead, last_trades, expiries)
        )
        with np.errstate(all="ignore"):
            distribution = AverageDistribution.of(
                Fixings(times, prices, last_trades, expiries, vols), self.settings, fixed
            )
        if not math.isfinite(distribution.skew):
            raise NoAverage("its vols are too high for the average to have a finite skew: ask for a nearer period")
        unquoted = sum(count for each, count in contracts.items() if not each.is_quoted)
        flags = flags_where(
            past_quoted_months=unquoted,
            mostly_unquoted=unquoted > self.settings.max_unquoted_share * len(days),
            already_fixed=not contracts,
            simulated=any("simulated" in month.flags for month in self.vols.values()),
            proxy=any("proxy" in month.flags for month in self.vols.values()),
        )
        return Average(period, distribution, flags.union(*(each.flags for each in contracts)), fixed, contracts)

    def _fixed(self, days: Dates, months: Dates) -> Floats:
        """Return the front month's settle on each past day, or raise if any is not loaded."""
        settles = front_settles(self.past, days, months)
        if len(days) and days[-1] == np.datetime64(self.trade_date):
            settles[-1] = self.prices.get(str(months[-1]), math.nan)
        if len(lacking := np.flatnonzero(np.isnan(settles))):
            first, last = lacking[[0, -1]]
            raise NoAverage(
                f"{len(days)} of its days are already fixed, and {len(lacking)} of those lack a front-month settle, "
                f"from {days[first]} ({months[first]}) to {days[last]} ({months[last]}): ingest those futures, or ask "
                f"for a period that starts after {self.trade_date}"
            )
        return settles

    def _contract(self, month: str) -> Contract:
        """Give a contract its price and vol: its own, or between its neighbours', or else the nearest month's."""
        product, priced, fitted = self.product, sorted(self.prices), sorted(self.vols)
        numbers = np.array([month, *priced], "datetime64[M]").astype(float)
        price = float(np.interp(numbers[0], numbers[1:], [self.prices[name] for name in priced]))
        if price <= 0:
            raise NoAverage(f"{month} is priced at {price:g}, and a lognormal price cannot be: ask for a later period")
        last_trade = product.days_to_go(self.trade_date, product.futures_expiry(month))
        if own := self.vols.get(month):
            expiry, vol, flags = own
        else:
            # A contract trades for a few days after its options, and then the next month's vol runs for one day.
            expiry = max(product.days_to_go(self.trade_date, product.option_expiry(month)), 1)
            days, vols = floats(sorted(each[:2] for each in self.vols.values())).T
            vol, after = float(vol_at(expiry, days, vols)), bisect_left(fitted, month)
            beside = fitted[max(after - 1, 0) : after + 1]
            flags = flags_where(interpolated_vols=len(beside) > 1).union(*(self.vols[name].flags for name in beside))
        has_price = priced[0] <= month <= priced[-1]
        flags |= flags_where(interpolated_futures=has_price and month not in self.prices)
        is_quoted = has_price and add_months(fitted[0], -NEAR_MONTHS) <= month <= fitted[-1]
        return Contract(month, price, max(last_trade, expiry), expiry, vol, is_quoted, flags)
