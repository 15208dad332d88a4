"""What only looks like a product's prices or vols is never stored as them."""

import re

import pandas as pd
import pytest
from reading import read, refused, rows, saved, workbook

import strikeband
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.ingest.validate import InputFile
from strikeband.tasks.readers.files.document import Document
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.readers.inference.lookalikes import other_instrument
from strikeband.tasks.readers.reading import Reading
from support import case, defaults

DAYS = [f"2025-03-0{day}" for day in range(3, 8)]
CLOSES = [68.4, 68.3, 66.3, 66.4, 67.0]


def history(heading="close", factor=1.0, **more):
    return pd.DataFrame({"date": DAYS, heading: [round(close * factor, 2) for close in CLOSES], **more})


def written(folder, name, frame):
    return saved(folder, frame.to_csv(index=False), name)


def settles(market):
    return [settle for (settle,) in rows(market, "futures", "settle")]


@pytest.mark.parametrize("name", ["jaoz5_6500p", "LO1Z5 C6500", "wti_waz25_100c", "jaoz5 puts"])
def test_an_option_of_an_unknown_root_is_skipped_and_named(tmp_path, capsys, name):
    written(tmp_path, f"wti/{name}.csv", history(factor=0.1))
    written(tmp_path, "wti/loz5_7000p.csv", history(factor=0.1))
    assert set(rows(read(tmp_path / "wti", product="CL"), "options", "strike")) == {(70,)}
    assert re.search(f"{name}.csv: passed over.*no option symbol", capsys.readouterr().err)


@pytest.mark.parametrize("name", ["ESU25", "gcz25", "ZC U2025", "GC=F"])
def test_a_contract_of_an_unknown_root_is_not_its_folders(tmp_path, name):
    with refused("is not defined"):
        read(written(tmp_path, f"wti/{name}.csv", history()), nearby=1)


@pytest.mark.parametrize("name", ["Book1", "run2020", "week12", "unadjusted", "not back-adjusted"])
def test_an_ordinary_name_is_no_objection(tmp_path, name):
    assert settles(read(written(tmp_path, f"wti/{name}.csv", history()), nearby=1)) == CLOSES


@pytest.mark.parametrize("name", ["USO.csv", "ung_daily.csv", "BNO/prices.csv", "crude oil ETF.csv"])
def test_no_flag_makes_a_fund_a_future(tmp_path, name):
    with refused("is a fund, not a future"):
        read(written(tmp_path, name, history()), product="CL", nearby=1)


def test_a_fund_is_known_by_its_options_codes(tmp_path):
    with refused("USO is a fund"):
        read(
            saved(tmp_path, "contractSymbol,strike,lastPrice\nUSO250404C00062000,62,12.1\n"),
            product="CL",
            type="call",
            month="2025-05",
            trade_date="2025-03-03",
        )


@pytest.mark.parametrize(
    ("name", "heading"), [("wti_backadj", "close"), ("panama/wti", "close"), ("wti", "Close (ratio adjusted)")]
)
def test_prices_called_adjusted_are_refused(tmp_path, name, heading):
    with refused("holds adjusted prices"):
        read(written(tmp_path, f"{name}.csv", history(heading)), nearby=1)


@pytest.mark.parametrize("other", ["CME ES ES U2025", "Gold", "Nasdaq", "USO", "Brent", "WTI back-adjusted"])
def test_the_sheets_of_other_markets_are_passed_over(tmp_path, capsys, other):
    path = workbook(tmp_path, {other: history(factor=1.5), "WTI": history()})
    assert settles(read(path, nearby=1, product="CL")) == CLOSES
    assert re.search(f"passed over 1 sheet: '{other}'", capsys.readouterr().err)


def test_a_workbook_with_no_other_table_says_why_its_sheet_is_left(tmp_path):
    with refused("'CL1 adjusted' .adjusted prices"):
        read(workbook(tmp_path, {"Read me": pd.DataFrame({"Exported today": []}), "CL1 adjusted": history()}))


def test_a_month_is_no_option_root(tmp_path):
    market = read(written(tmp_path, "wti/nov25 65 put.csv", history(factor=0.1)))
    assert set(rows(market, "options", "contract_month", "strike")) == {("2025-11", 65)}
    assert other_instrument("nov25_6500p", defaults()) is None


def test_a_sheet_that_continues_another_is_read(tmp_path):
    path = workbook(tmp_path, {"WTI": history()[:2], "Sheet2": history()[2:]})
    assert settles(read(path, nearby=1, product="CL")) == CLOSES


@pytest.mark.parametrize("witness", [history("CLJ25"), history("WTI spot", 1.005)], ids=["settles", "spot"])
def test_a_series_far_from_the_prices_already_loaded_is_refused(tmp_path, witness):
    known = written(tmp_path, "known.csv", witness)
    assert len(read(known, written(tmp_path, "near.csv", history("CL1", 1.01))).table("futures")) == 5
    with refused("far.csv: CL 2025-04 is .* in known.csv.*back-adjusted"):
        read(known, written(tmp_path, "far.csv", history("CL1", 1.2)))


