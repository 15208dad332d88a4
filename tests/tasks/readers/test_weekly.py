import json
import zipfile

import pandas as pd
import pytest
from reading import read, refused, rows, saved, values

from strikeband.tasks.sources.keys import without_keys
from support import real

POSITION = ("report", "released", "open_interest", "hedger_long", "hedger_short", "spread")
STOCK = ("series", "source", "week_ending", "released", "value", "unit")
WEB = """Weekly U.S. Ending Stocks excluding SPR of Crude Oil
https://www.eia.gov/dnav/pet/hist/LeafHandler.ashx?n=PET&s=WCESTUS1&f=W
Series Key: PET.WCESTUS1.W
Week of;Weekly U.S. Ending Stocks excluding SPR of Crude Oil Thousand Barrels
10/04/2024;{}
"""


def cftc_lines(name):
    with zipfile.ZipFile(real(f"cftc/{name}.zip")) as archive:
        return archive.read(archive.namelist()[0]).decode().splitlines(keepends=True)


def crude(market, day, *columns):
    positions = market.table("positions").pipe(lambda p: p[(p["product"] == "CL") & (p["as_of"] == day)])
    return [
        str(value.date()) if isinstance(value, pd.Timestamp) else value for value in positions.iloc[0][list(columns)]
    ]


def test_disaggregated_positions_before_and_after_the_renaming():
    market = read(real("cftc/fut_disagg_txt_2011.zip"), real("cftc/fut_disagg_txt_2020.zip"))
    assert crude(market, "2020-04-21", "open_interest", "speculator_long", "speculator_short") == [
        2276638,
        324667,
        77189,
    ]
    long, short = 156058 + 209091 + 217022, 260690 + 267828 + 217022
    assert crude(market, "2011-12-27", *POSITION) == [
        "disaggregated",
        "2011-12-30",
        1325562,
        long,
        short,
        208606 + 159248,
    ]


def test_the_two_reports_agree_on_who_the_hedgers_are():
    positions = read(real("cftc/deacot2021.zip"), real("cftc/fut_disagg_txt_2021.zip")).table("positions")
    both = positions.pivot(
        index=["as_of", "product"], columns="report", values=["hedger_long", "hedger_short"]
    ).dropna()
    assert len(both) > 100
    assert both.xs("legacy", axis=1, level=1).equals(both.xs("disaggregated", axis=1, level=1))


def test_files_without_a_header(tmp_path):
    assert crude(read(real("cftc/deafut.txt")), "2026-08-04", *POSITION) == [
        "legacy",
        "2026-08-07",
        1886816,
        887525,
        1041300,
        610139,
    ]
    header, *lines = cftc_lines("fut_disagg_txt_2020")
    ours = "".join(line.replace("FutOnly", "Combined") for line in lines if "067651" in line)
    bare, headed = (values(read(saved(tmp_path, text)), "positions") for text in (ours, header + ours))
    pd.testing.assert_frame_equal(bare, headed)
    assert (len(bare), set(bare["report"])) == (52, {"disaggregated_combined"})


def test_a_legacy_file_is_told_from_a_combined_one_by_its_name_its_rounding_or_a_flag(tmp_path):
    lines = [line for line in cftc_lines("deacot2021") if "067651" in line]

    def report(text, name="week.txt", **hints):
        return set(read(saved(tmp_path, text, name), **hints).table("positions")["report"])

    assert report("".join(lines)) == {"legacy"}
    assert report("".join(lines).replace("1892701", "1892702")) == {"legacy_combined"}
    assert report(lines[0], "deacom.txt") == report(lines[0], report="legacy_combined") == {"legacy_combined"}
    with refused("--report"):
        report(lines[0])


def test_a_cftc_date_saved_day_first_is_told_by_its_weekday(tmp_path):
    path = saved(tmp_path, real("cftc/deafut.txt").read_text().replace("2026-08-04", "04/08/2026"))
    assert set(rows(read(path), "positions", "as_of")) == {("2026-08-04",)}


def test_eias_workbook_api_and_csv_give_the_same_row(tmp_path):
    expected = ("WCESTUS1", "eia", "2024-10-04", "2024-10-09", 422741, "thousand barrels")
    paths = [real("eia/WCESTUS1w.xls"), real("eia/api-v2-WCESTUS1.json")]
    paths += [saved(tmp_path, WEB.format(text), f"{text}.csv") for text in ("422741", "422.741", "422,741")]
    for path in paths:
        assert expected in rows(read(path), "inventories", *STOCK)


def test_a_workbook_of_many_series():
    market = read(real("eia/crude-imports-exports.xls"))
    assert ("WCRIMUS2", "eia", "2025-08-01", "2025-08-06", 5962, "thousand barrels per day") in rows(
        market, "inventories", *STOCK
    )


def test_the_later_edition_of_gas_storage_wins_in_either_order(tmp_path):
    old, new = real("eia/ngshistory-2021.xls"), real("eia/ngshistory-2026.xls")
    alone = read(new)
    assert ("NW2_EPG0_SWO_R48_BCF", "eia", "2026-01-23", "2026-01-29", 2823, "Bcf") in rows(
        alone, "inventories", *STOCK
    )
    assert len(read(old).table("inventories")) == 596 * 8
    first_estimate = (
        "LATEST ESTIMATES (Bcf) AS OF JUNE 3, 2021\nWeek ending,East Region,Midwest Region\n2021-05-28,400,522\n"
    )
    old = saved(tmp_path, first_estimate)
    for paths in ((old, new), (new, old)):
        pd.testing.assert_frame_equal(values(read(*paths), "inventories"), values(alone, "inventories"))


def test_agas_regions_name_their_survey_and_come_out_on_wednesday(tmp_path):
    text = "Working gas (Bcf)\nWeek ending;Producing;Consuming East\n2000-06-02;600;1.200\n2000-06-09;610;1.250\n"
    assert rows(read(saved(tmp_path, text)), "inventories", *STOCK)[0] == (
        "consuming_east",
        "aga",
        "2000-06-02",
        "2000-06-07",
        1200,
        "Bcf",
    )


def test_a_table_of_apis_keeps_its_own_release_dates(tmp_path):
    path = saved(tmp_path, "Date,Released,Crude stocks (million bbl)\n2020-02-07,2020-02-11,438.951\n")
    assert rows(read(path, source="API"), "inventories", *STOCK) == [
        ("crude_stocks", "api", "2020-02-07", "2020-02-11", 438.951, "million bbl")
    ]
    with refused("--decimal"):
        read(saved(tmp_path, path.read_text().replace(",", ";")), source="API")


def test_the_outlooks_forecasts_start_at_its_month():
    forecasts = rows(
        read(real("published/steo-chart-gallery-2023-09.xlsx")), "forecasts", "product", "issued", "month", "price"
    )
    assert len(forecasts) == 32
    assert (forecasts[0], forecasts[-1]) == (
        ("CL", "2023-09-12", "2023-09", 87),
        ("NG", "2023-09-12", "2024-12", 3.584888),
    )


@pytest.mark.parametrize("echo", [{"api_key": "s3cret"}, {"url": "/v2/data?api_key=s3cret&x=1"}])
def test_a_saved_reply_loses_its_key_before_it_is_archived(tmp_path, echo):
    path = saved(tmp_path, json.dumps({"response": {"total": 7}, "request": echo}), "reply.json")
    cleaned = without_keys(path, tmp_path / "cleaned")
    assert (cleaned.name, json.loads(cleaned.read_text())["response"]) == ("reply.json", {"total": 7})
    assert "s3cret" not in cleaned.read_text()
