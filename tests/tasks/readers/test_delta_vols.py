"""Vols by delta, in the layouts and spellings of desks and vendors."""

import math

import pandas as pd
import pytest
from reading import read, refused, rows, saved
from scipy.stats import norm

from support import case, real

DAY = "2021-03-01"
FUTURES = f"date,CLJ21,CLM21,CLZ21\n{DAY},60,59,55\n"
SMILE = {-0.25: 0.44, None: 0.40, 0.25: 0.38}


def smile_of(market):
    return {None if math.isnan(delta) else delta: vol for delta, vol in rows(market, "vol_quotes", "delta", "vol")}


def call_delta(futures, strike, vol, days):
    deviation = vol * math.sqrt(days / 365)
    return norm.cdf(math.log(futures / strike) / deviation + deviation / 2)


def chains_of(market):
    return {chain.terms.contract_month: chain for chain in market.dataset.day(market.dataset.keys[0]).chains}


@pytest.mark.parametrize(
    "headings",
    [
        "P25dVol,ATM,C25dVol",
        "25DP,ATM,25DC",
        "25D Put,ATM Vol,25D Call",
        "Put 25 Delta,ATMF,Call 25 Delta",
        "iv_25d_put,atm_iv,iv_25d_call",
        "25Δ P,ATM,25Δ C",
        "25P,ATM,25C",
        "-0.25 delta,ATM,0.25 delta",
        "75D,ATM,25D",
        "C75dVol,ATM,P75dVol",
    ],
)
def test_each_spelling_across_the_top(tmp_path, headings):
    assert smile_of(read(saved(tmp_path, f"date,contract,{headings}\n{DAY},CLM21,44,40,38\n"))) == SMILE


@pytest.mark.parametrize(
    "text",
    [
        "date,ATM,25D RR,25D BF\n{0},40,-6,1",
        "date,ATM,RR25,Fly25\n{0},0.4,-0.06,0.01",
        "date,ATM,25DP,25DC,25RR\n{0},40%,44%,38%,-6%",
        "date,delta,iv\n{0},-0.25,0.44\n{0},ATM,0.4\n{0},0.25,0.38",
        "date,delta,iv\n{0},(0.25),0.44\n{0},ATM,0.4\n{0},0.25,0.38",
        "date,type,delta,iv\n{0},P,25,44\n{0},,ATM,40\n{0},C,25,38",
        "date,put_delta,iv\n{0},25,44\n{0},ATM,40\n{0},75,38",
        "date;strike;vol\n{0};25DP;44,0\n{0};ATM;40,0\n{0};25DC;38,0",
        "date,quote,vol\n{0},ATM,40\n{0},25RR,-6\n{0},25BF,1",
        "Vols by put delta\nDate,25,ATM,75\n{0},44,40,38",
        "Vols on {0}\nDelta,Jun-21\n25DP,44\nATM,40\n25DC,38",
        "Vols on {0}\nExpiry,25DP,ATM,25DC\nJun-21,44,40,38",
        ",25DP,ATM,25DC\n{0},44,40,38",
    ],
)
def test_each_layout_gives_the_same_smile(tmp_path, text):
    market = read(saved(tmp_path, text.format(DAY) + "\n", "CLM21.csv"))
    assert smile_of(market) == pytest.approx(SMILE)
    assert set(rows(market, "vol_quotes", "trade_date", "contract_month")) == {(DAY, "2021-06")}
    assert market.table("rejects").empty


def test_a_workbook_may_give_each_quote_a_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "cl.xlsx") as book:
        for name, vol in {"ATM": 40, "25D RR": -6, "25D BF": 1}.items():
            pd.DataFrame({"Date": [DAY], "3M": [vol]}).to_excel(book, sheet_name=name, index=False)
    assert smile_of(read(path)) == pytest.approx(SMILE)


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,10DP,ATM,10DC\n1M,60,50,54\n1Y,36,30,31\n",
        "dte,10DP,ATM,10DC\n30,60,50,54\n365,36,30,31\n",
        ",1M,1Y\n10DP,60,36\nATM,50,30\n10DC,54,31\n",
        f"Date,1M 10DP,1M ATM,1M 10DC,1Y 10DP,1Y ATM,1Y 10DC\n{DAY},60,50,54,36,30,31\n",
    ],
)
def test_tenors_are_interpolated_at_a_fixed_delta(tmp_path, text):
    chain = chains_of(read(saved(tmp_path, text, f"cl-{DAY}.csv"), saved(tmp_path, FUTURES)))["2021-12"]
    days, strikes, vols = chain.terms.days, chain.quotes.strike[:3], chain.quotes.black_vol[:3]
    variance = 0.6**2 * 30 + (0.36**2 * 365 - 0.6**2 * 30) * (days - 30) / 335
    assert (len(chain.quotes), vols[0], strikes[1]) == (6, pytest.approx(math.sqrt(variance / days)), 55)
    assert [call_delta(55, strikes[at], vols[at], days) for at in (0, 2)] == pytest.approx([0.9, 0.1])


