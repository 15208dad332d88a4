"""How bytes become cells and values, and the account of all that a file holds."""

import io
from datetime import date

import pandas as pd
import pytest
import xlsxwriter
from reading import read, refused, rows, saved, values

from strikeband.models.errors import Refused
from strikeband.tasks.readers.cells.columns import ColumnParser, parse_amount, parse_count, parse_number
from strikeband.tasks.readers.cells.spellings import parse_contract, parse_date, parse_nearby
from strikeband.tasks.readers.files.document import Document
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.reading import EDITION, Reading
from strikeband.tasks.readers.registry import read_document
from strikeband.tasks.readers.unknown import NoTable
from support import case, defaults

FUTURES = "date,contract,settle\n2020-02-10,CLM20,50.25\n2020-02-11,CLM20,50.5\n"
MATRIX = "Date,CLM20,CLN20\n2020-02-10,50.25,50.5\n2020-02-11,50.75,51\n"
RATES = "date,tenor,rate\n2020-02-10,3M,1.5%\n"


def raw(path, edition=EDITION, **hints):
    """A file's reading and its rows by table, before validation."""
    reading = Reading(path.name, defaults(), Hints(**hints), edition=edition)
    batches = list(read_document(Document(path.name, "", path), reading))
    return reading, {name: pd.concat(part for table, part in batches if table == name) for name, _ in batches}


def workbook(folder, **sheets):
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
    return folder / "book.xlsx"


def test_counts_and_amounts_take_a_suffix_but_prices_and_periods_do_not(tmp_path):
    assert [parse_count("148.24K"), parse_count("1,5 M", ","), parse_amount("-2.090M")] == [148_240, 1.5e6, -2.09e6]
    assert [parse_number("64K"), parse_count("1.2345K"), parse_amount("K")] == [None] * 3
    reading, tables = raw(saved(tmp_path, "date,days,rate\n2020-02-10,30,1.5%\n2020-02-10,3M,1.6%\n"))
    assert list(tables["rates"]["maturity_days"]) == [30]
    assert [line for line, _ in reading.rejects] == [3]


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2020-02-11T00:30:00Z", 10),
        ("2020-02-11T04:59:00Z", 10),
        ("2020-07-11T04:00:00Z", 11),
        ("2020-02-11 00:00:00+00:00", 11),
        ("2020-02-11T00:00:00.000000000Z", 11),
        ("2020-02-11 00:00:00+01:00", 11),
        ("2020-02-11 04:30:00+09:00", 10),
        ("2020-02-11 00:30:00", 11),
        ("2020-02-10 14:30:00 EST", 10),
        ("Feb 11, 2020 1:30 AM GMT+1", 10),
        ("2020-02-11 01:00 Europe/London", 10),
    ],
)
def test_a_time_with_a_zone_is_dated_in_new_york_unless_it_is_midnight(text, day):
    assert parse_date(text).day == day


def test_a_parquet_timestamp_is_dated_as_its_text_is(tmp_path):
    frame = pd.read_csv(io.StringIO(FUTURES))
    frame["date"] = pd.to_datetime(["2020-02-11T00:30Z", "2020-02-11T00:00Z"])
    market = read(saved(tmp_path, frame.to_parquet(), "file.parquet"))
    assert rows(market, "futures", "trade_date", "settle") == [("2020-02-10", 50.25), ("2020-02-11", 50.5)]


@pytest.mark.parametrize(
    ("text", "contract"),
    [
        ("CLM20 (Jun '20)", ("CL", "2020-06")),
        ("CLM20 (Jul '20)", None),
        ("CLY00 (Cash)", None),
        ("M0", (None, "2020-06")),
        ("21-Jun", (None, "2021-06")),
        ("01-Jun", None),
        ("CLM20.NYM", ("CL", "2020-06")),
        ("CLM9^1", ("CL", "2019-06")),
    ],
)
def test_contracts_are_read_as_vendors_and_excel_spell_them(text, contract):
    assert parse_contract(text, date(2020, 2, 10)) == contract


