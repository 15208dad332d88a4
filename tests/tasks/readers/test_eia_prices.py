import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from reading import read, refused, rows, saved

from strikeband.tasks.readers.files.document import Document
from strikeband.tasks.readers.formats.eia.futures import nearby_of
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.reading import Reading
from strikeband.tasks.readers.registry import read_document
from support import case, defaults, real

PRICE = ("product", "contract_month", "trade_date", "settle")
CURVE = ("as_of", "product", "contract_month", "released", "price")


def reply(series, units, frequency, values, total=None, **extra):
    data = [
        {"period": day, "duoarea": "NUS", "series": series, "value": value, "units": units}
        for day, value in values.items()
    ]
    return json.dumps({"response": {"total": str(total or len(data)), "frequency": frequency, "data": data}, **extra})


def test_nearbys_from_eias_csv():
    market = read(case("layouts/Natural_Gas_Futures_Contract_1.csv"))
    assert ("NG", "2022-09", "2022-08-16", 9.329) in rows(market, "futures", *PRICE)


def test_nearbys_from_eias_workbook_agree_with_settles_by_contract():
    market = read(real("futures/PET_PRI_FUT_S1_D.xls"))
    ours = market.table("futures").set_index(["trade_date", "contract_month"])["settle"]
    assert (ours["2020-04-20", "2020-05"], ours["2020-04-20", "2020-06"]) == (-37.63, 20.43)
    assert pd.Timestamp("2018-01-01") not in ours.index.levels[0]
    wide = pd.read_csv(real("futures/cl-by-contract.csv"), index_col=0, parse_dates=True)
    theirs = wide.rename(columns=lambda code: f"{code[3:7]}-{'FGHJKMNQUVXZ'.index(code[7]) + 1:02d}").stack()
    gaps = (ours - theirs.rename_axis(ours.index.names)).dropna().abs()
    assert len(gaps) > 1000 and (gaps < 0.005).mean() > 0.99


def test_refined_products_are_told_apart():
    assert nearby_of("EER_EPD2F_PE2_Y35NY_DPG") == {"product": "HO", "contract_month": "nearby 2"}
    assert nearby_of("EER_EPMRR_PE1_Y35NY_DPG") == {"product": "RB", "contract_month": "nearby 1"}
    assert not nearby_of("EER_EPMR_PE1_Y35NY_DPG New York Harbor Regular Gasoline Future Contract 1")


def test_nearbys_from_the_api_roll_after_the_last_trading_day(tmp_path):
    path = saved(tmp_path, reply("RCLC1", "$/BBL", "daily", {"2020-04-21": "10.01", "2020-04-22": 13.78}))
    assert rows(read(path), "futures", *PRICE) == [
        ("CL", "2020-05", "2020-04-21", 10.01),
        ("CL", "2020-06", "2020-04-22", 13.78),
    ]


