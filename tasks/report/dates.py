"""Which trade dates the page holds, and which earlier ones each is compared with."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

RECENT_DATES = 25
EARLIER = {"week": timedelta(7), "month": timedelta(30)}
SLACK = timedelta(4)


def within_budget(rows: Mapping[date, int], budget: float) -> list[date]:
    """The latest date, then as far as `budget` rows allow: recent dates, month ends, week ends and the rest."""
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
    """The dates nearest to a week and a month before `day`. Of two as near, the older."""
    found: dict[str, date | None] = {}
    for name, span in EARLIER.items():
        target = day - span
        after = bisect_left(days, target)
        near = sorted((abs(other - target), other) for other in days[max(after - 1, 0) : after + 1])
        found[name] = near[0][1] if near[0][0] <= SLACK else None
    return found
