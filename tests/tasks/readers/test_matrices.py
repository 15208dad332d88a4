import shutil

import pandas as pd
import pytest
from reading import read, refused, rows, saved

from support import CME_2020, real, real_market

PUTS = ",45.0,50.0,55.0\n20200210,2.3,4.5,7.2\n20200211,,4.4,7.0\n"


@pytest.fixture(scope="module")
def wti():
    return real_market("wti-2020", 0.015)


@pytest.fixture(scope="module")
def nearbys():
    return read(real("futures/cl-ng-nearbys.csv")).table("futures")


def test_the_matrices_of_2020_agree_with_the_exchanges_report(wti):
    options = wti.table("options")
    assert (len(options), options["trade_date"].nunique(), options["contract_month"].nunique()) == (111_483, 113, 9)
    key = ["trade_date", "symbol", "contract_month", "option_expiry", "type", "strike"]
    both = options.merge(real_market(CME_2020, 0.015).table("options"), on=key)
    assert len(both) == 825
    assert (both["settle_x"] == both["settle_y"]).all()


def test_the_five_day_band_of_february_2020(wti):
    band = wti.fit("eia", date="2020-02-06").bands(0.95).set_index("contract_month").loc["2020-12"]
    assert (band.business_days, band.futures) == (198, pytest.approx(50.616, abs=0.01))
    assert band.vol == pytest.approx(0.2853, abs=2e-4)
    assert (band.lower, band.upper) == pytest.approx((30.83, 83.09), abs=0.03)


def test_a_zip_of_a_folder_keeps_what_its_paths_say(tmp_path):
    saved(tmp_path, PUTS, "wti/puts/202012.csv")
    market = read(tmp_path / shutil.make_archive(tmp_path / "all", "zip", tmp_path, "wti"))
    assert rows(market, "options", "product", "contract_month", "type", "strike")[0] == ("CL", "2020-12", "put", 45)


def test_the_prices_tell_the_type(tmp_path):
    assert set(read(saved(tmp_path, PUTS, "CLZ20.csv")).table("options")["type"]) == {"put"}
    with refused("run like puts"):
        read(saved(tmp_path, PUTS, "calls/CLZ20.csv"))
    with refused("pass --product CL --month$"):
        read(saved(tmp_path, PUTS, "export-2020-02-11.csv"))


def test_a_price_equal_to_its_strike_is_not_taken_for_a_header(tmp_path):
    path = saved(tmp_path, ",2.5,5\n20200421,2.5,4.1\n20200422,1.1,2\n", "CLM20 puts.csv")
    assert len(read(path).table("options")) == 4


def test_a_listed_expiry_beats_the_calendar(tmp_path):
    saved(tmp_path, PUTS, "wti/CLZ20.csv")
    saved(tmp_path, "DEC20 2020/11/16\n", "wti/expiries.txt")
    assert set(rows(read(tmp_path / "wti"), "options", "option_expiry")) == {("2020-11-16",)}
    with refused("futures_exceptions"):
        read(saved(tmp_path, "CLZ20,2020-11-20\n"))


def test_nearbys_roll_after_the_last_trading_day(nearbys):
    settles = nearbys.set_index(["product", "trade_date", "contract_month"])["settle"].sort_index()
    assert settles["CL", "2020-04-20", "2020-05"] == -37.63
    assert settles["CL", "2020-04-21", "2020-05"] == 10.01
    assert settles["CL", "2020-04-22"].index[0] == "2020-06"


@pytest.mark.parametrize(("file", "share"), [("futures/cl-by-contract.csv", 0.999), (CME_2020, 1)])
def test_nearbys_agree_with_prices_by_contract(nearbys, file, share):
    both = nearbys.merge(read(real(file)).table("futures"), on=["trade_date", "product", "contract_month"])
    assert len(both) >= 72
    assert ((both["settle_x"] - both["settle_y"]).abs() < 1e-9).mean() >= share


@pytest.mark.parametrize(
    "text",
    [
        "Date,NG1 Comdty,NGc2,HO1 Comdty\n2020-02-10,1.766,1.804,1.6\n",
        "date,series,value\n2020-02-10,NG01,1.766\n2020-02-10,NG02,1.804\n",
        "date,product,nearby,settle\n2020-02-10,NG,1,1.766\n2020-02-10,NG,2,1.804\n",
        ";NGH0;NGJ0\n10 Feb 2020;1,766;1,8040\nQuelle: Börse;;\n",
    ],
)
def test_spellings_of_a_curve(tmp_path, text):
    assert rows(read(saved(tmp_path, text)), "futures", "contract_month", "settle") == [
        ("2020-03", 1.766),
        ("2020-04", 1.804),
    ]


def test_sources_that_disagree_are_reported_and_precedence_decides(tmp_path, capsys):
    day = pd.DataFrame({"date": ["2019-12-18"], "CLG20": [61.0], "CLH20": [60.56]})
    market = read(real("cme/nymex_future.csv"), saved(tmp_path, day.to_csv(index=False), "vendor.csv"))
    assert rows(market, "futures", "contract_month", "settle", "source")[1] == ("2020-02", 60.85, "cme")
    assert "disagrees with 1 value of futures in vendor.csv; cme is preferred" in capsys.readouterr().err
