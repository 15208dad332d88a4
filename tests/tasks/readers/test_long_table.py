import re

import pandas as pd
import pytest

import strikeband
from support import CAHILL

CLEAN = CAHILL.read_text()
VALUES = ["trade_date", "product", "symbol", "contract_month", "option_expiry", "type", "strike", "settle", "volume"]


def read(tmp_path, content, **hints):
    path = tmp_path / "chain.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return strikeband.read(path, **hints)


def without(*columns):
    return pd.read_csv(CAHILL, dtype=str).drop(columns=list(columns)).to_csv(index=False)


SAVED_OTHERWISE = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "american dates": CLEAN.replace("1997-08-29", "8/29/1997").replace("1997-09-25", "9/25/1997"),
    "european dates": CLEAN.replace("1997-08-29", "29.08.1997").replace("1997-09-25", "25.09.1997"),
    "month made a date": CLEAN.replace("1997-10", "Oct-97"),
    "upper case": CLEAN.upper(),
    "padded": CLEAN.replace(",", " , "),
    "title and footer": f"Données de marché\n\n{CLEAN}\nSource: Cahill\n".encode("cp1252"),
    "grouped thousands": CLEAN.replace("2438", '"2,438"'),
    "repeated row": CLEAN + CLEAN.splitlines()[3] + "\n",
    "long enough for the fast parser": CLEAN + "".join(CLEAN.splitlines(keepends=True)[1:]) * 100,
    "no expiry": without("option_expiry"),
}


@pytest.mark.parametrize("variant", SAVED_OTHERWISE)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, variant):
    market, clean = read(tmp_path, SAVED_OTHERWISE[variant]), strikeband.read(CAHILL)
    pd.testing.assert_frame_equal(market.table("options")[VALUES], clean.table("options")[VALUES])
    assert list(market.table("futures")["settle"]) == [2.714]
    assert market.table("rejects").empty


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("0.486", "-0.486", "settle is negative"),
        ("0.486", "abc", "settle is 'abc'"),
        ("0.486", "inf", "settle is 'inf'"),
        ("0.486", "", "settle is missing"),
        ("call,2.25", "swap,2.25", "neither call nor put"),
        ("2.714,call,2.25", "27.14,call,2.25", "futures differs"),
        ("09-25,2.714,call,2.25", "09-31,2.714,call,2.25", "not a date"),
        ("0.486,5", "0,486,5", "12 cells under a header of 11"),
    ],
)
def test_a_bad_row_is_rejected_with_its_line(tmp_path, old, new, reason):
    market = read(tmp_path, CLEAN.replace(old, new))
    (reject,) = market.table("rejects").to_dict("records")
    assert (reject["file"], reject["line"]) == ("chain.csv", 4)
    assert reason in reject["reason"]
    assert len(market.table("options")) >= 24


def test_two_prices_for_one_option_are_both_rejected(tmp_path):
    market = read(tmp_path, CLEAN + CLEAN.splitlines()[3].replace("0.486", "0.9") + "\n")
    assert list(market.table("rejects")["line"]) == [4, 27]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (CLEAN.splitlines()[0], "holds no rows"),
        ("name,age\nx,3\n", "no format"),
        (CLEAN[:-20], "truncated"),
        (CLEAN.replace("call", "swap"), "refused whole"),
        (without("trade_date"), "pass `trade_date`"),
        (without("option_expiry").replace("1997-08-29", "09/04/1997"), 'date_order="mdy" or date_order="dmy"'),
        (CLEAN.replace("0.486", '"0.486'), "never closed"),
    ],
)
def test_a_file_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(strikeband.StrikebandError, match=rf"chain\.csv.*{re.escape(cause)}"):
        read(tmp_path, content)


def test_hints_supply_what_a_file_lacks(tmp_path):
    bare = without("trade_date", "product", "symbol", "contract_month", "option_expiry", "futures")
    market = read(tmp_path, bare, trade_date="1997-08-29", product="ng", symbol="ON", month="1997-10", futures=2.714)
    pd.testing.assert_frame_equal(market.fit().bands(), strikeband.read(CAHILL).fit().bands())


def test_without_futures_parity_gives_the_price_and_says_so(tmp_path):
    band = read(tmp_path, without("futures")).fit().bands().iloc[0]
    assert band.futures == pytest.approx(2.714, abs=0.001)
    assert "parity_futures" in band["flags"]


def test_a_futures_price_that_parity_contradicts_is_flagged(tmp_path):
    assert "parity_mismatch" in read(tmp_path, CLEAN.replace("2.714", "2.6")).fit().bands()["flags"][0]


def test_a_file_past_the_size_limit_is_refused():
    with pytest.raises(strikeband.StrikebandError, match="past the limit"):
        strikeband.read(CAHILL, params={"validation.max_file_mb": 0.001})
