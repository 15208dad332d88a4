import gzip
import io
import json
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from reading import read, refused, saved, values

import strikeband
from support import CAHILL, real

CLEAN = CAHILL.read_bytes()


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def typed(method, **options):
    buffer = io.BytesIO()
    getattr(pd.read_csv(CAHILL, parse_dates=["trade_date", "option_expiry"]), method)(buffer, **options)
    return buffer.getvalue()


PACKED = {
    "gzip": lambda: gzip.compress(CLEAN),
    "zip": lambda: zipped(**{"../a/chain.csv": CLEAN, "README": "Bought in 1997", "__MACOSX/._chain.csv": b"\0\5"}),
    "gzip in a zip": lambda: zipped(chain=gzip.compress(CLEAN)),
    "excel": lambda: typed("to_excel", startrow=2, startcol=1, engine="xlsxwriter"),
    "excel in a zip": lambda: zipped(book=typed("to_excel", engine="xlsxwriter")),
    "parquet": lambda: typed("to_parquet"),
    "json": lambda: pd.read_csv(CAHILL).to_json(orient="records").encode(),
}


@pytest.mark.parametrize("kind", PACKED)
def test_a_table_is_the_same_in_any_file_whatever_its_extension(tmp_path, kind):
    market = read(saved(tmp_path, PACKED[kind](), "chain.dat"))
    pd.testing.assert_frame_equal(values(market, "options"), values(read(CAHILL), "options"))


@pytest.mark.parametrize("kind", PACKED)
def test_a_truncated_file_is_refused_by_name(tmp_path, kind):
    content = PACKED[kind]()
    with refused(r"cut\.dat.*truncated"):
        read(saved(tmp_path, content[: len(content) * 2 // 3], "cut.dat"))


def test_a_truncated_old_workbook_is_refused(tmp_path):
    with refused(r"cut\.xls.*truncated"):
        read(saved(tmp_path, real("eia/WCESTUS1w.xls").read_bytes()[:60_000], "cut.xls"))


@pytest.mark.parametrize("kind", ["gzip", "zip", "excel"])
def test_what_a_file_unpacks_to_is_limited(tmp_path, kind):
    with refused("max_unzipped_mb"):
        strikeband.read(saved(tmp_path, PACKED[kind]()), params={"validation.max_unzipped_mb": 0.001})


def test_a_file_that_packs_like_no_data_is_refused_long_before_the_limit(tmp_path):
    with refused("300 times its size"):
        read(saved(tmp_path, gzip.compress(bytes(2**20)) * 9000))


def test_a_stray_cell_in_the_far_corner_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD1048576", 1)
    with refused("stray cells"):
        read(tmp_path / "book.xlsx")


def test_a_fault_in_a_zip_names_its_member(tmp_path):
    with refused(r"days\.zip, line 26: in b\.csv: ends in the middle"):
        read(saved(tmp_path, zipped(**{"a.csv": CLEAN, "b.csv": CLEAN[:-20]}), "days.zip"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (b'{"error": "no"}', "error reply"),
        (bytes(range(256)), "no format"),
    ],
)
def test_a_wrong_file_is_refused_for_what_it_is(tmp_path, content, cause):
    with refused(rf"deacot2027\.zip: .*{cause}"):
        read(saved(tmp_path, content, "deacot2027.zip"))


@pytest.mark.parametrize("end", ["1.5", "1.", "", "1.55\n2020-0", '1.55\n"Sour'])
def test_a_table_cut_in_its_last_row_is_refused(tmp_path, end):
    text = "DATE,DTB3\n" + "".join(f"2020-02-{day},1.{day + 40}\n" for day in range(10, 15)) + "2020-02-18"
    assert len(read(saved(tmp_path, f"{text},1.55")).table("rates")) == 6
    with refused("truncated"):
        read(saved(tmp_path, f"{text},{end}".rstrip(",")))


def test_half_of_a_character_in_json_costs_only_its_row(tmp_path):
    records = pd.read_csv(CAHILL).to_dict("records")
    records[3]["settle"] = "0.5\ud800"
    market = read(saved(tmp_path, json.dumps(records), "chain.json"))
    assert (len(market.table("options")), len(market.table("rejects"))) == (len(records) - 1, 1)
