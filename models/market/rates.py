"""Continuously compounded rates from Treasury quotes or European options, and the curve of one day."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Bools, Dates, Floats, floats
from ..settings import Rate, Settings
from .calendar import DAYS_PER_YEAR

HALF_YEAR_DAYS = 182
# The rate of a day that has no curve and no European options, unless `rates.fallback` gives another.
ASSUMED_RATE = 0.04
# A chain gives a rate if it has this many strikes with a call and a put, and its rounding or scatter cannot move the
# rate by more than this.
PARITY_PAIRS, PARITY_ERROR = 4, 0.005
# A rate outside this range shows a wrong scale or date.
PLAUSIBLE_RATES = (-0.02, 0.15)


class RateSettings(Settings):
    """The rate settings: how many calendar days a Treasury quote stays usable, and the rate to use without one."""

    fallback: Rate | None
    max_age_days: int = Field(ge=0, le=366)


def rate_from_discount(discount: ArrayLike, days: ArrayLike) -> Floats:
    """Convert a bill's discount rate to a continuously compounded rate: r = −ln(1 − d·n/360) / (n/365)."""
    return floats(-np.log(1 - floats(discount) * floats(days) / 360) * DAYS_PER_YEAR / floats(days))


def rate_from_overnight(quoted: ArrayLike) -> Floats:
    """Convert an overnight rate quoted actual/360, such as SOFR, to a continuous rate: r = 365·ln(1 + q/360)."""
    return floats(DAYS_PER_YEAR * np.log1p(floats(quoted) / 360))


def rate_from_yield(bond_yield: ArrayLike, days: ArrayLike) -> Floats:
    """Convert a bond-equivalent yield to a continuously compounded rate.

    Past a year, the par yield stands in for the zero-coupon yield.
    """
    y, years = floats(bond_yield), floats(days) / DAYS_PER_YEAR
    simple = np.log1p(y * years) / years
    one_coupon = (np.log1p(y / 2) + np.log1p(y * (years - 0.5))) / years
    return floats(np.select([floats(days) <= HALF_YEAR_DAYS, years <= 1], [simple, one_coupon], 2 * np.log1p(y / 2)))


def rate_from_parity(strikes: Floats, gaps: Floats, days: int, tick: float) -> float:
    """Return the rate of a European chain, whose calls less puts (`gaps`) fall with the strike at the slope e^(−rt).

    It takes the median slope, so a wrong quote does not move it. It is NaN if the chain does not fix the rate.
    """
    half, years = len(strikes) // 2, days / DAYS_PER_YEAR
    if len(strikes) < PARITY_PAIRS or days <= 0:
        return math.nan
    widths = strikes[-half:] - strikes[:half]
    discount = float(np.median((gaps[:half] - gaps[-half:]) / widths))
    levels = gaps + discount * strikes
    noise = max(tick, 3 * float(np.median(np.abs(levels - np.median(levels)))))
    if discount <= 0 or noise / np.median(widths) > PARITY_ERROR * years:
        return math.nan
    rate = -math.log(discount) / years
    return rate if PLAUSIBLE_RATES[0] <= rate <= PLAUSIBLE_RATES[1] else math.nan


@dataclass(frozen=True)
class Curve:
    """One day's continuously compounded rates, by maturity in calendar days.

    `origin` holds the flags that say where the rates came from, and is empty for the Treasury's.
    """

    days: Floats
    rates: Floats
    origin: frozenset[str] = frozenset()

    @classmethod
    def fallback(cls, rate: float | None = None) -> "Curve":
        """Build a flat curve, marked as a fallback, for a day whose market gives no rate."""
        return cls(floats([0]), floats([ASSUMED_RATE if rate is None else rate]), frozenset({"fallback_rate"}))

    def rate(self, days: float) -> float:
        """Interpolate the rate linearly in maturity, holding it flat beyond the ends of the curve."""
        return float(np.interp(days, self.days, self.rates))

    def flags(self, days: float) -> set[str]:
        """Return the data-quality flags for a rate read at this maturity."""
        is_beyond = "fallback_rate" not in self.origin and days > max(self.days[-1], DAYS_PER_YEAR)
        return {*self.origin, *(["rate_extrapolated"] if is_beyond else [])}


@dataclass(frozen=True)
class RateHistory:
    """The rows of the `rates` table, sorted by date and maturity."""

    dates: Dates
    days: Floats
    rates: Floats
    is_bill: Bools
    is_overnight: Bools
    settings: RateSettings

    def rows(self, day: date) -> list[int]:
        """Select the rows that make up a day's curve, in order of maturity.

        These are the latest bills, plus the latest yields at maturities outside the bills' range. Quotes older than
        `max_age_days` are ignored, and so are bills older than the yields. An overnight rate is no point of the
        Treasury's curve, and serves only where there is none.
        """
        oldest = day - timedelta(self.settings.max_age_days)
        recent = np.arange(*np.searchsorted(self.dates, [np.datetime64(oldest), np.datetime64(day + timedelta(1))]))
        if not self.is_overnight[recent].all():
            recent = recent[~self.is_overnight[recent]]
        bills, yields = (
            rows[self.dates[rows] == self.dates[rows[-1]]] if len(rows) else rows
            for rows in (recent[self.is_bill[recent]], recent[~self.is_bill[recent]])
        )
        if len(bills) and len(yields) and self.dates[bills[0]] < self.dates[yields[0]]:
            bills = bills[:0]
        if len(bills):
            # A 52-week bill and the one-year yield are the same point, hence the week of slack.
            shortest, longest = self.days[bills[0]] - 7, self.days[bills[-1]] + 7
            yields = yields[(self.days[yields] < shortest) | (self.days[yields] > longest)]
        return sorted((int(row) for row in (*bills, *yields)), key=lambda row: self.days[row])

    def turns_to_options(self, day: date) -> bool:
        """Tell whether a day's European options are asked for its rates, since neither a curve nor a fallback is."""
        return self.settings.fallback is None and not self.rows(day)

    def curve(self, day: date) -> Curve:
        """Build a day's curve, or a flat one at the fallback rate if no quote is recent enough."""
        rows = self.rows(day)
        return Curve(self.days[rows], self.rates[rows]) if rows else Curve.fallback(self.settings.fallback)
