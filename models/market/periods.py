"""Name a run of whole months over which a price is averaged: a month, a quarter, a year or a strip."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from .calendar import FIRST_YEAR, LAST_YEAR, add_months, first_day, last_day, month_of

EXAMPLES = "a month like 2020-06, a quarter like 2020-Q3, a year like 2021, or a strip like 2020-11:2021-03"
LONGEST_MONTHS = 120


@dataclass(frozen=True, order=True)
class Period:
    """The calendar months from `first` to `last`, as YYYY-MM. It prints under its shortest name."""

    first: str
    last: str

    @classmethod
    def parse(cls, text: object) -> "Period":
        """Read a period's name, or raise a `ValueError` that says how to write one."""
        ends = [_months_of(part) for part in str(text).upper().split(":")]
        if len(ends) > 2 or not (ends[0] and ends[-1]):
            raise ValueError(f"{str(text)!r} is no period: write {EXAMPLES}")
        period = cls(ends[0][0], ends[-1][1])
        if period.first > period.last:
            raise ValueError(f"{str(text)!r} ends before it starts: put the earlier month first")
        if not FIRST_YEAR < period.start.year <= period.end.year < LAST_YEAR - 1:
            raise ValueError(
                f"{str(text)!r} lies outside the calendar, which covers {FIRST_YEAR + 1} to {LAST_YEAR - 2}"
            )
        if len(period.months) > LONGEST_MONTHS:
            raise ValueError(f"{str(text)!r} is longer than {LONGEST_MONTHS // 12} years: ask for its years one by one")
        return period

    @property
    def start(self) -> date:
        """The first calendar day."""
        return first_day(self.first)

    @property
    def end(self) -> date:
        """The last calendar day."""
        return last_day(self.last)

    @property
    def months(self) -> list[str]:
        """Every month, in order."""
        return list(np.arange(self.first, add_months(self.last, 1), dtype="datetime64[M]").astype(str).tolist())

    def __str__(self) -> str:
        count, year, month = len(self.months), self.start.year, self.start.month
        if count == 3 and month % 3 == 1:
            return f"{year}-Q{month // 3 + 1}"
        if count == 12 and month == 1:
            return str(year)
        return self.first if count == 1 else f"{self.first}:{self.last}"


def _months_of(text: str) -> tuple[str, str] | None:
    """Return the first and last months of a month, a quarter or a year, or None if the text names none."""
    text = text.strip()
    if found := re.fullmatch(r"(\d{4})[-/](0?[1-9]|1[0-2])", text):
        return (f"{found[1]}-{int(found[2]):02d}",) * 2
    if found := re.fullmatch(r"(\d{4})[- ]?Q([1-4])|(?:Q([1-4])|([1-4])Q)[- ]?(\d{4})", text):
        first = f"{found[1] or found[5]}-{3 * int(found[2] or found[3] or found[4]) - 2:02d}"
        return first, add_months(first, 2)
    found = re.fullmatch(r"(?:CAL[- ]?)?(\d{4})", text)
    return (f"{found[1]}-01", f"{found[1]}-12") if found else None


def coming_periods(day: date, quarters: int, years: int) -> list[Period]:
    """List the next calendar quarters and then the next years, none of which has begun on `day`."""
    this_quarter = add_months(month_of(day), -((day.month - 1) % 3))
    firsts = [add_months(this_quarter, 3 * count) for count in range(1, quarters + 1)]
    whole_years = [Period(f"{day.year + count}-01", f"{day.year + count}-12") for count in range(1, years + 1)]
    return [*(Period(first, add_months(first, 2)) for first in firsts), *whole_years]
