import math
from datetime import date

import pytest
from reading import read, refused, rows, saved

import strikeband
from strikeband.tasks.readers.cells.spellings import parse_contract
from support import real

KEY = ("trade_date", "symbol", "contract_month", "type", "strike", "settle")
SAME_TWO_OPTIONS = {
    "vendor names": "Date,Root,Contract,Put/Call,Strike Price,Settlement ($),OI\n"
    "2/13/2020,CL,Dec 20,C,50,5.1,7\n2/13/2020,CL,Dec 20,P,50,4.2,7\n",
    "contract in the symbol": "date,year,month,ticker,cp_flag,k,close\n"
    "2020-02-13,2020,2,LOZ0,call,50,5.1\n2020-02-13,2020,2,LOZ0,put,50,4.2\n",
    "month and year": "date,product,month,year,type,strike,settle\n"
    "20200213.0,CL,12.0,20,C,50,5.1\n20200213.0,CL,12.0,20,P,50,4.2\n",
    "expiry and no month": "date,product,expiration,type,strike,settle\n"
    "2020-02-13,CL,2020-11-17,C,50,5.1\n2020-02-13,CL,2020-11-17,P,50,4.2\n2020-02-13,CL,2020-11-13,P,50,4\n",
    "side by side": "date,product,expiry,call,strike,put\n,,,$,$,$\n2020-02-13,CL,202012,5.1,５０,4.2\n",
    "the exchange's codes, beside futures": "date,symbol,settle,underlying\n"
    "2020-02-13,LOZ0 C5000,5.1,50.9\n2020-02-13,LOZ0 P5000,4.2,50.9\n",
    "futures among the options": "date,contract,type,strike,settle\n"
    "2020-02-13,CLZ20,F,,50.9\n2020-02-13,CLZ20,C,50,5.1\n2020-02-13,CLZ20,P,50,4.2\n",
}
EXPECTED = [("2020-02-13", "LO", "2020-12", "call", 50, 5.1), ("2020-02-13", "LO", "2020-12", "put", 50, 4.2)]


@pytest.mark.parametrize("layout", SAME_TWO_OPTIONS)
def test_the_usual_names_and_layouts(tmp_path, layout):
    market = read(saved(tmp_path, SAME_TWO_OPTIONS[layout]))
    assert rows(market, "options", *KEY) == EXPECTED
    assert market.table("rejects").empty


def test_a_mapping_names_other_columns_and_beats_the_usual_names(tmp_path):
    path = saved(
        tmp_path, "Tag,Kontrakt,Art,Basis,Kurs,close\n2020-02-13,CLZ0,C,50,5.1,9\n2020-02-13,CLZ0,P,50,4.2,9\n"
    )
    mapping = {"trade_date": "Tag", "contract_month": "Kontrakt", "type": "Art", "strike": "Basis", "settle": "KURS"}
    assert rows(strikeband.read(path, params={"columns": mapping}), "options", *KEY) == EXPECTED
    with refused("under `columns`"):
        read(path)
    with refused("columns"):
        strikeband.read(path, params={"columns": {"Kurs": "settle"}})


@pytest.mark.parametrize("code", ["CLZ0", "CLZ20", "Dec 20", "202012", "CL_2020Z", "DEC2020", "12/2020", "CLZ0 Comdty"])
def test_contract_codes(code):
    assert parse_contract(code, date(2020, 2, 13))[1] == "2020-12"


def test_strikes_in_cents_are_told_by_parity(capsys):
    market = read(real("cme/wti-options-2012-10-01.csv"), trade_date="2012-10-01", month="2012-12", product="CL")
    assert rows(market, "options", "strike", "settle", "open_interest")[0] == (50, 42.85, 7)
    assert "divided by 100, as put-call parity shows" in capsys.readouterr().err
    assert market.fit("black").bands()["futures"][0] == pytest.approx(92.85, abs=0.02)


def test_strikes_that_nothing_explains_are_refused_with_the_flag(tmp_path):
    path = saved(tmp_path, "date,contract,type,strike,settle\n2020-02-13,CLZ0,C,5000,5.1\n2020-02-13,CLZ0,C,5100,4.6\n")
    with refused("--strike-scale"):
        read(path)
    for hint in ({"strike_scale": 100}, {"futures": 50.9}):
        assert list(read(path, **hint).table("options")["strike"]) == [50, 51]


def test_high_strikes_in_dollars_are_left_alone(tmp_path):
    path = saved(tmp_path, "date,contract,type,strike,settle\n2008-07-03,CLZ8,C,145,15.1\n2008-07-03,CLZ8,C,150,13\n")
    assert list(read(path).table("options")["strike"]) == [145, 150]


@pytest.mark.parametrize(
    ("header", "rate"), [("rate", "0.0155"), ("rate", "1.55"), ("rate (%)", "1.55"), ("rate", "1.55%")]
)
def test_rates_in_percent_or_decimals(tmp_path, header, rate):
    market = read(saved(tmp_path, f"date,tenor,{header}\n2020-02-13,3M,{rate}\n"))
    assert rows(market, "rates", "maturity_days", "rate") == [(91, pytest.approx(0.0155))]


OWN_BRENT = """
products:
  BZ:
    name: Brent crude oil
    unit: $/bbl
    futures_expiry: {months_before: 2, day: last, business_days_before: 0, avoid_year_end: true}
    futures_expiry_until:
      "2016-02": {months_before: 0, day: 1, calendar_days_before: 15, business_days_before: 1}
    option_days_before: 3
    options:
      BZO: {exercise: american, tick: 0.01, strike_scale: 100, margin: futures}
"""


def test_another_product_needs_only_its_parameters(tmp_path):
    params = saved(tmp_path, OWN_BRENT, "params.yaml")
    futures = saved(tmp_path, "date,BZ01,BZ02\n2021-03-31,63.54,62.74\n", "futures.csv")
    vols = saved(tmp_path, "date,contract,iv\n2021-03-31,BZM21,40%\n", "vols.csv")
    band = strikeband.read(futures, vols, params_path=params).fit().bands(0.95).iloc[0]
    assert (band["product"], band.contract_month, str(band.option_expiry.date())) == ("BZ", "2021-06", "2021-04-27")
    assert band.upper == pytest.approx(62.74 * math.exp(1.959964 * 0.4 * (18 / 252) ** 0.5))
