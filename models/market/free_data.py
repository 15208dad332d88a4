"""What free data says about one product on one trade date: OVX, a spot price, EIA's curve and any settles.

Only what had been released by the trade date is used, so that later arrivals change no earlier band. The one exception
is a curve of earlier days' settles, where no released curve is loaded.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from .products import Product

# Nothing older is read. It leaves room for a year of OVX with gaps in it.
LOOKBACK = timedelta(550)
MEAN_VALUES = 252
# EIA's curve is the mean of this many trading days.
CURVE_DAYS = 5


class Observation(NamedTuple):
    """One day's value of a series, and the day on which it became public."""

    day: date
    value: float
    released: date
    is_simulated: bool = False


class OutlookCurve(NamedTuple):
    """Futures prices by contract month, averaged over the trading days that end on `as_of`."""

    as_of: date
    released: date
    prices: Mapping[str, float]
    is_simulated: bool = False


@dataclass(frozen=True)
class FreeInputs:
    """All that the proxy reads for one trade date.

    `mean_log_ovx` is the mean of ln(OVX/100) over `ovx_values` values. `spot` is the newest spot price, or a newer
    front-month settle, which `spot_is_settle` then says. `curve_spot` is the mean spot price over the curve's days.
    `flags` are those of the day's `settles`.
    """

    ovx: Observation
    mean_log_ovx: float
    ovx_values: int
    spot: Observation | None
    spot_is_settle: bool
    curve: OutlookCurve | None
    curve_spot: float
    settles: Mapping[str, float]
    flags: frozenset[str]


class Series:
    """Observations in order of date, which can be asked for what was known on a day."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        self.observations = observations
        self.dates = [each.day for each in observations]

    def span(self, first: date, last: date) -> slice:
        """Return the positions of the observations dated from `first` to `last`."""
        return slice(bisect_left(self.dates, first), bisect_right(self.dates, last))

    def known(self, first: date, last: date, on: date) -> list[Observation]:
        """List the observations dated from `first` to `last` that had been released by `on`."""
        return [each for each in self.observations[self.span(first, last)] if each.released <= on]

    def newest(self, on: date) -> Observation | None:
        """Return the newest observation that had been released by a day, unless it is older than `LOOKBACK`."""
        span = self.span(on - LOOKBACK, on)
        backwards = (self.observations[index] for index in range(span.stop - 1, span.start - 1, -1))
        return next((each for each in backwards if each.released <= on), None)


class FreeHistory:
    """One product's free data over time. `settles` gives each date's futures prices by month, and their flags."""

    def __init__(
        self,
        product: Product,
        ovx: Sequence[Observation],
        spot: Sequence[Observation],
        curves: Sequence[OutlookCurve],
        settles: Mapping[date, tuple[Mapping[str, float], frozenset[str]]],
    ) -> None:
        self.product, self.curves, self.settles = product, curves, settles
        self.ovx, self.spot = Series(ovx), Series(spot)
        self._logs = [math.log(each.value / 100) for each in ovx]
        self.front = Series(
            [
                Observation(day, prices[month], day, "simulated" in flags)
                for day, (prices, flags) in sorted(settles.items())
                if (month := product.front_month(day)) in prices
            ]
        )

    def days(self) -> dict[date, FreeInputs]:
        """Return the inputs of each business day that has its own OVX or its own settles, and some price."""
        dated = (day for day in sorted({*self.ovx.dates, *self.settles}) if self.product.calendar.is_open(day))
        return {day: inputs for day in dated if (inputs := self.on(day))}

    def on(self, day: date) -> FreeInputs | None:
        """Return what was known on a day, or None if that includes no OVX or no price."""
        span = self.ovx.span(day - LOOKBACK, day)
        logs = self._logs[max(span.start, span.stop - MEAN_VALUES) : span.stop]
        spot, front = self.spot.newest(day), self.front.newest(day)
        is_settle = front is not None and (spot is None or front.day > spot.day)
        settles, flags = self.settles.get(day, ({}, frozenset()))
        if not logs or not (spot or front or settles):
            return None
        ovx, mean = self.ovx.observations[span.stop - 1], math.fsum(logs) / len(logs)
        price = front if is_settle else spot
        return FreeInputs(ovx, mean, len(logs), price, is_settle, *self._curve(day), settles, flags)

    def curve_prices(self, curve: OutlookCurve, day: date) -> list[Observation]:
        """List the spot prices of a curve's days that were known on `day`, or else their front-month settles."""
        span = self.product.calendar.shift(curve.as_of, 1 - CURVE_DAYS), curve.as_of, day
        return self.spot.known(*span) or self.front.known(*span)

    def _curve(self, day: date) -> tuple[OutlookCurve | None, float]:
        """Return the newest released curve that can be moved to today's spot price, and the spot price of its days.

        Failing that, a curve counts before its release, since the settles that it averages were already public. On an
        outlook's release day no other edition can be downloaded.
        """
        for curve in sorted(self.curves, key=lambda each: (each.released <= day, each.as_of), reverse=True):
            if day - LOOKBACK + timedelta(2 * CURVE_DAYS) <= curve.as_of <= day:
                prices = [each.value for each in self.curve_prices(curve, day)]
                if prices and max(curve.prices) > self.product.front_month(day) and math.fsum(prices) > 0:
                    return curve, math.fsum(prices) / len(prices)
        return None, math.nan
