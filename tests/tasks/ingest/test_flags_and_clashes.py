"""Flags fill gaps, and nothing that a file says is silently replaced."""

import shutil

import pandas as pd
import pytest
from reading import read, refused, rows, saved

from support import case, cli, query

JUNE = (35.49, 71.14)
NO_DATE = "product,contract_month,settle\nCL,2020-06,{}\nCL,2020-07,{}\nCL,2020-08,{}\n"


def bands(*arguments, code=0):
    return cli("bands", *arguments, "--model", "eia", "--set", "rates.fallback=0.015", "--format", "json", code=code)


def bounds(result):
    (row,) = [row for row in result.rows if row["level"] == 0.95]
    return round(row["lower"], 2), round(row["upper"], 2)


def test_a_flag_that_puts_two_days_on_one_date_is_refused_and_the_advice_works(tmp_path):
    first, second = (
        saved(tmp_path, NO_DATE.format(50, 51, 52), "a.csv"),
        saved(tmp_path, NO_DATE.format(47, 48, 49), "b.csv"),
    )
    with refused(r"b.csv: and a.csv give different values for futures 2020-02-10 CL 2020-06, where --trade-date"):
        read(first, second, trade_date="2020-02-10")
    assert rows(read(second, trade_date="2020-02-11"), "futures", "settle") == [(47,), (48,), (49,)]


def test_a_corrected_copy_under_the_same_flag_is_a_revision(tmp_path):
    files = saved(tmp_path, NO_DATE.format(50, 51, 52), "a.csv"), saved(tmp_path, NO_DATE.format(50, 51.5, 52), "b.csv")
    assert rows(read(*files, trade_date="2020-02-10"), "futures", "settle") == [(50,), (51.5,), (52,)]


def test_a_workspace_takes_nothing_from_files_that_a_flag_makes_clash(workspace, tmp_path):
    files = saved(tmp_path, NO_DATE.format(50, 51, 52), "a.csv"), saved(tmp_path, NO_DATE.format(47, 48, 49), "b.csv")
    assert "Nothing was taken" in cli("ingest", *files, "--trade-date", "2020-02-10", workspace=workspace, code=1).err
    assert len(query(workspace, "FROM arrivals")) == 1


def test_one_futures_price_cannot_serve_two_months(tmp_path):
    chain = "trade_date,product,contract_month,type,strike,settle\n2020-02-10,CL,{},call,50,3.5\n"
    files = saved(tmp_path, chain.format("2020-06"), "a.csv"), saved(tmp_path, chain.format("2020-07"), "b.csv")
    with refused("hold different months or dates, so one --futures cannot serve"):
        read(*files, futures=50)


def test_two_sheets_that_disagree_are_refused_and_the_advice_works(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx", engine="xlsxwriter") as writer:
        for name, settle in (("Monday", 50.0), ("Copy", 58.0)):
            table = {"trade_date": ["2020-02-10"], "product": "CL", "contract_month": "2020-06", "settle": settle}
            pd.DataFrame(table).to_excel(writer, sheet_name=name, index=False)
    with refused("gives futures 2020-02-10 CL 2020-06 a second, different value.*--sheet"):
        read(book)
    assert rows(read(book, sheet="Monday"), "futures", "settle") == [(50,)]


@pytest.mark.parametrize(
    "arguments",
    [
        ["mistakes/two-products", "--product", "CL"],
        ["mistakes/with-readme"],
        ["mistakes/good.csv", "--product", "WTI", "--month", "CLM0", "--model", "EIA", "--level", "95%"],
        ["mistakes/good.csv", "--month", "Jun 2020"],
    ],
)
def test_these_all_give_the_good_band(arguments):
    assert bounds(bands(case(arguments[0]), *arguments[1:])) == JUNE


def test_month_chooses_among_the_files_and_relabels_none():
    folder = case("mistakes/two-months/CL")
    june = [row for row in bands(folder).rows if row["contract_month"] == "2020-06"]
    assert june and bands(folder, "--month", "2020-06").rows == june


def test_a_flag_that_is_not_used_says_so():
    good = case("mistakes/good.csv")
    ignored = bands(good, "--futures", "$55")
    assert bounds(ignored) == JUNE and "--futures 55.0 is overruled" in ignored.err
    assert "--tenor 91 is not used" in bands(good, "--tenor", "3M").err
    assert "the fitted months are 2020-06" in bands(good, "--month", "2020-12", code=1).err
    assert "no quotes for NG" in bands(good, "--month", "NGM20", code=1).err
    assert "is a contract of NG, not of CL" in bands(good, "--month", "NGM20", "--product", "CL", code=2).err


def test_a_readme_is_passed_over_in_a_folder_and_refused_by_name(workspace, tmp_path):
    folder = shutil.copytree(case("mistakes/with-readme"), tmp_path / "files")
    assert "README.md: passed over" in cli("ingest", folder, workspace=workspace).err
    assert [row["file"] for row in query(workspace, "FROM files")][1:] == ["good.csv"]
    assert "README.md" in bands(folder / "README.md", code=1).err


def test_stored_answers_take_names_as_people_type_them(cahill_workspace):
    def ask(*arguments):
        return cli(*arguments, "--format", "json", workspace=cahill_workspace).rows

    plain = ask("bands", "--model", "black", "--product", "NG", "--month", "1997-10", "--level", "0.95")
    assert ask("bands", "--model", "Black", "--product", "henry hub", "--month", "NGV7", "--level", "95%") == plain
    chance = ask("prob", "--product", "NG", "--above", "3")
    assert ask("prob", "--product", "ln", "--month", "V7", "--above", "$3.00") == chance
    assert "like 0.95 or 95%" in cli("bands", "--level", "high", workspace=cahill_workspace, code=2).err
