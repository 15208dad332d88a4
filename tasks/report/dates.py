"""Choose which trade dates the page holds, and which earlier ones each is compared with."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

RECENT_DATES = 25
EARLIER = {"week": timedelta(7), "month": timedelta(30)}
SLACK = timedelta(4)


def within_budget(rows: Mapping[date, int], budget: float) -> list[date]:
    """Choose, in date order, the trade dates whose rows fit in `budget`.

    The latest date is always kept. Recent dates come next, then month ends, week ends and the rest, each newest
    first.
    """
    days = sorted(rows)
    month_ends = {(day.year, day.month): day for day in days}.values()
    week_ends = {day.isocalendar()[:2]: day for day in days}.values()
    tiers = days[-RECENT_DATES:], list(month_ends), list(week_ends), days
    kept: list[date] = []
    for day in dict.fromkeys(day for tier in tiers for day in reversed(tier)):
        budget -= rows[day]
        if kept and budget < 0:
            break
        kept.append(day)
    return sorted(kept)


def earlier(days: Sequence[date], day: date) -> dict[str, date | None]:
    """Find the dates in the sorted `days` that are nearest to a week and a month before `day`.

    A tie goes to the older date. None means that no date lies within SLACK of the target.
    """
    found: dict[str, date | None] = {}
    for name, span in EARLIER.items():
        target = day - span
        after = bisect_left(days, target)
        near = sorted((abs(other - target), other) for other in days[max(after - 1, 0) : after + 1])
        found[name] = near[0][1] if near[0][0] <= SLACK else None
    return found
