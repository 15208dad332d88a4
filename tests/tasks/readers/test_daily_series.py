"""Spot prices, OVX and CVOL, in the layouts that their publishers use."""

import json

import pytest
from reading import read, refused, rows, saved

from strikeband.tasks.readers.files.document import Document
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.reading import Reading
from strikeband.tasks.readers.registry import read_document
from support import defaults, real

SPOT = ("product", "date", "released", "price")
APRIL = [("CL", "2020-04-20", "2020-04-22", -36.98), ("CL", "2020-04-21", "2020-04-29", 8.91)]
CUSHING = '"Cushing, OK WTI Spot Price FOB  Dollars per Barrel"'


def test_freds_and_eias_spot_prices_agree_and_have_the_same_release_dates():
    fred, eia = (read(real(f"free/{name}")) for name in ("DCOILWTICO.csv", "RWTCd.xls"))
    assert set(APRIL) <= set(rows(fred, "spot_prices", *SPOT))
    assert len(set(rows(eia, "spot_prices", *SPOT)) - set(rows(fred, "spot_prices", *SPOT))) < 5
    assert [set(each.table("spot_prices")["source"]) for each in (fred, eia)] == [{"fred"}, {"eia"}]
    assert fred.table("futures").empty and fred.table("inventories").empty


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("fredgraph.csv", "DATE,DCOILWTICO\n2020-04-17,.\n2020-04-20,-36.98\n2020-04-21,8.91\n"),
        (
            "file.csv",
            f"{CUSHING}\nSource: U.S. Energy Information Administration\n"
            f"Day,{CUSHING}\n04/21/2020,8.91\n04/20/2020,-36.98\n",
        ),
        ("file.csv", "DATE,DCOILWTICO,Remarks\n2020-04-20,-36.98,below zero\n2020-04-21,8.91,\n"),
        ("wti_spot.csv", "Date,Price\n2020-04-20,-36.98\n2020-04-21,8.91\n"),
        ("WTI.csv", "Date;Spot\n20.04.2020;-36,98\n21.04.2020;8,91\n"),
        ("file.csv", "observation_date,DTB3,DCOILWTICO\n2020-04-20,0.13,-36.98\n2020-04-21,0.11,8.91\n"),
        ("file.csv", "Date,WTI spot,WTI Midland spot,Brent spot\n2020-04-20,-36.98,1,17.36\n2020-04-21,8.91,2,9.12\n"),
    ],
)
def test_spot_prices_in_other_layouts(tmp_path, name, text):
    assert rows(read(saved(tmp_path, text, name)), "spot_prices", *SPOT) == APRIL


def test_spot_prices_in_a_reply_of_eias_api(tmp_path):
    data = [
        {"period": day, "duoarea": "YCUOK", "series": "RWTC", "value": price, "units": "$/BBL"}
        for _, day, _, price in APRIL
    ]

    def reply(frequency):
        return saved(tmp_path, json.dumps({"response": {"frequency": frequency, "data": data}}), "reply.json")

    assert rows(read(reply("daily")), "spot_prices", *SPOT) == APRIL
    with refused("download the daily series"):
        read(reply("weekly"))


def test_a_holiday_puts_off_the_release_of_spot_prices(tmp_path):
    path = saved(tmp_path, "DATE,DCOILWTICO\n2024-05-21,79.3\n2024-05-24,78.5\n2024-05-28,80.9\n")
    assert rows(read(path), "spot_prices", "released") == [("2024-05-30",), ("2024-05-30",), ("2024-06-05",)]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("fredgraph.csv", "observation_date,OVXCLS,VIXCLS\n2024-03-14,29.5,14.4\n2024-03-15,28.25,14.41\n"),
        ("OVX_History.csv", "DATE,OVX\n03/14/2024,29.5\n03/15/2024,28.25\n"),
        (
            "^OVX.csv",
            "Date,Open,High,Low,Close,Adj Close,Volume\n"
            "2024-03-14,30,31,29,29.5,29.5,0\n2024-03-15,29,30,28,28.25,28.25,0\n",
        ),
        (
            "CBOE Crude Oil Volatility Historical Data.csv",
            "Date,Price,Open,High,Low,Vol.,Change %\n03/15/2024,28.25,29,30,28,,-4.2%\n03/14/2024,29.5,30,31,29,,1%\n",
        ),
    ],
)
def test_ovx_in_each_publishers_layout(tmp_path, name, text):
    found = rows(read(saved(tmp_path, text, name)), "vol_indexes", "product", "released", "value")
    assert found == [("CL", "2024-03-14", 29.5), ("CL", "2024-03-15", 28.25)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DATE,WCOILWTICO\n2020-04-17,20.12\n", "download the daily series"),
        ("Date,WTI spot\n2020-01-01,57.52\n2020-02-01,50.54\n2020-03-01,29.21\n", "download the daily series"),
        ("DATE,DCOILBRENTEU\n2020-04-20,17.36\n", r"products\.BZ=builtin"),
        ("DATE,VIXCLS\n2020-04-20,43.83\n", "not the closes of OVX"),
        ("DATE,OVX\n2020-04-17,0.41\n", "line 2.*a vol of 40% is 40"),
        ("DATE,WTI spot\n2020-04-17,0\n", "line 2.*stands for a gap"),
        ("Date,Gold spot\n2020-04-20,1686\n", "names none of the products"),
    ],
)
def test_what_would_give_a_wrong_proxy_is_refused(tmp_path, text, message):
    with refused(message):
        read(saved(tmp_path, text), product="CL")


def test_an_unnamed_spot_price_takes_the_product_that_the_message_asks_for(tmp_path):
    path = saved(tmp_path, "Date,Spot\n2020-04-20,1.78\n", "prices.csv")
    with refused("pass --product"):
        read(path)
    assert rows(read(path, product="NG"), "spot_prices", "product", "price") == [("NG", 1.78)]


def test_a_file_that_the_first_release_accepted_gains_no_spot_prices(tmp_path):
    path = saved(tmp_path, "DATE,DTB3,DCOILWTICO\n2020-04-20,0.13,-36.98\n")
    reading = Reading(path.name, defaults(), Hints(), edition=1)
    assert [table for table, _ in read_document(Document(path.name, "", path), reading)] == ["rates"]


def test_cvol_is_a_vendors_30_day_vol_and_gives_bands_with_futures(tmp_path):
    futures = saved(tmp_path, "trade_date,product,contract_month,settle\n2013-10-02,NG,2013-11,3.542\n")
    market = read(real("vols/ngvl_cvol_history.csv"), futures)
    assert rows(market, "vol_quotes", "trade_date", "product", "tenor_days", "vol")[1] == (
        "2013-10-02",
        "NG",
        30,
        0.300232,
    )
    assert market.fit("black").bands(0.95)[["contract_month", "vol"]].to_numpy().tolist() == [
        ["2013-11", pytest.approx(0.300232)]
    ]


def test_the_cvol_index_alone_is_refused(tmp_path):
    with refused("with its ATM column"):
        read(saved(tmp_path, "Timestamp,CVOL_INDEX_(CLVL)\n2024-03-15,31.2\n"))
