"""Count business days, and handle contract months as `YYYY-MM` text."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import cache
from typing import Literal, cast

import numpy as np
from dateutil.easter import easter

from ..arrays import Dates, Floats, floats

FIRST_YEAR, LAST_YEAR = 1950, 2100
DAYS_PER_YEAR = 365
BUSINESS_DAYS_PER_YEAR = 252
MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6

Holidays = Literal["nymex", "england"]
# Bank holidays that were moved by proclamation, from the usual day to the day taken.
MOVED_BANK_HOLIDAYS = {
    date(1995, 5, 1): date(1995, 5, 8),
    date(2002, 5, 27): date(2002, 6, 4),
    date(2012, 5, 28): date(2012, 6, 4),
    date(2020, 5, 4): date(2020, 5, 8),
    date(2022, 5, 30): date(2022, 6, 2),
}
EXTRA_BANK_HOLIDAYS = (
    *(date(1981, 7, 29), date(1999, 12, 31), date(2002, 6, 3), date(2011, 4, 29)),
    *(date(2012, 6, 5), date(2022, 6, 3), date(2022, 9, 19), date(2023, 5, 8)),
)


def weekday_from(start: date, weekday: int) -> date:
    """Return the first date on or after `start` that falls on `weekday` (Monday is 0)."""
    return start + timedelta((weekday - start.weekday()) % 7)


def observed(holiday: date) -> date:
    """Return the day a holiday is observed: a Saturday moves to Friday and a Sunday to Monday."""
    return holiday + timedelta({SATURDAY: -1, SUNDAY: 1}.get(holiday.weekday(), 0))


def exchange_holidays(year: int) -> list[date]:
    """List a year's regular NYMEX holidays in date order."""
    days = [
        weekday_from(date(year, 2, 15), MONDAY),
        easter(year) - timedelta(2),
        weekday_from(date(year, 5, 25), MONDAY),
        observed(date(year, 7, 4)),
        weekday_from(date(year, 9, 1), MONDAY),
        weekday_from(date(year, 11, 22), THURSDAY),
        observed(date(year, 12, 25)),
    ]
    # When New Year's Day is a Saturday, the exchange stays open on the Friday before.
    if date(year, 1, 1).weekday() != SATURDAY:
        days.append(observed(date(year, 1, 1)))
    if year >= 1998:
        days.append(weekday_from(date(year, 1, 15), MONDAY))
    if year >= 2022:
        days.append(observed(date(year, 6, 19)))
    return sorted(days)


def _off_the_weekend(day: date) -> date:
    return weekday_from(day, MONDAY) if day.weekday() >= SATURDAY else day


def _london_closures(year: int) -> list[date]:
    """List the days on which London's oil futures never trade: New Year's Day, Good Friday and Christmas Day."""
    return [date(year, 1, 1), easter(year) - timedelta(2), date(year, 12, 25)]


def bank_holidays(year: int) -> list[date]:
    """List a year's bank holidays in England in date order, as they have been since 1978, one-off ones included."""
    new_year, good_friday, christmas = map(_off_the_weekend, _london_closures(year))
    mondays = [weekday_from(date(year, month, day), MONDAY) for month, day in ((5, 1), (5, 25), (8, 25))]
    usual = [new_year, good_friday, good_friday + timedelta(3), christmas, _off_the_weekend(christmas + timedelta(1))]
    extra = [day for day in EXTRA_BANK_HOLIDAYS if day.year == year]
    return sorted([*usual, *(MOVED_BANK_HOLIDAYS.get(day, day) for day in mondays), *extra])


@cache
def _numpy_calendar(closures: tuple[date, ...], holidays: Holidays) -> np.busdaycalendar:
    of_year = bank_holidays if holidays == "england" else exchange_holidays
    regular = [day for year in range(FIRST_YEAR, LAST_YEAR + 1) for day in of_year(year)]
    return np.busdaycalendar(holidays=np.array([*regular, *closures], dtype="datetime64[D]"))


class Calendar:
    """A market's business days: weekdays other than regular holidays and the given one-off closures."""

    def __init__(self, closures: Iterable[date] = (), holidays: Holidays = "nymex") -> None:
        self.closures = tuple(sorted(closures))
        self.holidays: Holidays = holidays

    @property
    def _days(self) -> np.busdaycalendar:
        # Looked up rather than held, because NumPy's calendar cannot be pickled.
        return _numpy_calendar(self.closures, self.holidays)

    def is_open(self, day: date) -> bool:
        """Tell whether `day` is a business day."""
        return bool(np.is_busday(day, busdaycal=self._days))

    def trades_on(self, day: date) -> bool:
        """Tell whether `day` can have settlements, as most English bank holidays do without being business days."""
        if self.holidays == "england":
            return day.weekday() < SATURDAY and day not in (*self.closures, *_london_closures(day.year))
        return self.is_open(day)

    def shift(self, day: date, business_days: int) -> date:
        """Move a date by a signed number of business days, counting from the last one on or before `day`."""
        return cast(date, np.busday_offset(day, business_days, roll="backward", busdaycal=self._days).item())

    def business_days(self, start: date, end: date) -> int:
        """Count the business days after `start`, up to and including `end`."""
        return int(np.busday_count(start + timedelta(1), end + timedelta(1), busdaycal=self._days))

    def business_days_to(self, start: date, ends: Dates) -> Floats:
        """Count the business days after `start`, up to and including each of `ends`."""
        return floats(np.busday_count(start + timedelta(1), ends + np.timedelta64(1, "D"), busdaycal=self._days))

    def open_days(self, first: date, last: date) -> Dates:
        """Return the business days from `first` to `last`, inclusive."""
        days = np.arange(np.datetime64(first), np.datetime64(last + timedelta(1)))
        return days[np.is_busday(days, busdaycal=self._days)]


def month_of(day: date) -> str:
    """Return the month that contains `day`, as `YYYY-MM`."""
    return f"{day.year:04d}-{day.month:02d}"


def first_day(month: str) -> date:
    """Return the first calendar day of a `YYYY-MM` month."""
    return date(int(month[:4]), int(month[5:7]), 1)


def add_months(month: str, count: int) -> str:
    """Shift a `YYYY-MM` month by `count` months, which may be negative."""
    year, index = divmod(int(month[:4]) * 12 + int(month[5:7]) - 1 + count, 12)
    return f"{year:04d}-{index + 1:02d}"


def last_day(month: str) -> date:
    """Return the last calendar day of a `YYYY-MM` month."""
    return first_day(add_months(month, 1)) - timedelta(1)
