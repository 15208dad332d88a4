from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.models.market.calendar import weekday_from
from strikeband.models.market.releases import weekly_due
from support import defaults


@pytest.mark.parametrize(
    ("schedule", "dated", "released"),
    [
        ("cftc", "2020-04-21", "2020-04-24"),
        ("cftc", "2020-11-24", "2020-11-30"),
        ("cftc", "2021-12-21", "2021-12-27"),
        ("cftc", "2018-12-18", "2018-12-21"),
        ("cftc", "2018-12-24", "2019-02-01"),
        ("cftc", "2018-12-31", "2019-02-05"),
        ("cftc", "2019-01-08", "2019-02-08"),
        ("cftc", "2019-03-12", "2019-03-15"),
        ("cftc", "2023-01-31", "2023-02-24"),
        ("cftc", "2025-09-30", "2025-11-19"),
        ("cftc", "2025-10-07", "2025-12-31"),
        ("cftc", "2025-12-23", "2025-12-31"),
        ("petroleum", "2026-05-08", "2026-05-13"),
        ("petroleum", "2020-10-09", "2020-10-15"),
        ("petroleum", "2019-12-20", "2019-12-27"),
        ("petroleum", "2022-06-17", "2022-06-29"),
        ("petroleum", "2022-06-24", "2022-06-29"),
        ("gas", "2021-05-28", "2021-06-03"),
        ("gas", "2023-06-30", "2023-07-07"),
    ],
)
def test_release_dates(schedule, dated, released):
    assert str(defaults().inputs.late_releases.released(schedule, date.fromisoformat(dated))) == released


@given(st.sampled_from([("cftc", 1), ("petroleum", 4), ("gas", 4)]), st.dates(date(2012, 1, 1), date(2027, 1, 1)))
def test_reports_come_out_in_order_on_a_later_weekday(report, day):
    dated, released = weekday_from(day, report[1]), defaults().inputs.late_releases.released
    assert dated + timedelta(3) <= released(report[0], dated) <= released(report[0], dated + timedelta(7))
    assert released(report[0], dated).weekday() < 5


@pytest.mark.parametrize(
    ("schedule", "dated", "released"),
    [
        ("petroleum", "2010-02-05", "2010-02-12"),
        ("petroleum", "2010-12-24", "2010-12-30"),
        ("petroleum", "2012-10-26", "2012-11-01"),
        ("petroleum", "2018-11-30", "2018-12-06"),
        ("petroleum", "2021-01-15", "2021-01-22"),
        ("petroleum", "2022-06-17", "2022-06-29"),
        ("gas", "2010-02-05", "2010-02-12"),
        ("gas", "2018-11-30", "2018-12-07"),
        ("gas", "2021-01-15", "2021-01-22"),
        ("cftc", "2025-01-07", "2025-01-13"),
    ],
)
def test_a_late_report_moves_no_other_week(schedule, dated, released):
    late, dated = defaults().inputs.late_releases, date.fromisoformat(dated)
    weeks = [dated + timedelta(7 * count) for count in range(-30, 31)]
    moved = {week: day for week in weeks if (day := late.released(schedule, week)) != weekly_due(schedule, week)}
    others = {backlog.first for backlog in getattr(late, schedule)} - {dated}
    assert {week: str(day) for week, day in moved.items() if week not in others} == {dated: released}
