from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
from reading import read, refused, rows, saved

import strikeband
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.inference.weekly import with_weeks_reported
from strikeband.tasks.readers.reading import Reading
from support import case, defaults, real

WEEK = ("series", "source", "week_ending", "released", "value")
CHANGE = (*WEEK, "unit", "measure")
CALENDAR = 'Release Date,Time,Actual,Forecast,Previous\n"Sep 29, 2026",16:30,{},,\n"Sep 22, 2026",16:30,{},,\n'


@pytest.mark.parametrize(
    ("name", "expected"),
    [("api_crude.json", ("2017-12-22", "2017-12-27", -6.0)), ("api_crude.csv", ("2026-09-25", "2026-09-29", 1.019))],
)
def test_apis_figures_are_one_series_of_changes(name, expected):
    found = rows(read(case(f"layouts/{name}")), "inventories", *CHANGE)
    assert ("api_crude_change", "api", *expected, "million barrels", "change") in found
    assert {row[0] for row in found} == {"api_crude_change"}


def test_apis_whole_history_has_each_week_once():
    weeks = read(real("api/api-weekly-crude-changes.json")).table("inventories").set_index("week_ending")["released"]
    assert list(weeks.index) == list(pd.date_range("2017-11-24", "2026-07-17", freq="W-FRI"))
    assert weeks["2018-12-21"] == pd.Timestamp("2018-12-28")


def test_changes_come_out_in_one_unit(tmp_path):
    def figures(*texts, **hints):
        path = saved(tmp_path, CALENDAR.format(*texts), "api gasoline.csv")
        return rows(read(path, **hints), "inventories", "series", "value", "unit")

    expected = [("api_gasoline_change", value, "million barrels") for value in (-0.3, 1.019)]
    assert figures("1.019M", "-300K") == figures(1019, -300, unit="thousand barrels") == expected
    with refused("pass --unit 'thousand barrels'"):
        figures(1019, -300)


def test_a_calendar_must_say_whose_it_is_and_never_displaces_levels(tmp_path):
    path = saved(tmp_path, CALENDAR.format("1.019M", "-0.3M"))
    with refused("--source api or --source eia"):
        read(path)
    found = rows(read(path, source="eia", series="WCESTUS1"), "inventories", "series", "source", "measure")
    assert set(found) == {("WCESTUS1_change", "eia", "change")}


def test_a_plain_table_of_changes_is_known_by_its_signs_and_its_tuesdays(tmp_path):
    path = saved(tmp_path, "Date,Crude,Cushing\n2017-12-19,-5.2,0.07\n2017-12-27,-6.0,-1.3\n", "api.csv")
    found = rows(read(path), "inventories", *WEEK, "measure")
    assert ("crude_change", "api", "2017-12-22", "2017-12-27", -6.0, "change") in found
    assert {row[-1] for row in found} == {"change"}


@pytest.mark.parametrize("schedule", ["petroleum", "gas"])
def test_a_release_date_leads_back_to_its_week(schedule):
    fridays = [date(2009, 1, 2) + timedelta(7 * week) for week in range(900)]
    released = pd.to_datetime([defaults().inputs.late_releases.released(schedule, day) for day in fridays])
    table = pd.DataFrame({"line": range(900), "series": "x", "value": range(900), "released": released})
    alone = table.drop_duplicates("released", keep=False)
    found = with_weeks_reported(alone, schedule, Reading("x", defaults(), Hints()))
    assert list(found["week_ending"].dt.date) == [fridays[line] for line in found["line"]]


def test_agas_regions_do_not_make_eias_survey_agas(tmp_path):
    unlabelled = saved(tmp_path, "week_ending,consuming_east,lower48\n2015-10-16,1961,3814\n")
    for path in (case("layouts/eia_storage.csv"), unlabelled):
        assert ("lower48", "eia", "2015-10-16", "2015-10-22", 3814) in rows(read(path), "inventories", *WEEK)


def test_release_day_tables_join_eias_history():
    gas = rows(read(case("layouts/wngsr.csv")), "inventories", *WEEK)
    assert ("NW2_EPG0_SWO_R48_BCF", "eia", "2026-02-13", "2026-02-19", 2070) in gas
    assert ("NW2_EPG0_SWO_R31_BCF", "eia", "2026-02-06", "2026-02-12", 438) in gas
    oil = rows(read(case("layouts/table1.csv")), "inventories", *WEEK, "unit")
    assert ("WCESTUS1", "eia", "2026-06-05", "2026-06-10", 426485, "thousand barrels") in oil


def test_the_petroleum_reports_second_table_gives_flows(tmp_path):
    supply = [
        '"STUB_1","STUB_2","6/5/26","5/29/26","Difference","6/6/25","Difference","6/5/26","6/6/25","Percent Change"',
        '"Crude Oil Supply ","(1)     Domestic Production","13,700","13,650","50","13,400","300","1","2","3"',
        '"Crude Oil Supply ","(8)        Imports","6,100","6,300","-200","6,000","100","1","2","3"',
        '"Other Supply ","(22)        Imports","1,500","1,600","-100","1,400","100","1","2","3"',
    ]
    text = "\n".join([*case("layouts/table1.csv").read_text().splitlines(), *supply, ""])
    found = rows(read(saved(tmp_path, text)), "inventories", "series", "week_ending", "value", "unit")
    assert ("WCRFPUS2", "2026-06-05", 13700, "thousand barrels per day") in found
    assert [row[2] for row in found if row[0] == "WCRIMUS2"] == [6300, 6100]


def test_series_names_only_a_sheet_that_can_be_it(tmp_path):
    book = openpyxl.load_workbook(case("layouts/market.xlsx"))
    del book["Brent Futures"], book["WTI Futures"]
    book.save(tmp_path / "indexes.xlsx")
    for path, hints in ((tmp_path / "indexes.xlsx", {}), (case("layouts/market.xlsx"), {"sheet": "Inventories"})):
        found = rows(read(path, series="WCESTUS1", **hints), "inventories", *WEEK)
        assert (len(found), found[0][2], found[0][4]) == (5, "2006-01-06", 302584)
    book = openpyxl.Workbook()
    for name, level in (("Crude", 302584), ("Gasoline", 208800)):
        sheet = book.create_sheet(name)
        for row in (("Date", name), ("2006-01-06", level), ("2006-01-13", level + 5)):
            sheet.append(row)
    book.save(tmp_path / "two.xlsx")
    with refused("'Crude', 'Gasoline' could each be WCESTUS1: pass --sheet Crude or --sheet Gasoline"):
        read(tmp_path / "two.xlsx", series="WCESTUS1")
    assert rows(read(tmp_path / "two.xlsx", series="WCESTUS1", sheet="Crude"), "inventories", "value")[0] == (302584,)
    with refused("not dated weekly"):
        read(saved(tmp_path, "Date,Figure\n2006-01-03,1\n2006-01-04,2\n2006-01-05,3\n"), series="WCESTUS1")


def test_positions_in_another_market_name_both_codes():
    with refused("code 067411, while CL's is 067651.*`cftc_code`"):
        read(case("layouts/WTI.csv"))
    market = strikeband.read(case("layouts/WTI.csv"), params={"products.CL.cftc_code": "067411"})
    assert rows(market, "positions", "product", "as_of", "open_interest")[0] == ("CL", "2022-08-02", 449195)
