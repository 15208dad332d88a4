"""What names, flags and price columns mean, and the units of prices."""

import numpy as np
import pandas as pd
import pytest
from reading import read, refused, rows, saved

import strikeband
from strikeband.tasks.readers.files.document import Document
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.reading import Reading
from strikeband.tasks.readers.registry import read_document
from support import CME_2020, case, defaults, real

OPTION = ("trade_date", "contract_month", "type", "strike", "settle")
CHAIN = "type,strike,settle\ncall,50,5.1\nput,50,4.2\n"


def band(*names, **hints):
    market = strikeband.read(*map(case, names), params={"rates.fallback": 0.015}, **hints)
    bands = market.fit("eia").bands(0.95)
    return bands[bands["product"] == "CL"].iloc[0]


@pytest.mark.parametrize(
    ("name", "hints", "flag"),
    [
        ("two-products", {"product": "CL"}, ""),
        ("zeros.csv", {}, "parity_futures"),
        ("last-trades.csv", {}, "intraday"),
        ("bid-ask.csv", {}, "mid_prices"),
        ("all-in-cents.csv", {"quoted_in": "cents"}, ""),
        ("premiums-in-cents.csv", {"quoted_in": "cents"}, ""),
    ],
)
def test_mistakes_give_the_good_band(name, hints, flag):
    found = band(f"mistakes/{name}", **hints)
    assert (found.lower, found.upper) == pytest.approx((35.49, 71.14), abs=0.011)
    assert flag in found["flags"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("swapped", "calls' prices rise with the strike"),
        ("all-in-cents", "--quoted-in cents"),
        ("premiums-in-cents", "--quoted-in cents"),
        ("rates-percent", "--quoted-in percent"),
        ("brent", "products.BZ=builtin"),
    ],
)
def test_mistakes_are_refused_with_a_cure(name, cause):
    with refused(cause):
        read(case(f"mistakes/{name}.csv"))


@pytest.mark.parametrize(
    ("name", "hints", "note"),
    [
        ("brent.csv", {"product": "CL"}, "its name says another product"),
        ("expiry-month.csv", {}, "'expiry_month' is taken as the delivery month"),
        ("zeros.csv", {}, "skipped 6 prices of 0"),
        ("two-months/CL", {"month": "2020-06"}, "--month 2020-06 is overruled"),
    ],
)
def test_doubts_are_noted(capsys, name, hints, note):
    read(case(f"mistakes/{name}"), **hints)
    assert note in capsys.readouterr().err


@pytest.mark.parametrize(("name", "hints"), [("bp", {}), ("percent", {"quoted_in": "percent"}), ("decimal", {})])
def test_low_rates_in_each_unit(name, hints):
    market = read(case(f"mistakes/rates-{name}.csv"), **hints)
    assert list(market.table("rates")["rate"]) == pytest.approx([0.0013, 0.0016, 0.0018])


def test_rates_are_judged_by_their_time(tmp_path):
    for day, rate in (("1981-06-01", 0.15), ("2023-06-01", 0.05)):
        assert rows(read(saved(tmp_path, f"date,tenor,rate\n{day},3M,{rate}\n")), "rates", "rate") == [(rate,)]
    for rate, cause in ((0.05, "percent or decimals"), (13, "basis points")):
        with refused(cause):
            read(saved(tmp_path, f"date,tenor,rate\n2021-06-01,3M,{rate}\n"))


@pytest.mark.parametrize(
    ("name", "hints", "option"),
    [
        ("clx6_900c_price-history-09-23-2026.csv", {}, ("2026-09-22", "2026-11", "call", 90, 4.85)),
        ("202012call.csv", {"product": "CL"}, ("2020-06-02", "2020-12", "call", 38, 4.34)),
        ("clj25.csv", {"trade_date": "2025-01-31"}, ("2025-01-31", "2025-04", "call", 72, 3.03)),
        ("daily", {"trade_date": "2020-05-20"}, ("2020-05-19", "2020-07", "call", 1.9, 0.218)),
    ],
)
def test_real_options_are_known_by_their_names(name, hints, option):
    assert option in rows(read(case(f"layouts/{name}"), **hints), "options", *OPTION)


def test_a_curve_with_a_cash_row():
    market = read(case("layouts/wti_forward_prices.csv"), trade_date="2026-02-11")
    assert rows(market, "futures", "contract_month", "settle")[:2] == [("2026-03", 64.98), ("2026-04", 64.81)]
    assert market.table("rejects").empty


