"""A refusal offers only the flags with which the file is read, and mapped columns serve every table."""

import json
import math
import re
import shlex

import pandas as pd
import pytest
from reading import read, refused, rows, saved, workbook

import strikeband
from support import case

DAYS = [f"2025-03-0{day}" for day in range(3, 8)]


def history(price, header="date,close"):
    return header + "\n" + "".join(f"{day},{price}\n" for day in DAYS)


def refusal(path, **hints):
    with pytest.raises(strikeband.StrikebandError) as error:
        read(path, **hints)
    return str(error.value)


@pytest.mark.parametrize(("price", "product"), [(68.4, "CL"), (4.1, "NG")])
def test_only_the_product_whose_prices_fit_is_offered(tmp_path, price, product):
    path = saved(tmp_path, history(price))
    assert re.findall(r"--product (\w+)", refusal(path, nearby=1)) == [product]
    assert "--nearby 1 if they follow the front month (and then --product)" in refusal(path)


def test_only_the_type_that_the_prices_run_like_is_offered(tmp_path):
    chain = "strike,settle\n" + "".join(f"{60 + 2 * step},{1 + step}\n" for step in range(6))
    assert refusal(saved(tmp_path, chain, "CLM25 2025-03-03.csv")).endswith("pass --type put")


def test_no_flag_is_offered_for_a_file_that_would_still_be_refused(tmp_path):
    message = refusal(saved(tmp_path, "contract,settle\nCLM25,68.4\nCLN25,abc\n"))
    assert "--" not in message
    assert "line 3" in message
    assert "'abc'" in message


def test_a_date_is_offered_for_a_chain_whose_stated_expiry_is_impossible(tmp_path):
    path = saved(tmp_path, "contract,expiry,type,strike,settle\nCLF10,2010-12-16,call,60,5.1\n")
    assert refusal(path).endswith("pass --trade-date")


def test_cents_are_not_offered_for_another_market(tmp_path):
    assert "pass --quoted-in cents" in refusal(saved(tmp_path, history(5900), "CLM25.csv"))
    assert "--quoted-in" not in refusal(saved(tmp_path, history(5900), "ESM25.csv"), product="CL")


def test_a_sheet_that_is_offered_can_be_read(tmp_path):
    sheets = {name: pd.DataFrame({"date": DAYS, "CL1": price}) for name, price in (("day one", 68.4), ("two", 70.0))}
    path = workbook(tmp_path, sheets)
    offered = [shlex.split(text)[0] for text in refusal(path).split("--sheet ")[1:]]
    assert [rows(read(path, sheet=name), "futures", "settle")[0] for name in offered] == [(68.4,), (70.0,)]


POSITIONS = {"open_interest": "Alle", "hedger_long": "Kauf", "hedger_short": "Verkauf", "spread": "Beide"}


@pytest.mark.parametrize(
    ("table", "text", "columns", "hints", "expected"),
    [
        ("rates", "Tag,Zins %,Wer\n2025-03-03,4.3,A", {"rate": "Zins"}, {"tenor": "3M"}, {"maturity_days": 91}),
        ("rates", "Tag,Zins,Frist\n2025-03-03,4.3,6M", {"rate": "Zins", "tenor": "Frist"}, {}, {"rate": 0.043}),
        (
            "expiries",
            "Monat,Termin,Ende\nCLU25,2025-08-20,2025-08-15",
            {"contract_month": "Monat", "option_expiry": "Ende"},
            {},
            {"option_expiry": pd.Timestamp("2025-08-15")},
        ),
        (
            "positions",
            "Tag,Alle,Kauf,Verkauf,Beide\n2025-03-04,100,40,50,10",
            POSITIONS,
            {"product": "CL", "report": "legacy"},
            {"hedger_short": 50},
        ),
        (
            "inventories",
            "Woche,Reihe,Menge\n2025-03-07,crude,435.2",
            {"week_ending": "Woche", "series": "Reihe", "value": "Menge"},
            {},
            {"value": 435.2},
        ),
        (
            "forecasts",
            "Stand,Monat,Preis\n2025-03-11,2025-08,71",
            {"issued": "Stand", "contract_month": "Monat", "settle": "Preis"},
            {"product": "CL"},
            {"price": 71},
        ),
        ("spot_prices", "Tag,Kasse\n2025-03-03,68.6", {"spot": "Kasse"}, {"product": "CL"}, {"price": 68.6}),
        ("vol_indexes", "Tag,Index\n2025-03-03,33.5", {"ovx": "Index"}, {}, {"value": 33.5}),
    ],
)
def test_a_mapping_serves_for_every_table(tmp_path, table, text, columns, hints, expected):
    params = {f"columns.{name}": heading for name, heading in {"trade_date": "Tag", **columns}.items()}
    [row] = strikeband.read(saved(tmp_path, text + "\n"), params=params, **hints).table(table).to_dict("records")
    assert {name: row[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rates.csv", "Effective Date,Rate Type,Rate (%)\n03/14/2025,EFFR,4.33\n03/14/2025,SOFR,4.3\n"),
        ("rates.json", '{"refRates": [{"effectiveDate": "2025-03-14", "type": "SOFR", "percentRate": 4.3}]}'),
        ("rates.csv", "SOFRRATE Index,\nDate,PX_LAST\n2025-03-14,4.3\n"),
        ("sofr.csv", "Date,Close\n2025-03-14,4.3\n"),
    ],
)
def test_sofr_is_an_overnight_rate_in_any_layout(tmp_path, name, text):
    [rate] = rows(read(saved(tmp_path, text, name)), "rates", "date", "instrument", "rate")
    assert rate == ("2025-03-14", "overnight", pytest.approx(365 * math.log1p(0.043 / 360)))


@pytest.mark.parametrize("name", ["nyfed_sofr.xlsx", "bloomberg_sofr.xlsx"])
def test_the_examples_of_sofr(name):
    rates = read(case(f"open/{name}")).table("rates")
    assert rates["instrument"].tolist() == ["overnight"] * 10
    assert rates["rate"].min() == pytest.approx(365 * math.log1p(0.043 / 360))


@pytest.mark.parametrize(
    ("name", "first"),
    [("ice_brent_option_expiries.csv", ("BZ", "2025-07-28")), ("option_expirations.csv", ("CL", "2025-08-15"))],
)
def test_the_examples_of_expiries(name, first):
    market = strikeband.read(case(f"open/{name}"), params={"products.BZ": "builtin"})
    assert rows(market, "expiries", "contract_month", "product", "option_expiry")[0] == ("2025-09", *first)


@pytest.mark.parametrize("name", ["wide.csv", "wide.json", "wide.xlsx"])
def test_a_table_past_the_limit_of_columns_is_refused(tmp_path, name):
    record = {f"c{number}": 1 for number in range(10_001)}
    if name.endswith("xlsx"):
        path = workbook(tmp_path, {"wide": pd.DataFrame([record])})
    else:
        path = saved(tmp_path, json.dumps([record]) if "json" in name else ",".join(record) + "\n1,2\n", name)
    with refused("past the limit of 10,000 columns"):
        read(path)
