from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.models.market.calendar import bank_holidays, exchange_holidays
from strikeband.tasks.readers.cells.spellings import parse_contract
from support import defaults, real

CALENDAR = defaults().exchange_calendar


def test_holidays_match_the_published_list_but_for_its_three_omissions():
    listed = {date.fromisoformat(day) for day in pd.read_csv(real("calendars/nymex-holidays.csv"))["date"]}
    ours = {day for year in range(2009, 2026) for day in exchange_holidays(year) if day >= min(listed)}
    assert listed <= ours
    assert ours - listed == {date(2015, 4, 3), date(2022, 6, 20), date(2023, 6, 19)}


def test_a_saturday_new_year_closes_no_friday():
    assert CALENDAR.is_open(date(2021, 12, 31))
    assert not CALENDAR.is_open(date(2021, 12, 24))


def test_all_684_futures_expiries():
    listed = pd.read_csv(real("calendars/futures-last-trade.csv"))
    ours = [str(defaults().markets[row.product].futures_expiry(row.contract_month)) for row in listed.itertuples()]
    assert len(ours) == 684
    assert ours == list(listed["last_trade"])


@pytest.mark.parametrize("code", ["CL", "NG"])
def test_option_expiries_to_2030(code):
    listed = pd.read_excel(real(f"calendars/{code.lower()}-option-expiries.xlsx"), engine="calamine")
    expected = {
        parse_contract(c)[1]: pd.Timestamp(day).date()
        for c, day in zip(listed["Product Code"], listed["Last Trade"], strict=True)
    }
    # The list predates Juneteenth, which moves July crude.
    expected = {m: day for m, day in expected.items() if not (code == "CL" and m > "2022" and m.endswith("07"))}
    assert len(expected) > 110
    assert {month: defaults().markets[code].option_expiry(month) for month in expected} == expected


@given(st.dates(date(1990, 1, 1), date(2060, 1, 1)), st.integers(0, 400))
def test_business_days_agree_with_counting_them_one_by_one(start, length):
    days = [start + timedelta(offset) for offset in range(1, length + 1)]
    assert CALENDAR.business_days(start, start + timedelta(length)) == sum(map(CALENDAR.is_open, days))


@pytest.mark.parametrize(
    ("year", "days"),
    [
        (1997, "01-01 02-17 03-28 05-26 07-04 09-01 11-27 12-25"),
        (1998, "01-01 01-19 02-16 04-10 05-25 07-03 09-07 11-26 12-25"),
        (2021, "01-01 01-18 02-15 04-02 05-31 07-05 09-06 11-25 12-24"),
        (2022, "01-17 02-21 04-15 05-30 06-20 07-04 09-05 11-24 12-26"),
        (2023, "01-02 01-16 02-20 04-07 05-29 06-19 07-04 09-04 11-23 12-25"),
    ],
)
def test_a_years_holidays(year, days):
    assert [f"{day:%m-%d}" for day in exchange_holidays(year)] == days.split()


def test_englands_bank_holidays_in_a_year_of_weekends_and_one_of_proclamations():
    assert [f"{day:%m-%d}" for day in bank_holidays(2021)] == [
        "01-01",
        "04-02",
        "04-05",
        "05-03",
        "05-31",
        "08-30",
        "12-27",
        "12-28",
    ]
    jubilee = "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27"
    assert [f"{day:%m-%d}" for day in bank_holidays(2022)] == jubilee.split()
