"""Describe a product as params.yaml does, and work out the expiries that follow."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import Field

from ..settings import Settings
from .calendar import Calendar, Holidays, add_months, first_day, last_day, month_of

MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"
Month = Annotated[str, Field(pattern=MONTH_PATTERN)]
NYMEX = Calendar()
USUAL_LOTS = {"$/bbl": 1_000, "$/gal": 42_000, "$/MMBtu": 10_000}
Settle = Literal["daily", "last-day"]


class ExpiryRule(Settings):
    """The rule that gives a futures contract's last trading day.

    Take `day` of the month that lies `months_before` delivery, go back `calendar_days_before`, then count back
    `business_days_before` from the last business day on or before that. With `avoid_year_end`, a contract that would
    end on a year's last business day ends one earlier.
    """

    months_before: int = Field(ge=0, le=12)
    day: Annotated[int, Field(ge=1, le=28)] | Literal["last"]
    business_days_before: int = Field(ge=0, le=60)
    calendar_days_before: int = Field(default=0, ge=0, le=60)
    avoid_year_end: bool = False


class OptionSeries(Settings):
    """The contract specification of one option symbol."""

    exercise: Literal["american", "european"]
    tick: float = Field(gt=0)
    strike_scale: float = Field(default=1, gt=0)
    margin: Literal["premium", "futures"] = "premium"


class ProductSettings(Settings):
    """One product's entry in params.yaml: its identifiers, expiry rules and option symbols."""

    name: str
    unit: str
    cftc_code: str | None = Field(default=None, pattern=r"^[0-9A-Z+]{6}$")
    outlook_series: str | None = None
    futures_expiry: ExpiryRule
    option_days_before: int = Field(ge=0, le=60)
    options: dict[str, OptionSeries] = Field(min_length=1)
    futures_exceptions: dict[Month, date] = Field(default_factory=dict)
    option_exceptions: dict[Month, date] = Field(default_factory=dict)
    # Other codes that vendors give the futures, such as CO for Brent.
    roots: tuple[str, ...] = ()
    # No contract trades for longer than this before its delivery.
    max_years_listed: int = Field(default=13, ge=1, le=50)
    calendar: Holidays = "nymex"
    # One-off holidays of this product alone.
    closures: tuple[date, ...] = ()
    # Rules that `futures_expiry` replaced, each under the last contract month that followed it.
    futures_expiry_until: dict[Month, ExpiryRule] = Field(default_factory=dict)
    # What a period's price is: the mean of the front month's settles, or of each delivery month's last one.
    settle: Settle = "daily"
    # η: the correlation of two contracts falls by the factor e^(−η) for each year between them.
    month_decorrelation: float = Field(default=0, ge=0, le=10)
    # Whether its vol rises and falls with the time of year.
    seasonal: bool = False
    # The volume of one futures contract, where it is not the usual one for the unit.
    lot_size: float | None = Field(default=None, gt=0)


# These caches stay outside `Product`, which one thread pickles for a worker while another asks it for new months.
@lru_cache(maxsize=2**14)
def _expiry_by_rule(rule: ExpiryRule, calendar: Calendar, counted: tuple[date, ...], month: str) -> date:
    ending = add_months(month, -rule.months_before)
    anchor = last_day(ending) if rule.day == "last" else first_day(ending).replace(day=rule.day)
    planned = Calendar(set(calendar.closures) - set(counted), calendar.holidays)
    day = calendar.shift(planned.shift(anchor - timedelta(rule.calendar_days_before), -rule.business_days_before), 0)
    return calendar.shift(day, -1) if rule.avoid_year_end and calendar.shift(day, 1).year > day.year else day


@lru_cache(maxsize=2**14)
def _days_before(calendar: Calendar, day: date, business_days: int) -> date:
    return calendar.shift(day, -business_days)


@dataclass(frozen=True)
class Product:
    """A futures product with its settings and calendar, from which contract expiries follow.

    `counted_for_expiry` holds the closures that count as business days in the futures' rule.
    """

    code: str
    settings: ProductSettings
    calendar: Calendar
    counted_for_expiry: tuple[date, ...] = ()

    @property
    def counting_calendar(self) -> Calendar:
        """The calendar that measures time. It is NYMEX's for every product, like the 252 days that make a year."""
        return self.calendar if self.settings.calendar == "nymex" else NYMEX

    @property
    def lot_size(self) -> float:
        """The volume of one futures contract, or NaN if it is neither stated nor usual for the unit."""
        return self.settings.lot_size or USUAL_LOTS.get(self.settings.unit, float("nan"))

    def days_to_go(self, day: date, expiry: date) -> int:
        """Count the business days to an expiry."""
        return self.counting_calendar.business_days(day, expiry)

    def futures_expiry(self, month: str) -> date:
        """Find the last trading day of a contract month's futures."""
        settings = self.settings
        until = min((last for last in settings.futures_expiry_until if month <= last), default=None)
        rule = settings.futures_expiry_until[until] if until else settings.futures_expiry
        stated = settings.futures_exceptions.get(month)
        return stated or _expiry_by_rule(rule, self.calendar, self.counted_for_expiry, month)

    def option_expiry(self, month: str) -> date:
        """Find the last trading day of a contract month's options."""
        stated = self.settings.option_exceptions.get(month)
        return stated or _days_before(self.calendar, self.futures_expiry(month), self.settings.option_days_before)

    def front_month(self, day: date) -> str:
        """Return the nearest contract month whose futures still trade on `day`."""
        month = month_of(day)
        while self.futures_expiry(month) < day:
            month = add_months(month, 1)
        return month

    def is_american(self, symbol: str) -> bool:
        """Tell whether an option symbol has American exercise."""
        return self.settings.options[symbol].exercise == "american"

    @property
    def symbols(self) -> list[str]:
        """The option symbols in the order that models prefer them: European first, then as listed."""
        return sorted(self.settings.options, key=self.is_american)