def test_an_archived_file_keeps_its_dates_and_says_so():
    reading, tables = raw(case("mistakes/utc.csv"), edition=1)
    assert set(tables["options"]["trade_date"].dt.day) == {11}
    assert "New York" in reading.objections[0]


def test_another_root_gives_its_products_code():
    assert parse_nearby("CO2 Comdty", {"CO": "BZ", "BZ": "BZ"}) == ("BZ", 2)


def test_serial_dates_before_1954_count_beside_later_ones():
    parser = ColumnParser(Reading("file", defaults(), Hints()))
    assert list(parser.column(pd.Series(["18264", "20090"]), "date").dt.year) == [1950, 1955]
    assert parser.column(pd.Series(["18264", "2020-02-10"]), "date").isna().tolist() == [True, False]


@pytest.mark.parametrize("name", ["utc.csv", "zone-name.csv", "excel-month.csv"])
def test_these_spellings_give_the_clean_files_rows(name):
    assert values(read(case(f"mistakes/{name}")), "options").equals(values(read(case("mistakes/good.csv")), "options"))


def test_every_column_and_line_is_used_rejected_or_named(tmp_path):
    text = (
        "Desk prices\ndate,contract,open,settle,\n2020-02-10,CLM20,50,50.25,late\n# checked\n"
        "#REF!,CLM20,50,50.5,\n#N/A,#N/A,#N/A,#N/A,\n2020-02-12,#NAME?,50,51,\nTotal,,,151.75,\n"
    )
    reading, tables = raw(saved(tmp_path, text))
    passed = [(part.kind, part.name) for part in reading.account.passed_over()]
    assert passed == [("column", "open"), ("column", "column 5"), ("line", "1"), ("line", "4"), ("line", "8")]
    assert (list(tables["futures"]["line"]), sorted(line for line, _ in reading.rejects)) == ([3], [5, 6, 7])
    assert "passed over 2 columns: 'open', 'column 5'" in reading.notes


def test_a_matrix_accounts_for_its_lines_too(tmp_path):
    reading, tables = raw(saved(tmp_path, f"{MATRIX}#REF!,51,52\n2020-02-13,,\n2020-02-14,x,\nSource: desk,,\n"))
    assert [part.name for part in reading.account.passed_over()] == ["5", "7"]
    assert (set(tables["futures"]["line"]), sorted(line for line, _ in reading.rejects)) == ({2, 3}, [4, 6])


def test_rows_under_a_reordered_header_are_read_in_its_order(tmp_path):
    days = raw(case("mistakes/pasted-other-order.csv"))[1]["options"].groupby("trade_date")[["strike", "settle"]]
    first, second = (day.to_numpy().tolist() for _, day in days)
    assert first == second
    text = f"{FUTURES}Settle,Date,Contract\n51,2020-02-12,CLM20\n{FUTURES.replace('-02-', '-03-')}"
    assert list(raw(saved(tmp_path, text))[1]["futures"]["settle"]) == [50.25, 50.5, 51, 50.25, 50.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{FUTURES}date,contract,open\n2020-02-12,CLM20,49\n", "second table"),
        (f"{FUTURES}Day,Code,High\n2020-02-12,CLM20,49\n", "second table"),
        (f"{MATRIX}Date,CLQ20,CLU20\n2020-02-12,52,53\n", "second table"),
        (f"{MATRIX},CLQ20,CLU20\n2020-02-12,52,53\n", "second table"),
        (f"{MATRIX}<!DOCTYPE html>\n<p>Gateway timeout</p>\n", "web page"),
        (f"{FUTURES}<h1>Error</h1>", "web page"),
    ],
)
def test_a_second_table_or_a_web_page_refuses_a_new_file_but_not_an_archived_one(tmp_path, text, cause):
    path = saved(tmp_path, text)
    with refused(f"line 4: .*{cause}"):
        raw(path)
    reading, tables = raw(path, edition=1)
    assert {2, 3} <= set(tables["futures"]["line"])
    assert cause in reading.objections[0]