@pytest.mark.parametrize(
    "text",
    [
        reply("RCLC1", "$/BBL", "weekly", {"2020-04-17": 20.1}),
        reply("RNGC1", "$/MMBTU", "monthly", {"2020-04": 1.7}),
        "Week of,Natural Gas Futures Contract 1 Dollars per Million Btu\n08/12/2022,8.25\n",
        "Date,RCLC1\n2020-01-15,57.5\n2020-02-15,50.5\n2020-03-15,30.4\n",
    ],
)
def test_averages_of_futures_are_not_settlements(tmp_path, text):
    with refused("averages of futures prices, not settlements: download the daily"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(("series", "units"), [("RWTC", "$/BBL"), ("EMM_EPM0_PTE_NUS_DPG", "$/GAL")])
def test_a_price_is_not_inventories_unless_it_was_archived_as_such(tmp_path, series, units):
    path = saved(tmp_path, reply(series, units, "weekly", {"2020-04-17": 20.1}))
    with refused(
        "download the daily series" if series == "RWTC" else f"{series} is a series of prices, not inventories"
    ):
        read(path)
    reading = Reading(path.name, defaults(), Hints(), edition=1)
    ((table, kept),) = read_document(Document(path.name, "", path), reading)
    assert (table, list(kept["value"]), len(reading.objections)) == ("inventories", [20.1], 1)


def test_a_partial_reply_is_refused_unless_pull_saved_it_as_a_page(tmp_path):
    partial = ("WCESTUS1", "MBBL", "weekly", {"2024-10-04": 422741}, 2193)
    with refused("partial reply, with 1 of its 2,193 rows"):
        read(saved(tmp_path, reply(*partial)))
    page = saved(tmp_path, reply(*partial, pulled_from_row=0))
    older_page = saved(tmp_path, reply(*partial), "eia-WCESTUS1-from-2024-01-01-row-0.json")
    assert rows(read(page), "inventories", "value") == rows(read(older_page), "inventories", "value") == [(422741,)]


@pytest.mark.parametrize("hints", [{}, {"series": "WCESTUS1"}, {"product": "CL", "nearby": 1}])
@pytest.mark.parametrize(("name", "table"), [("DCOILWTICO.csv", "spot_prices"), ("OVXCLS.csv", "vol_indexes")])
def test_no_flag_makes_spot_prices_or_an_index_into_futures_or_stocks(name, table, hints):
    market = read(real(f"free/{name}"), **hints)
    assert [each for each in (table, "futures", "inventories") if len(market.table(each))] == [table]


def test_the_probability_workbook_gives_averages_and_no_settlements():
    market = read(real("published/probability_WTI.xlsx"))
    assert rows(market, "averaged_curves", *CURVE)[0] == (
        "2025-09-04",
        "CL",
        "2025-11",
        "2025-09-09",
        pytest.approx(63.72),
    )
    vols = market.table("averaged_curves").set_index("contract_month")["vol"]
    assert vols["2025-11"] == pytest.approx(0.3121, abs=5e-5)
    assert list(vols.index[vols.isna()]) == ["2026-08", "2026-10", "2026-11"]
    assert all(market.table(name).empty for name in ("futures", "vol_quotes", "rejects"))


def test_an_outlook_without_bands_keeps_its_forecast_apart_from_its_curve():
    market = read(real("free/Fig1.xlsx"))
    assert ("CL", "2026-08", 72) in rows(market, "forecasts", "product", "month", "price")
    assert rows(market, "averaged_curves", *CURVE)[0] == (
        "2026-07-01",
        "CL",
        "2026-08",
        "2026-07-07",
        pytest.approx(69.996),
    )
    assert market.table("futures").empty


def test_a_calendar_of_options_gives_expiries_and_one_of_futures_says_what_it_is(tmp_path):
    for product, day in (("CL", "2020-05-14"), ("NG", "2020-05-26")):
        market = read(real(f"calendars/{product.lower()}-option-expiries.xlsx"))
        assert rows(market, "expiries", "product", "contract_month", "option_expiry")[0] == (product, "2020-06", day)
    with refused("is a calendar that lists futures' last days"):
        read(case("layouts/CL_calendar.csv"))
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.write(case("layouts/CL_calendar.csv"), "calendar.csv")
        archive.writestr("prices.csv", "Date,RCLC2\n2020-04-20,20.43\n")
    assert rows(read(tmp_path / "both.zip"), "futures", *PRICE) == [("CL", "2020-06", "2020-04-20", 20.43)]


def test_an_outlooks_curve_is_told_from_its_spot_prices_in_any_order_of_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["WTI, Short-Term Energy Outlook, March 2024"])
    for row in (["Month", "Price", "Forecast", "Price"], ["Feb 2024", None, None, 77.25], ["Apr 2024", 78.5, 81]):
        book.active.append(row)
    book.active.append(["Note: five trading days ending March 7, 2024."])
    book.save(tmp_path / "outlook.xlsx")
    assert rows(read(tmp_path / "outlook.xlsx"), "averaged_curves", "contract_month", "price") == [("2024-04", 78.5)]
