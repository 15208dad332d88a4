"""The dates on which the CFTC's and EIA's reports became public.

Where there is doubt the later date is given, so that no study looks ahead.
"""

from datetime import date, timedelta
from functools import cache
from typing import Literal, Self

from pydantic import model_validator

from ..settings import Settings
from .calendar import MONDAY, THURSDAY, first_day, observed, weekday_from

TUESDAY, WEDNESDAY, FRIDAY = 1, 2, 4
Schedule = Literal["cftc", "petroleum", "gas"]


class Backlog(Settings):
    """An interruption of a weekly report, such as a government shutdown, and the catch-up that followed.

    `first` is the date of the first delayed figure, `resumed` is when it came out, and `cleared` is when the last
    delayed figure did. With `twice_a_week` the figures between came out on Tuesdays and Fridays; otherwise they are
    all taken to have come out on `cleared`.
    """

    first: date
    resumed: date
    cleared: date | None = None
    twice_a_week: bool = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.first < self.resumed <= (self.cleared or self.resumed):
            raise ValueError("must have `first` before `resumed`, and `resumed` no later than `cleared`")
        return self

    def release(self, dated: date, due: date) -> date:
        """Return the release date of the figure for `dated`, which is `due` unless this backlog delayed it."""
        place, cleared = round((dated - self.first).days / 7), self.cleared or self.resumed
        if place < 0 or due > cleared:
            return due
        if place and not self.twice_a_week:
            return cleared
        day = self.resumed
        for _ in range(place):
            day = min(weekday_from(day + timedelta(1), weekday) for weekday in (TUESDAY, FRIDAY))
        return max(due, min(day, cleared))


class ReleaseSettings(Settings):
    """The known backlogs of each weekly report."""

    cftc: tuple[Backlog, ...]
    petroleum: tuple[Backlog, ...]
    gas: tuple[Backlog, ...]

    def released(self, schedule: Schedule, dated: date) -> date:
        """Return the date on which the figure for `dated` became public, allowing for holidays and backlogs."""
        due = weekly_due(schedule, dated)
        return max([due, *(backlog.release(dated, due) for backlog in getattr(self, schedule))])

    def spot_released(self, day: date) -> date:
        """Return the date on which EIA published a day's spot price: with the weekly report, which runs to Monday."""
        return self.released("petroleum", weekday_from(day, MONDAY) - timedelta(3))


@cache
def _federal_holidays(year: int) -> frozenset[date]:
    fixed = [(1, 1), (7, 4), (11, 11), (12, 25), *([(6, 19)] if year >= 2021 else [])]
    mondays = [(1, 15), (2, 15), (5, 25), (9, 1), (10, 8)]
    thanksgiving, next_new_year = weekday_from(date(year, 11, 22), THURSDAY), observed(date(year + 1, 1, 1))
    days = [observed(date(year, *day)) for day in fixed] + [weekday_from(date(year, *day), MONDAY) for day in mondays]
    return frozenset([*days, thanksgiving, next_new_year])


def _holidays_before(due: date, since_weekday: int) -> list[date]:
    """List the federal holidays in the week of `due`, from `since_weekday` up to and including `due`."""
    days = (due - timedelta(back) for back in range(due.weekday() - since_weekday + 1))
    return [day for day in days if day in _federal_holidays(day.year)]


def _next_working_day(day: date) -> date:
    day += timedelta(1)
    return _next_working_day(day) if day.weekday() > FRIDAY or day in _federal_holidays(day.year) else day


def weekly_due(schedule: Schedule, dated: date) -> date:
    """Return the scheduled release date of a weekly report's figure for `dated`.

    The CFTC's positions are due on the next Friday, and EIA's gas storage on the next Thursday. Either moves to the
    working day after if a holiday falls from Tuesday to that day.
    """
    if schedule == "petroleum":
        return petroleum_due(dated)
    due = weekday_from(dated + timedelta(1), FRIDAY if schedule == "cftc" else THURSDAY)
    return _next_working_day(due) if _holidays_before(due, TUESDAY) else due


def petroleum_due(week_ending: date) -> date:
    """Return the scheduled release date of EIA's weekly petroleum report.

    This is the next Wednesday: a day later after a holiday, and two after a midweek Christmas or New Year.
    """
    wednesday = weekday_from(week_ending + timedelta(1), WEDNESDAY)
    holidays = _holidays_before(wednesday, MONDAY)
    if any(day.month in (12, 1) and day.weekday() != MONDAY for day in holidays):
        return wednesday + timedelta(2)
    return _next_working_day(wednesday) if holidays else wednesday


def outlook_due(month: str) -> date:
    """Return the scheduled release date of a month's Short-Term Energy Outlook from EIA.

    This is the Tuesday after the month's first Thursday, or the Wednesday after a holiday.
    """
    tuesday = weekday_from(weekday_from(first_day(month), THURSDAY), TUESDAY)
    return _next_working_day(tuesday) if _holidays_before(tuesday, MONDAY) else tuesday