def test_a_second_row_of_strikes_under_a_blank_corner_is_refused(tmp_path):
    path = saved(tmp_path, ",45,50,55\n2020-02-10,6,3,1\n,50,55,60\n2020-02-11,3,1,0.5\n")
    with refused("line 3: .*second table"):
        raw(path, product="CL", month="2020-06")


def test_each_sheet_is_read_in_its_own_format_or_named(tmp_path):
    spot = "date,price\n2020-02-10,49.5\n"
    path = workbook(tmp_path, Notes="Ask Sam", Curve=MATRIX, Rates=RATES, Empty="")
    reading, tables = raw(path)
    assert {name: len(part) for name, part in tables.items()} == {"rates": 1, "futures": 4}
    assert "passed over 1 sheet: 'Notes' (in no known format)" in reading.notes
    reading, tables = raw(workbook(tmp_path, Spot=spot, Curve=MATRIX), sheet="curve")
    assert (len(tables["futures"]), reading.notes[-1]) == (4, "passed over 1 sheet: 'Spot' (not chosen)")
    with refused("no sheet named 'Gas'.*'Spot', 'Curve'"):
        raw(path, sheet="Gas")


def test_a_flag_meant_for_one_format_does_not_label_a_sheet_in_another(tmp_path):
    path = workbook(tmp_path, Futures=FUTURES, Grid="Date,45,50\n2020-02-10,6,3\n")
    reading, tables = raw(path, product="CL", month="2020-06")
    assert list(tables) == ["futures"]
    assert "'Grid' (it needs flags of its own: read it alone, with --sheet)" in reading.notes[-1]
    assert len(raw(path, product="CL", month="2020-06", sheet="Grid")[1]["options"]) == 2


def test_an_atm_column_and_a_dated_heading_lose_no_vols():
    atm, dated = (read(case(f"mistakes/cl-vols-{name}.xlsx")) for name in ("atm-column", "sheet-dropped"))
    assert values(atm, "vol_quotes").equals(values(dated, "vol_quotes"))
    assert ("2006-01-03", 30, 1, 0.3105) in rows(atm, "vol_quotes", "trade_date", "tenor_days", "moneyness", "vol")


def test_a_stray_cell_is_named_or_meets_the_limit():
    reading, tables = raw(case("mistakes/stray-cell.xlsx"))
    assert len(tables["options"]) == 111
    assert "passed over stray cells far from the table: AU1048576" in reading.notes
    with refused("limit of 50,000,000 cells"):
        raw(case("mistakes/stray-cell-no-dimension.xlsx"))


@pytest.mark.parametrize(
    ("name", "content", "cause", "is_prose"),
    [
        ("a.csv", "date,type,strike,mark\n2020-02-10,C,50,3\n", "'mark'.*table of options, but lacks settle", False),
        ("a.txt", "2024-09-05,68.08,189371\n2024-09-06,66.52,146474\n", "no header row", False),
        ("a.txt", "Prices from the desk, as of today.\nAsk Sam, or see the wiki.\n", "holds no table", True),
        ("a.png", b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "holds no table", True),
        ("a.csv", "<html>Not found</html>", "web page", False),
    ],
)
def test_an_unknown_file_is_told_what_it_lacks(tmp_path, name, content, cause, is_prose):
    with pytest.raises(Refused, match=cause) as caught:
        raw(saved(tmp_path, content, name))
    assert isinstance(caught.value, NoTable) is is_prose


def test_a_file_reads_once_it_is_given_the_header_that_was_advised(tmp_path):
    text = "trade_date,settle,volume\n" + case("layouts/CLZ2024.csv").read_text()
    first = rows(read(saved(tmp_path, text, "CLZ2024.csv")), "futures", "contract_month", "settle", "volume")[0]
    assert first == ("2024-12", 68.08, 189371)