def test_an_expiry_after_the_futures_gives_way_to_the_calendar():
    with pytest.warns(strikeband.InputWarning, match="2010-12-16 on line 2 is impossible"):
        found = band("layouts/wti-2009-04-21.csv")
    assert (str(found.option_expiry.date()), found.vol) == ("2009-12-16", pytest.approx(0.4671, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("CLZ0 2020-02-13.csv", ("2020-02-13", "2020-12")),
        ("20200213/wti Dec 2020.csv", ("2020-02-13", "2020-12")),
        ("clz20_13-Feb-2020.csv", ("2020-02-13", "2020-12")),
        ("wti 2020-02.csv", ("2020-02-10", "2020-06")),
        ("wti 2020-05-14.csv", ("2020-02-10", "2020-06")),
        ("wti exported 2020-02-13 v2.csv", ("2020-02-10", "2020-06")),
        ("wti 03-04-2020.csv", ("2020-02-10", "2020-06")),
    ],
)
def test_flags_fill_only_what_a_name_leaves_open(tmp_path, name, expected):
    market = read(saved(tmp_path, CHAIN, name), trade_date="2020-02-10", month="2020-06", product="NG")
    assert set(rows(market, "options", "product", "trade_date", "contract_month")) == {("CL", *expected)}


def test_a_month_flag_does_not_relabel_expiries(tmp_path):
    text = "date,product,expiry,type,strike,settle\n2020-02-13,CL,{},C,50,5.1\n"
    for expiry, month in (("2020-11-17", "2020-12"), ("2020-05-08", "2020-06")):
        market = read(saved(tmp_path, text.format(expiry)), month="2020-06")
        assert rows(market, "options", "contract_month") == [(month,)]


def test_a_strike_whose_point_is_in_doubt_is_asked_for(tmp_path):
    path = saved(tmp_path, "Date,Close\n2020-04-21,9.1\n", "clm0_200p.csv")
    with refused("--strike 20 or --strike 200"):
        read(path)
    assert rows(read(path, strike=20), "options", *OPTION) == [("2020-04-21", "2020-06", "put", 20, 9.1)]


def test_only_two_sided_quotes_have_a_middle(tmp_path, capsys):
    text = "strike,type,last,bid,ask\n50,C,9,5.0,5.2\n51,C,9,4.7,4.5\n52,C,9,,4.1\n53,C,9,0,3.6\n"
    market = read(saved(tmp_path, text, "CLZ20 2020-02-13.csv"))
    assert rows(market, "options", "strike", "settle", "price_kind") == [(50, 5.1, "mid")]
    assert "skipped 3 quotes" in capsys.readouterr().err
    sides = saved(tmp_path, "call bid,call ask,strike,put bid,put ask\n5,5.2,50,4.1,4.3\n", "CLZ20 2020-02-13.csv")
    assert rows(read(sides), "options", "type", "settle") == [("call", 5.1), ("put", 4.2)]


@pytest.mark.parametrize("factor", [0.01, 0.1, 10, 100, 1000])
def test_strikes_of_any_scale_are_restored_or_refused_with_the_scale(tmp_path, factor):
    good = pd.read_csv(case("mistakes/good.csv"))
    kept = good[good["strike"].isin(np.random.default_rng(1).choice(good["strike"].unique(), 8, replace=False))]
    scaled = kept.assign(strike=kept["strike"] * factor)
    assert set(read(saved(tmp_path, scaled.to_csv(index=False))).table("options")["strike"]) == set(kept["strike"])
    calls = saved(tmp_path, scaled[scaled["type"] == "call"].drop(columns="futures").to_csv(index=False))
    with refused(f"--strike-scale {factor:g}$"):
        read(calls)
    assert set(read(calls, strike_scale=factor).table("options")["strike"]) == set(kept["strike"])


@pytest.mark.parametrize("report", [CME_2020, "cme/stlnymex-2015-10-29.txt"])
def test_the_reports_chains_of_heating_oil_and_gasoline_obey_parity(report):
    market = strikeband.read(real(report), params={"products.HO": "builtin", "products.RB": "builtin"})
    options, futures = market.table("options"), market.table("futures")
    key = ["product", "contract_month"]
    pairs = (
        options.pivot_table("settle", [*key, "symbol", "strike"], "type").dropna().reset_index().merge(futures, on=key)
    )
    miss = (pairs["strike"] + pairs["call"] - pairs["put"]) / pairs["settle"] - 1
    by_symbol = miss.abs().groupby(pairs["symbol"]).median()
    assert (by_symbol[["OH", "OB"]] < 0.002).all()
    assert market.table("rejects").empty


@pytest.mark.parametrize(
    ("name", "hints", "column", "values", "objects"),
    [
        ("layouts/CL=F.csv", {"month": "2020-06"}, "contract_month", {"2020-06"}, True),
        ("mistakes/two-months/CL/puts/202012.csv", {"month": "2020-06"}, "contract_month", {"2020-06"}, True),
        ("mistakes/two-products/ng_options.csv", {"product": "CL"}, "product", {"CL"}, True),
        ("mistakes/swapped.csv", {}, "type", {"call", "put"}, True),
        ("mistakes/rates-bp.csv", {}, "rate", {0.13, 0.16, 0.18}, True),
        ("mistakes/zeros.csv", {}, "line", set(range(2, 80)), False),
    ],
)
def test_a_file_from_the_first_release_keeps_its_rows(name, hints, column, values, objects):
    path = case(name)
    reading = Reading(path.name, defaults(), Hints(**hints), edition=1)
    (_, found), *_ = read_document(Document(path.name, "/".join(path.parts[-3:-1]), path), reading)
    assert set(found[column]) == values
    assert bool(reading.objections) == objects
