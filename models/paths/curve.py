"""Give every contract month of a day a price and a distribution, taking its neighbours' where it has none."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats
from ..distributions.base import SCORES, Distribution
from ..market.calendar import add_months
from ..market.chain import flags_where
from ..market.history import FuturesHistory
from ..market.products import Product
from ..pricing import gaussian

# The nearest months often have no fit, being too near expiry. A fit serves this many months before its own.
NEAR_MONTHS = 2


class NoPaths(Exception):
    """The error raised when the data gives no prices for a period, with the cause and the cure."""


@dataclass(frozen=True, eq=False)
class Contract:
    """One contract month, as paths see it.

    `quantiles` are those of its price at the normal `SCORES`, `horizon` business days ahead, and their mean is `price`.
    `fits` are the months whose fits gave them. `is_quoted` is false if the price or the vol is held flat from the
    nearest month that has one.
    """

    product: Product
    month: str
    price: float
    last_trade: int
    horizon: int
    quantiles: Floats
    fits: tuple[str, ...]
    is_quoted: bool
    flags: frozenset[str]


def _mean(quantiles: Floats) -> float:
    return float(np.average(quantiles, weights=gaussian.densities(SCORES)))


def at_the_same_vol(moves: Floats, times_as_long: float) -> Floats:
    """Carry relative moves to another horizon. A price that cannot fall below zero keeps that floor."""
    if moves[0] <= -1:
        return moves * math.sqrt(times_as_long)
    ratios = (1 + moves) ** math.sqrt(times_as_long)
    return ratios / _mean(ratios) - 1


@dataclass(frozen=True)
class Curve:
    """One product on a trade date: its futures prices and one model's fits by contract month, and its past settles.

    Each fit comes with its flags. `doubts` gives the flags of any month's futures price.
    """

    product: Product
    trade_date: date
    prices: Mapping[str, float]
    fits: Mapping[str, tuple[Distribution, frozenset[str]]]
    past: FuturesHistory
    doubts: Mapping[str, frozenset[str]] = field(default_factory=dict)
    _contracts: dict[str, Contract] = field(default_factory=dict, init=False, repr=False)
    # Each fit's quantiles as moves from their mean, in shares of it. They are costly, and many contracts borrow them.
    _fitted_moves: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    def contract(self, month: str) -> Contract:
        """Return a contract month with its own price and fit, or with what its neighbours give."""
        if month in self._contracts:
            return self._contracts[month]
        if not self.fits:
            raise NoPaths("no month has a fit: choose another model or date")
        product, priced, fitted = self.product, sorted(self.prices), sorted(self.fits)
        numbers = np.array([month, *priced], "datetime64[M]").astype(float)
        price = float(np.interp(numbers[0], numbers[1:], [self.prices[name] for name in priced]))
        last_trade = product.days_to_go(self.trade_date, product.futures_expiry(month))
        fits, has_price = _nearest(fitted, month), priced[0] <= month <= priced[-1]
        if month in self.fits:
            horizon = self._days(month)
        else:
            # A contract trades for a few days after its options have expired.
            horizon = max(product.days_to_go(self.trade_date, product.option_expiry(month)), 1)
        flags = flags_where(interpolated_vols=len(fits) > 1, interpolated_futures=has_price and month not in priced)
        flags = flags.union(
            *(self.fits[name][1] for name in fits), *(self.doubts.get(name, ()) for name in _nearest(priced, month))
        )
        is_quoted = has_price and add_months(fitted[0], -NEAR_MONTHS) <= month <= fitted[-1]
        quantiles = price + abs(price) * self._moves(fits, horizon)
        found = Contract(product, month, price, max(last_trade, horizon), horizon, quantiles, fits, is_quoted, flags)
        return self._contracts.setdefault(month, found)

    def _days(self, month: str) -> int:
        return max(self.fits[month][0].terms.business_days, 1)

    def _moves(self, months: tuple[str, ...], horizon: int) -> Floats:
        """Give the relative moves at a horizon from one month's fit, or linearly in the root of time between two."""
        for month in set(months).difference(self._fitted_moves):
            quantiles = self.fits[month][0].quantile(ndtr(SCORES))
            mean = _mean(quantiles)
            self._fitted_moves[month] = (quantiles - mean) / abs(mean)
        moves = [self._fitted_moves[month] for month in months]
        if len(months) == 1:
            return at_the_same_vol(moves[0], horizon / self._days(months[0]))
        share = np.interp(math.sqrt(horizon), [math.sqrt(self._days(month)) for month in months], [0, 1])
        return (1 - share) * moves[0] + share * moves[1]


def _nearest(months: list[str], month: str) -> tuple[str, ...]:
    """Return a month if it is among these sorted ones, and otherwise the one or two beside it."""
    after = bisect_left(months, month)
    return (month,) if month in months else tuple(months[max(after - 1, 0) : after + 1])
