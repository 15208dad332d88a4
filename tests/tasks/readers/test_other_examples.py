"""Other vendors' spellings of the layouts and mistakes that the readers know."""

import zipfile

import pandas as pd
import pytest
from reading import read, refused, rows, saved

GAS = "trade_date,type,strike,settle\n" + "".join(
    f"2015-10-29,{kind},{strike},{price}\n"
    for kind, prices in (("call", (0.34, 0.29, 0.25)), ("put", (0.21, 0.26, 0.32)))
    for strike, price in zip((2.3, 2.4, 2.5), prices, strict=True)
)
BARCHART = "Time,Last\n2020-05-19,{}\n2020-05-20,{}\n"


def futures(path, **hints):
    return sorted(rows(read(path, **hints), "futures", "product", "trade_date", "contract_month", "settle"))


@pytest.mark.parametrize("second", ["Date", "Date.1", ""])
def test_series_side_by_side_keep_their_own_dates(tmp_path, second):
    text = f"Date,NG1 Comdty,,{second},CL1 Comdty\n2008-06-30,13.353,,2008-07-01,140.97\n,,,2008-07-02,143.57\n"
    assert futures(saved(tmp_path, text)) == [
        ("CL", "2008-07-01", "2008-08", 140.97),
        ("CL", "2008-07-02", "2008-08", 143.57),
        ("NG", "2008-06-30", "2008-08", 13.353),
    ]


def test_a_volume_in_thousands_keeps_its_own_mark(tmp_path):
    text = "Date;Price;High;Low;Vol.\n2019-04-17;63,76;64,61;63,66;235.38K\n2019-04-18;64,00;64,16;63,46;148,24K\n"
    market = read(saved(tmp_path, text, "Crude Oil Futures Historical Data.csv"))
    assert rows(market, "futures", "product", "settle", "volume") == [("CL", 63.76, 235380), ("CL", 64.0, 148240)]


def test_a_long_table_of_many_tickers_gives_those_that_are_defined(tmp_path):
    text = "ticker,commodity,date,close\nCL=F,Crude Oil,2008-07-02,143.57\nGC=F,Gold,2008-07-02,944.8\n"
    assert futures(saved(tmp_path, text)) == [("CL", "2008-07-02", "2008-08", 143.57)]


def test_barcharts_nearby_history_is_not_the_contract_in_its_name(tmp_path):
    path = saved(tmp_path, BARCHART.format(32.5, 33.49), "cln20_daily-nearby_historical-data-05-21-2020.csv")
    assert [row[2] for row in futures(path)] == ["2020-06", "2020-07"]


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (pd.date_range("2020-04-05", periods=5, freq="7D"), "each week"),
        (pd.date_range("2020-04-06", periods=5, freq="7D"), "each week"),
        (pd.date_range("2020-01-01", periods=5, freq="MS"), "each month"),
        (pd.bdate_range("2020-03-02", periods=10) - pd.Timedelta(days=1), "one day on"),
    ],
)
def test_bars_dated_by_their_start_are_refused(tmp_path, days, words):
    with refused(words):
        read(saved(tmp_path, "Date,Close\n" + "".join(f"{day.date()},30.5\n" for day in days), "CL=F.csv"))


def test_each_fridays_price_is_read(tmp_path):
    days = pd.date_range("2020-05-01", periods=5, freq="7D")
    path = saved(tmp_path, "Date,Close\n" + "".join(f"{day.date()},30.5\n" for day in days), "CL=F.csv")
    assert len(futures(path)) == 5


@pytest.mark.parametrize("name", ["cl_04202020.csv", "cl_20042020.csv", "cl20200420153000.csv"])
def test_a_date_without_separators_counts(tmp_path, name):
    assert futures(saved(tmp_path, "contract,settle\nCLM20,20.43\n", name)) == [("CL", "2020-04-20", "2020-06", 20.43)]


def test_a_cheap_put_is_not_given_a_strike_deep_in_the_money(tmp_path):
    path = saved(tmp_path, BARCHART.format(0.1, 0.09), "cln0_150p_price-history-05-21-2020.csv")
    with refused("--strike 150 or --strike 15"):
        read(path)
    assert set(rows(read(path, strike=15.0), "options", "strike")) == {(15.0,)}


def test_gas_in_a_name_outranks_the_flag(tmp_path):
    market = read(saved(tmp_path, GAS, "gas.csv"), product="CL", month="2016-03")
    assert set(rows(market, "options", "product")) == {("NG",)}


@pytest.mark.parametrize(("product", "is_warned"), [("CL", True), ("NG", False)])
def test_prices_that_a_product_never_had_are_warned_of(tmp_path, capsys, product, is_warned):
    read(saved(tmp_path, GAS), product=product, month="2016-03").table("options")
    assert ("far from any" in capsys.readouterr().err) == is_warned


def test_a_flag_cannot_put_two_files_of_a_zip_on_one_month(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "two.zip", "w") as packed:
        packed.writestr("a.csv", GAS)
        packed.writestr("b.csv", GAS.replace(",0.", ",1."))
    with refused("--month put both"):
        read(path, product="NG", month="2016-03")


def test_low_unmarked_rates_in_the_years_of_zero_rates_are_doubted(tmp_path, capsys):
    with refused("--quoted-in percent"):
        read(saved(tmp_path, "date,tenor,rate\n2020-03-25,3M,0.05\n"))
    read(saved(tmp_path, "date,tenor,rate\n2015-10-29,3M,0.02\n")).table("rates")
    assert "--quoted-in percent" in capsys.readouterr().err
