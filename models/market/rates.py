"""Treasury quotes as continuously compounded rates, and the curve of one day."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Bools, Dates, Floats, floats
from ..settings import Rate, Settings
from .calendar import DAYS_PER_YEAR

HALF_YEAR_DAYS = 182


class RateSettings(Settings):
    fallback: Rate
    max_age_days: int = Field(ge=0, le=366)


def bill_price(discount: ArrayLike, days: ArrayLike) -> Floats:
    return 1 - floats(discount) * floats(days) / 360


def rate_from_discount(discount: ArrayLike, days: ArrayLike) -> Floats:
    """r = −ln(1 − d·n/360) / (n/365)."""
    return floats(-np.log(bill_price(discount, days)) * DAYS_PER_YEAR / floats(days))


def bond_equivalent_yield(discount: ArrayLike, days: ArrayLike) -> Floats:
    """Simple interest up to half a year; beyond it, one semi-annual coupon is reinvested."""
    years = floats(days) / DAYS_PER_YEAR
    gain = 1 / bill_price(discount, days) - 1
    compounded = 2 * gain / (years + np.sqrt(years**2 + np.maximum(2 * years - 1, 0) * gain))
    return np.where(floats(days) <= HALF_YEAR_DAYS, gain / years, compounded)


def rate_from_yield(bond_yield: ArrayLike, days: ArrayLike) -> Floats:
    """Inverts the bond-equivalent yield. Past a year a par yield stands in for the zero-coupon one."""
    y, years = floats(bond_yield), floats(days) / DAYS_PER_YEAR
    simple = np.log1p(y * years) / years
    one_coupon = (np.log1p(y / 2) + np.log1p(y * (years - 0.5))) / years
    return floats(np.select([floats(days) <= HALF_YEAR_DAYS, years <= 1], [simple, one_coupon], 2 * np.log1p(y / 2)))


@dataclass(frozen=True)
class Curve:
    days: Floats
    rates: Floats
    is_fallback: bool = False

    @classmethod
    def fallback(cls, rate: float) -> "Curve":
        return cls(floats([0]), floats([rate]), is_fallback=True)

    def rate(self, days: float) -> float:
        return float(np.interp(days, self.days, self.rates))

    def flags(self, days: float) -> set[str]:
        if self.is_fallback:
            return {"fallback_rate"}
        return {"rate_extrapolated"} if days > max(self.days[-1], DAYS_PER_YEAR) else set()


@dataclass(frozen=True)
class RateHistory:
    """Rows of the `rates` table, sorted by date and maturity."""

    dates: Dates
    days: Floats
    rates: Floats
    is_bill: Bools
    settings: RateSettings

    def rows(self, day: date) -> list[int]:
        """The rows behind a day's curve: the latest bills, and the latest yields at maturities they lack."""
        oldest = day - timedelta(self.settings.max_age_days)
        recent = np.arange(*np.searchsorted(self.dates, [np.datetime64(oldest), np.datetime64(day) + 1]))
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

    def curve(self, day: date) -> Curve:
        rows = self.rows(day)
        return Curve(self.days[rows], self.rates[rows]) if rows else Curve.fallback(self.settings.fallback)
