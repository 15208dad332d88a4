from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.models.market.calendar import weekday_from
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
        ("cftc", "2025-10-07", "2025-12-29"),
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