def test_a_long_option_has_an_at_the_money_vol_between_its_deltas(tmp_path):
    text = f"date,contract,futures,25DP,50D,25DC\n{DAY},CLZ22,50,40,40,40\n"
    assert chains_of(read(saved(tmp_path, text)))["2022-12"].atm_vol == pytest.approx(0.4)


def test_a_revised_smile_replaces_the_old_one_though_its_strikes_move(tmp_path, capsys):
    head = f"date,contract,futures,25DP,ATM,25DC\n{DAY},CLM21,59"
    market = read(saved(tmp_path, f"{head},50,41,39\n", "a.csv"), saved(tmp_path, f"{head},44,40,38\n", "b.csv"))
    assert len(market.table("vol_quotes")) == 3
    assert smile_of(market) == SMILE


def test_unsigned_deltas_are_calls_unless_the_flag_says_puts(tmp_path, capsys):
    path = saved(tmp_path, f"date,contract,delta,iv\n{DAY},CLM21,0.25,0.38\n{DAY},CLM21,0.75,0.44\n")
    assert smile_of(read(path)) == {0.25: 0.38, -0.25: 0.44}
    assert "--type put" in capsys.readouterr().err
    assert smile_of(read(path, type="put")) == {-0.25: 0.38, 0.25: 0.44}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"date,ATM,25RR\n{DAY},40,-6\n", "butterfly"),
        (f"date,10D,25D,ATM,25D,10D\n{DAY},48,44,40,38,39\n", "two columns for one delta"),
        (f"date,25DP,ATM\n{DAY},44,40\n{DAY},45,41\n", "differs"),
    ],
)
def test_a_smile_that_cannot_be_rebuilt_is_refused(tmp_path, text, cause):
    with refused(cause):
        read(saved(tmp_path, text, "CLM21.csv"))


def test_a_row_of_a_chain_with_a_delta_column_is_not_taken_for_a_header(tmp_path):
    text = "type,strike,last,volume,delta,iv\nC,80,1.5,20,0.2,0.4\nC,85,1.1,15,0.15,0.41\n"
    assert len(read(saved(tmp_path, text, f"CLZ21 {DAY}.csv")).table("options")) == 2


def test_premiums_by_delta_are_not_taken_for_vols(tmp_path):
    with refused("premiums.csv"):
        read(saved(tmp_path, f"date,contract,25D Put,25D Call\n{DAY},CLZ21,2.1,1.9\n", "premiums.csv"))


@pytest.mark.parametrize("headings", ["30D,60D,90D", "50%,ATM,150%", "1M ATM,2M ATM,3M ATM"])
def test_tenors_and_moneyness_are_not_taken_for_deltas(tmp_path, headings):
    market = read(saved(tmp_path, f"date,{headings}\n{DAY},44,40,38\n", "cl 3m vols.csv"))
    assert market.table("vol_quotes")["delta"].isna().tolist() == [True] * 3


@pytest.mark.parametrize("name", ["CLU25_vols_by_delta.csv", "vols_by_delta.xlsx"])
def test_a_fit_gives_the_smile_back_by_delta(name, capsys):
    market = read(case(f"open/{name}"))
    assert "Black's, undiscounted" in capsys.readouterr().err
    assert rows(market, "futures", "trade_date", "contract_month", "settle")[-1] == ("2025-03-14", "2025-09", 67.2)
    surface = market.fit("spline").surface(by="delta").set_index("delta")
    assert surface["vol"][[-0.25, 0.25]].tolist() == pytest.approx([0.3344, 0.2844], abs=0.001)
    assert call_delta(67.2, *surface.loc[-0.25, ["strike", "vol"]], 154) == pytest.approx(0.75)


def test_the_real_workbook_gives_crude_alone_at_the_right_strikes():
    market = read(real("vols/smiles-by-delta.xlsx"))
    assert market.table("rejects").empty
    assert market.table("futures").set_index("trade_date")["settle"]["2014-11-28"] == 66.64
    assert len(market.table("futures")) == 1088
    smile = market.table("vol_quotes").set_index("trade_date").loc["2014-11-28"].set_index("delta")
    assert smile["strike"][[-0.25, 0.25]].tolist() == pytest.approx([59.49, 75.35], abs=0.005)
    assert smile["vol"][[-0.25, 0.25]].tolist() == pytest.approx([0.3604, 0.2975], abs=5e-5)


def test_a_risk_reversal_and_a_butterfly_come_back_from_the_fit(tmp_path):
    fit = read(saved(tmp_path, f"date,contract,futures,ATM,25RR,25BF\n{DAY},CLZ21,55,36,-5,1\n")).fit("spline")
    assert fit.surface(by="delta").set_index("delta")["vol"][[-0.25, 0.25]].tolist() == pytest.approx(
        [0.395, 0.345], abs=0.001
    )
    with refused("moneyness"):
        fit.surface(by="strike")
