"""A book reads the same however it was saved, and a bad one is refused with its line."""

import zipfile
from dataclasses import replace
from datetime import date

import pytest
import xlsxwriter

import strikeband
from strikeband.models.errors import Refused
from strikeband.tasks.risk.book_file import read_book
from support import CAHILL, cli, contents, defaults, git

HEADER = "product,period,kind,side,volume,strike,name,premium,settle,basis\n"
CLEAN = HEADER + "CL,2020-06,physical,sell,100000,,Société,,,-1.5\nHO,2021-Q1,put,buy,42000,1.25,x,0.125,last-day,\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "book.csv").write_text(text, encoding)
        return [replace(each, line=0) for each in read_book(tmp_path / "book.csv", defaults()).positions]

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Hedges\n\nProduct;PERIOD;Kind;Side;Volume;Strike;Name;Premium;Settle;Basis\n"
            "wti;01.06.2020;Physical;SELL;100.000;;Société;;;-1,5\n"
            "Heating oil;Q1 21;Puts;Bought;42.000;1,250;x;0,125;Last day;\nTotal;;;;142.000;;;;;\n",
            "cp1252",
        ),
        (
            "product\tperiod\tkind\tside\tVolume (bbl/month)\tStrike ($/bbl)\tname\tpremium\tsettle\tbasis\tNotes\n"
            "CL\t20-Jun\tphysical\tsell\t100,000\t-\tSociété\t\t\t($1.50)\tfield\n"
            "HO\tJan-21:Mar-21\tput\tbuy\t1k\t$52.50\tx\t$5.25 per barrel\tlast-day\t\t\n",
            "utf-16",
        ),
        (
            HEADER.replace("\n", ",unit\n") + "CL,6/1/2020,physical,sell,4.2m,,Société,,,-1.5,gallons\n"
            "HO,2021-Q1,put,buy,1000 bbl,1.25,x,0.125,last-day,,\n",
            "utf-8-sig",
        ),
    ],
)
def test_a_book_as_people_save_it_reads_as_the_clean_one(read, text, encoding):
    clean = read(CLEAN)
    assert [(each.volume, each.strike, each.basis, each.settle) for each in clean] == [
        (100000, None, -1.5, "daily"),
        (42000, 1.25, 0, "last-day"),
    ]
    assert read(text, encoding) == clean


def test_a_total_typed_as_a_premium_does_not_turn_thousands_into_decimals(read):
    (put,) = read(HEADER + 'CL,2021,put,buy,"100,000",45,,"$1,800"\n')
    assert (put.volume, put.premium) == (100_000, 1800)


def test_a_workbook_with_two_books_needs_the_sheet(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx", {"default_date_format": "mmm-yy"}) as book:
        for name, volume in (("Low", 500.125), ("High", 900)):
            sheet = book.add_worksheet(name)
            sheet.write_row(2, 1, HEADER.split(",")[:6])
            sheet.write_row(3, 1, ["NG", date(2021, 3, 1), "swap", "buy", volume, 2.125])
    with pytest.raises(Refused, match="--sheet one of 'Low', 'High'"):
        read_book(path, defaults())
    (swap,) = read_book(path, defaults(), "low").positions
    assert (swap.line, str(swap.period), swap.volume, swap.strike) == (4, "2021-03", 500.125, 2.125)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("CL,2021,collar,buy,1,40", "kind is 'collar'"),
        ("CL,2021,put,,1,40", "side is ''"),
        ("CL,2021,put,buy,1,", "has no strike"),
        ("CL,2021,put,buy,,", "volume must be above zero"),
        ("CL,2021,put,buy,-5,40", "volume must be above zero"),
        ("CL,2021,put,buy,1,#REF!", "not a number"),
        ("CL,2021,put,buy,1,80%", "wrong unit"),
        ("NG,2021,swap,buy,1000 bbl,", "in MMBtu a month"),
        ("CL,2021,swap,buy,1000 bbl/d,", "in bbl a month"),
        ("CL,2021,swap,buy,100.000,", "may mark thousands"),
        ('CL,2021,put,buy,1,40.5,b,"1,25"', "another decimal mark"),
        ("jet,2021,swap,buy,1,", "product is 'jet'"),
        ("CL,CLZ20,swap,buy,1,", "is no period"),
        ("CL,2020-06-15,swap,buy,1,", "is no period"),
        ("CL,2021,swap,buy,1,costless", "only an option can"),
        ("CL,2021,swap,buy,1,50,,2", "only an option has"),
        ("CL,2021,physical,buy,1,50", "no strike"),
        ("CL,2021,call,sell,1,costless", "has no name"),
        ("CL,2021,call,sell,1,costless,A", "as is line 2"),
        ("CL,2021,call,sell,1,costless,b,2", "premium is solved"),
        ("CL,2021,swap,buy,1,50,,,weekly", "daily, last-day"),
    ],
)
def test_a_bad_row_refuses_the_book_with_its_line(read, row, said):
    with pytest.raises(Refused, match=f"book.csv, line 3: .*{said}"):
        read(f"{HEADER}CL,2021,put,buy,1,costless,a\n{row}\n")


@pytest.mark.parametrize(
    ("heading", "cell", "said"),
    [("premum", "", "write premium"), ("cost", "2.1", "'cost'"), ("uom", "gal", "'uom'"), ("Side", "buy", "two")],
)
def test_a_column_that_may_change_the_cash_is_never_passed_over(read, heading, cell, said):
    with pytest.raises(Refused, match=f"line 1: .*{said}"):
        read(f"product,period,kind,side,volume,strike,{heading}\nCL,2021,put,buy,1,40,{cell}\n")


def test_a_book_is_not_taken_for_quotes_even_inside_a_zip(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "both.zip", "w") as zipped:
        zipped.write(CAHILL, "chain.csv")
        zipped.writestr("book.csv", CLEAN)
    with pytest.raises(strikeband.StrikebandError, match="never stored"):
        strikeband.read(path)


def test_a_book_in_the_workspace_is_never_archived_committed_or_pushed(workspace, tmp_path):
    # Apart from its sides, this book would pass for a table of options.
    text = "trade_date,product,contract_month,kind,side,strike,settle\n1997-08-29,NG,1997-10,put,buy,2.5,0.1234567\n"
    (workspace / "inbox").mkdir(exist_ok=True)
    for path in (workspace / "book.csv", workspace / "inbox/book.csv"):
        path.write_text(text)
    (workspace / "chain.csv").write_text(CAHILL.read_text().replace("1997-08-29", "1997-09-02"))
    assert "book.csv: passed over, since it holds a book" in cli("run", workspace, workspace=workspace).err
    assert "never stored" in cli("ingest", workspace / "inbox/book.csv", workspace=workspace, code=1).err
    cli("push", tmp_path / "remote", workspace=workspace)
    holding = [name for name, data in contents(tmp_path, ".").items() if b"0.1234567" in data]
    assert holding == ["workspace/book.csv", "workspace/inbox/book.csv"]
    assert "book" not in git(workspace, "log", "--all", "--name-only", "--patch")
