"""Tell daily prices from bars that are dated by the start of their week, month or session."""

import pandas as pd

from ..reading import Reading

FEWEST_DATES = 4
# A download may end with a bar for the day on which it was made.
CLEAR_SHARE = 0.8
MONDAY, FRIDAY, SUNDAY = 0, 4, 6


def check_daily(dates: pd.Series, reading: Reading) -> None:
    """Refuse futures prices whose dates cannot be the days of their closes."""
    days = pd.DatetimeIndex(dates.dropna().unique()).sort_values()
    if len(days) < FEWEST_DATES:
        return
    weekday, steps = days.day_of_week, pd.Series(days).diff().dt.days
    is_weekly = steps.median() == 7 and max((weekday == day).mean() for day in (SUNDAY, MONDAY)) >= CLEAR_SHARE
    if is_weekly or (days.day == 1).mean() >= CLEAR_SHARE:
        period = "week" if is_weekly else "month"
        reading.refuse_if_new(
            f"has a price for each {period}, dated by the {period}'s first day, where vendors put its last close or "
            "its average: download the daily series"
        )
    elif (weekday == SUNDAY).sum() > 1 and not (weekday == FRIDAY).any():
        reading.refuse_if_new(
            "has prices on Sundays and none on Fridays, so each is dated by the evening on which its session opened: "
            "move every date one day on"
        )
