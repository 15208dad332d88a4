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
    """The rate settings: how many calendar days a Treasury quote stays usable, and the rate to use without one."""

    fallback: Rate
    max_age_days: int = Field(ge=0, le=366)


def bill_price(discount: ArrayLike, days: ArrayLike) -> Floats:
    """Return a Treasury bill's price per unit of face value from its discount rate: 1 − d·n/360."""
    return 1 - floats(discount) * floats(days) / 360


def rate_from_discount(discount: ArrayLike, days: ArrayLike) -> Floats:
    """Convert a bill's discount rate to a continuously compounded rate: r = −ln(1 − d·n/360) / (n/365)."""
    return floats(-np.log(bill_price(discount, days)) * DAYS_PER_YEAR / floats(days))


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


@dataclass(frozen=True)
class Curve:
    """One day's continuously compounded rates, by maturity in calendar days."""

    days: Floats
    rates: Floats
    is_fallback: bool = False

    @classmethod
    def fallback(cls, rate: float) -> "Curve":
        """Build a flat curve, marked as a fallback, for a day with no Treasury quotes."""
        return cls(floats([0]), floats([rate]), is_fallback=True)

    def rate(self, days: float) -> float:
        """Interpolate the rate linearly in maturity, holding it flat beyond the ends of the curve."""
        return float(np.interp(days, self.days, self.rates))

    def flags(self, days: float) -> set[str]:
        """Return the data-quality flags for a rate read at this maturity.

        A rate counts as extrapolated only beyond both the longest quoted maturity and one year.
        """
        if self.is_fallback:
            return {"fallback_rate"}
        return {"rate_extrapolated"} if days > max(self.days[-1], DAYS_PER_YEAR) else set()


@dataclass(frozen=True)
class RateHistory:
    """The rows of the `rates` table, sorted by date and maturity."""

    dates: Dates
    days: Floats
    rates: Floats
    is_bill: Bools
    settings: RateSettings
    is_overnight: Bools | None = None

    def rows(self, day: date) -> list[int]:
        """Select the rows that make up a day's curve, in order of maturity.

        These are the latest bills, plus the latest yields at maturities outside the bills' range. Quotes older than
        `max_age_days` are ignored, and so are bills older than the yields. An overnight rate is no point of the
        Treasury's curve, and serves only where there is none.
        """
        oldest = day - timedelta(self.settings.max_age_days)
        recent = np.arange(*np.searchsorted(self.dates, [np.datetime64(oldest), np.datetime64(day) + 1]))
        if self.is_overnight is not None and not self.is_overnight[recent].all():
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

    def curve(self, day: date) -> Curve:
        """Build a day's curve, or a flat one at the fallback rate if no quote is recent enough."""
        rows = self.rows(day)
        return Curve(self.days[rows], self.rates[rows]) if rows else Curve.fallback(self.settings.fallback)