def test_spot_prices_show_up_a_series_that_came_first(tmp_path, capsys):
    read(written(tmp_path, "far.csv", history("CL1", 1.6)), written(tmp_path, "spot.csv", history("WTI spot")))
    assert re.search("in far.csv, but spot is", capsys.readouterr().err)


@pytest.mark.parametrize("heading", ["vol", "Volatility", "sigma", "IV (realized)"])
def test_a_bare_vol_beside_a_history_is_not_implied(tmp_path, heading):
    market = read(written(tmp_path, "wti.csv", history(**{heading: 0.24})), nearby=1, tenor="1M")
    assert settles(market) == CLOSES
    assert market.table("vol_quotes").empty


def test_vols_are_read_only_if_not_called_realised(tmp_path):
    vols = pd.DataFrame({"date": DAYS, "vol": 0.24})
    assert len(read(written(tmp_path, "wti.csv", vols), tenor="1M").table("vol_quotes")) == 5
    assert len(read(written(tmp_path, "wti.csv", history(iv=0.24)), tenor="1M").table("vol_quotes")) == 5
    with refused("holds realised vols"):
        read(written(tmp_path, "wti_realized.csv", vols), tenor="1M")


@pytest.mark.parametrize(("stale", "expected"), [(0.01, ([5.01, 3.01], None)), (1.0, ([5.0, 3.0], "mid"))])
@pytest.mark.parametrize(
    "layout",
    [
        "strike,type,bid,ask,close\n{k},C,{q}\n",
        "strike,call_bid,call_ask,call_close,put_bid,put_ask,put_close\n{k},{q},,,\n",
    ],
)
def test_closes_stand_only_inside_the_quotes(tmp_path, layout, stale, expected):
    header, row = layout.split("\n", 1)
    body = "".join(row.format(k=k, q=f"{mid - 0.02},{mid + 0.02},{mid + stale}") for k, mid in ((65, 5), (70, 3)))
    options = read(saved(tmp_path, f"{header}\n{body}", "CLM25 2025-03-03.csv")).table("options")
    assert options["settle"].tolist() == expected[0]
    assert set(options["price_kind"].dropna()) == {expected[1]} - {None}


def test_day_numbers_from_1904_are_refused_where_nothing_marks_them(tmp_path):
    serials = [44257 + day for day in range(14) if day % 7 < 5]
    with refused("days from 1904"):
        read(written(tmp_path, "prices.csv", pd.DataFrame({"Date": serials, "CL1": 68.4})))


@pytest.mark.parametrize("name", ["wti/jaoz5_6500p.csv", "CL1 adjusted.csv", "wti/USO CL.csv"])
def test_a_file_of_the_last_edition_keeps_its_rows(tmp_path, name):
    path = written(tmp_path, name, history(factor=0.2))
    reading = Reading(path.name, defaults(), Hints(month="2025-12"), edition=2, is_reread=True)
    file = InputFile(Document(path.name, "wti", path), reading, 1, check_with_pandas)
    file.read()
    assert file.accepted.total() == 5
    assert reading.objections


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("wti/dec2025/jaoz5_6500p_price-history-03-14-2025.csv", "JAO is no option symbol"),
        ("adjusted.xlsx", "holds adjusted prices"),
        ("USO.csv", "USO is a fund, not a future"),
    ],
)
def test_the_examples_that_are_refused(name, cause):
    with refused(cause):
        read(case(f"open/{name}"), product="CL")


@pytest.mark.parametrize(("name", "hints"), [("wti_daily.csv", {"nearby": 1}), ("mac1904_serial.xlsx", {})])
def test_the_examples_of_histories(name, hints):
    market = read(case(f"open/{name}"), **hints)
    assert rows(market, "futures", "trade_date", "settle")[0] == ("2025-03-03", 68.4)
    assert market.table("vol_quotes").empty


def test_a_brokers_snapshot_is_fitted_to_its_live_quotes():
    hints = {"trade_date": "2024-03-14", "month": "2024-06", "params": {"rates.fallback": 0.05}}
    band = strikeband.read(case("open/ib_snapshot.csv"), **hints).fit("black").bands(0.95).iloc[0]
    assert band["futures"] == pytest.approx(82, abs=0.02)
    assert "mid_prices" in band["flags"]


def test_brents_options_are_not_discounted():
    market = strikeband.read(case("open/bzo.csv"), params={"products.BZ": "builtin", "rates.fallback": 0.05})
    assert market.fit("black").bands(0.95)["vol"].tolist() == pytest.approx([0.30, 0.30], abs=0.001)
