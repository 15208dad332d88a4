from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from strikeband.tasks.query.changes import earlier
from strikeband.tasks.report.timeline import within_budget
from support import defaults

DAYS = defaults().exchange_calendar.open_days(date(2018, 1, 1), date(2020, 12, 31)).tolist()


@given(st.integers(0, 8000))
def test_dates_fill_the_budget_and_always_include_the_latest(budget):
    kept = within_budget(dict.fromkeys(DAYS, 10), budget)
    assert kept[-1] == DAYS[-1]
    assert len(kept) == min(max(budget // 10, 1), len(DAYS))


def test_a_tight_budget_keeps_recent_days_and_every_month():
    kept = within_budget(dict.fromkeys(DAYS, 1), 70)
    assert kept[-25:] == DAYS[-25:]
    assert len({(day.year, day.month) for day in kept}) == 36


def test_earlier_dates_step_over_holidays_and_not_over_gaps():
    assert earlier(DAYS, date(2020, 2, 24)) == {"week": date(2020, 2, 18), "month": date(2020, 1, 24)}
    assert earlier([date(2019, 6, 3), date(2020, 2, 24)], date(2020, 2, 24)) == {"week": None, "month": None}
