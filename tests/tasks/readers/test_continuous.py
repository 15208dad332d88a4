"""Continuous futures series, as each vendor names and lays them out."""

import pytest
from reading import read, refused, rows, saved

import strikeband
from support import case

PRICE = ("product", "trade_date", "contract_month", "settle")
HISTORY = "Date,Open,Close\n2020-04-21,-14,10.01\n2020-04-22,13.12,13.78\n"
FRONT = [("CL", "2020-04-21", "2020-05", 10.01), ("CL", "2020-04-22", "2020-06", 13.78)]
GAS = [("NG", "2020-04-21", "2020-05", 1.821), ("NG", "2020-04-22", "2020-05", 1.939)]
BODY = "2020-04-21,10.01,1.821\n2020-04-22,13.78,1.939\n"


@pytest.mark.parametrize(
    ("name", "price"),
    [
        ("CL=F.csv", ("CL", "2020-04-20", "2020-05", -37.63)),
        ("CL=F.csv", FRONT[1]),
        ("NG=F.csv", ("NG", "2025-09-08", "2025-10", 3.09)),
        ("wti-brent-ovx.csv", ("CL", "2020-04-20", "2020-06", 20.43)),
        ("daily", ("NG", "2020-05-19", "2020-07", 1.985)),
        ("daily", ("NG", "2020-05-20", "2020-07", 1.909)),
    ],
)
def test_real_histories_need_no_flags(name, price):
    assert price in rows(read(case(f"layouts/{name}")), "futures", *PRICE)


def test_investings_vol_is_volume():
    market = read(case("layouts/Crude Oil WTI Futures Historical Data.csv"))
    assert ("2019-04-18", "2019-05", 64, 148_240) in rows(market, "futures", *PRICE[1:], "volume")


@pytest.mark.parametrize(
    "name",
    ["CL=F", "cl_f_d", "CHRIS-CME_CL1", "CLc1", "CL1 Comdty", "NYMEX_CL1!, 1D", "CL.c.0", "wti front month 2020-05"],
)
def test_a_name_says_that_a_history_is_continuous(tmp_path, name):
    assert rows(read(saved(tmp_path, HISTORY, f"{name}.csv"), month="2020-06"), "futures", *PRICE) == FRONT


@pytest.mark.parametrize(
    "text",
    [
        f"Price,Close,Close\nTicker,CL=F,NG=F\nDate,,\n{BODY}",
        f"Ticker,CL=F,NG=F\nPrice,Close,Close\nDate,,\n{BODY}",
        "Close,Close,Price\nCL=F,NG=F,Ticker\n,,Date\n10.01,1.821,2020-04-21\n13.78,1.939,2020-04-22\n",
        f"Date,Close_CL=F,Close_NG=F\n{BODY}",
        f"Date,CL=F,NG=F\n{BODY}",
        f"Date,CL*0,NG*1\n{BODY}",
        f"Date,CHRIS/CME_CL1 - Settle,CHRIS/CME_NG1 - Settle\n{BODY}",
        f",CLc1,NGc1\nTimestamp,SETTLE,SETTLE\n{BODY}",
        "CL1 Comdty,,,NG1 Comdty,\nDate,PX_LAST,,Date,PX_LAST\n"
        "2020-04-21,10.01,,2020-04-22,1.939\n2020-04-22,13.78,,2020-04-21,1.821\n",
        "date,ticker,close\n2020-04-21,CL=F,10.01\n2020-04-22,CL=F,13.78\n2020-04-21,NG=F,1.821\n2020-04-22,NG=F,1.939\n",
        "Date,SPX,CL1,VIX,NG1,DXY,OVX\n2020-04-21,1,10.01,1,1.821,1,1\n2020-04-22,1,13.78,1,1.939,1,1\n",
    ],
)
def test_headers_say_so_for_several_tickers(tmp_path, text):
    assert sorted(rows(read(saved(tmp_path, text)), "futures", *PRICE)) == FRONT + GAS


def test_a_bare_history_is_offered_each_reading(tmp_path):
    path = saved(tmp_path, HISTORY, "wti.csv")
    with refused("--month .* --nearby 1 .* --strike"):
        read(path)
    assert rows(read(path, nearby=1), "futures", *PRICE) == FRONT
    assert rows(read(path, nearby=2), "futures", "contract_month") == [("2020-06",), ("2020-07",)]
    assert rows(read(path, month="M0"), "futures", "contract_month") == [("2020-06",)] * 2
    option = read(path, month="2020-06", type="put", strike=20)
    assert rows(option, "options", "type", "strike", "settle") == [("put", 20, 10.01), ("put", 20, 13.78)]


def test_a_history_older_than_its_contract_is_refused(tmp_path):
    path = saved(tmp_path, "Date,Close\n2001-01-03,28.0\n2020-04-22,13.78\n", "wti.csv")
    with refused("line 2: .*before CL 2020-06 could have been listed.*--nearby 1"):
        read(path, month="2020-06")
    assert rows(read(path, nearby=1), "futures", "contract_month") == [("2001-02",), ("2020-06",)]


def test_two_sheets_that_claim_brent_are_refused():
    path = case("layouts/market.xlsx")
    with pytest.warns(strikeband.InputWarning, match="passed over 3 sheets: 'Brent Futures'"):
        assert strikeband.read(path).table("futures").empty
    with refused("products.BZ=builtin"):
        read(path, sheet="Brent Futures")
    with refused("sheet=.Brent Futures. or sheet=.WTI Futures.$"):
        strikeband.read(path, params={"products.BZ": "builtin"})
    market = strikeband.read(path, params={"products.BZ": "builtin"}, sheet="Brent Futures")
    assert ("BZ", "2006-01-03", "2006-02", 61.35) in rows(market, "futures", *PRICE)


def test_a_column_with_a_one_digit_year_is_one_contract():
    market = strikeband.read(case("mistakes/one-digit-year.csv"), params={"validation.max_bad_share": 1})
    assert set(market.table("futures")["contract_month"]) == {"2019-12", "2020-01"}
    assert set(market.table("rejects")["line"]) == {3, 4, 5}
