"""`risk` and `Fit.risk`, from a book and quotes to rows and files."""

import io
import math
from functools import cache

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import strikeband
from support import CME_2020, cli, contents, real, real_market

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")
HEADER = "name,product,period,kind,side,volume,strike,premium\n"


def book(*rows):
    return pd.read_csv(io.StringIO(HEADER + "\n".join(rows).replace("*", "CL,2020-03:2020-12")))


@cache
def fit(model="spline"):
    return real_market(CME_2020, 0.015).fit(model)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    cli("sample", folder := tmp_path_factory.mktemp("samples"))
    return folder


def test_a_producers_revenue_matches_a_separate_simulation():
    rows = book(",*,physical,sell,100000", ",*,put,buy,60000,45,0", ",*,call,sell,60000,55,0")
    found = fit().risk(rows, 0.95).set_index("book")[["mean", "lower", "upper", "shortfall"]] / 1e6
    assert found.loc["unhedged"].tolist() == pytest.approx([50.53, 33.6, 66.7, 30.3], abs=0.2)
    assert found.loc["hedged"].tolist() == pytest.approx([50.36, 40.5, 59.6, 39.2], abs=0.2)


def test_values_and_costless_strikes_keep_the_skew_whatever_model_draws_the_band():
    collars = "a,*,put,buy,1,40", "b,*,put,buy,1,45", "a,*,call,sell,1,costless", "b,*,call,sell,1,costless"
    rows = book(*collars, ",*,call,buy,1,55", ",*,physical,sell,1")
    found = fit().risk(rows, positions=True)
    # The figures of the separate simulation are undiscounted, and the months are paid in half a year on average.
    undiscounted = found["premium"][[0, 1, 4]] * math.exp(0.015 / 2)
    assert undiscounted.tolist() == pytest.approx([0.799, 1.831, 2.111], rel=0.01)
    assert found["strike"][[2, 3]].tolist() == pytest.approx([60.8, 55.9], abs=0.15)
    pd.testing.assert_frame_equal(fit("black").risk(rows, positions=True), found)
    market, lognormal = (fit(model).risk(rows, 0.95).iloc[0] for model in ("spline", "black"))
    assert (lognormal["model"], lognormal["values_from"]) == ("black", "spline")
    assert market["lower"] < 0.96 * lognormal["lower"]


def test_a_swap_is_discounted_from_its_last_day_and_its_delta_is_in_lots():
    rows = book(",NG,2021-03,swap,buy,30000,2")
    discount = math.exp(-0.015 * 380 / 365)
    assert fit().risk(rows, positions=True)["value"][0] == pytest.approx(30000 * 0.438 * discount)
    for deltas in (fit().risk(rows, positions=True, by="month")["delta"], fit().risk(rows, deltas=True)["hedged"]):
        assert deltas.tolist() == pytest.approx([3 * discount])


def test_a_crack_spread_switches_its_products_on_and_shows_the_correlations(tmp_path):
    legs = ",CL,2020-06,physical,buy,3000", ",HO,2020-06,physical,sell,1000 bbl", ",RB,2020-06,physical,sell,84000"
    book(*legs).to_csv(path := tmp_path / "crack.csv", index=False)
    done = cli("risk", path, real(CME_2020), "--level", "0.95", "--format", "json")
    row = done.rows[0]
    assert row["lower_at_lowest"] < row["lower"] < row["lower_at_highest"] < row["mean"] < row["upper"]
    assert 12 < row["mean"] / 3000 < 22 and "CL/HO 0.95" in row["correlations"] and "CL with RB" in done.err


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (",CL,2040,swap,buy,1", "runs past the curve"),
        (",CL,2020-Q1,swap,buy,1", "lack a settle"),
        (",NG,2020-06,put,buy,1,180", r"give it in \$/MMBtu"),
        (",CL,2020-06,put,buy,1000,45,1800", "premium is 1800"),
        (",HO,2020-06,swap,buy,1", "switched off"),
    ],
)
def test_a_row_that_the_market_cannot_value_is_refused_with_its_line(row, said):
    with pytest.raises(strikeband.StrikebandError, match=f"line 3: .*{said}"):
        fit().risk(book(",CL,2020-06,physical,sell,1", row))


def test_only_what_rests_on_a_doubtful_month_is_flagged():
    rows = fit().risk(book(",CL,2020-06,physical,sell,1", ",CL,2029-06,swap,sell,1"), 0.68).set_index("book")
    assert ["mostly_unquoted" in flags for flags in rows["flags"]] == [False, True, True]
    assert ["calendar_spread" in flags for flags in rows["flags"]] == [False, False, True]
    assert not rows["usable"]["hedged"]


def test_a_begun_period_splits_into_months_that_add_up(samples):
    market = strikeband.read(samples / "market").fit("black")
    rows = book(",CL,2025-Q3,physical,sell,1000")
    total, months = market.risk(rows, 0.95, below="228k"), market.risk(rows, 0.95, by="month")
    july = market.average("2025-07", 0.95).iloc[0]
    assert (months.loc[0, ["mean", "lower"]] / 1000).tolist() == pytest.approx([july.forward, july.lower], rel=2e-3)
    assert months.groupby("book")["mean"].sum()["hedged"] == pytest.approx(total["mean"][2])
    assert 0.1 < total["probability"][0] < 0.9 and "simulated" in total["flags"][0]


def test_a_workspace_answers_with_the_markets_values_and_stores_nothing(cahill_workspace, tmp_path):
    book("=1+1,NG,1997-10,put,buy,10000,2.5").to_csv(path := tmp_path / "book.csv", index=False)
    before, outputs = contents(cahill_workspace, "."), ("--output", tmp_path / "a.xlsx", "--output", tmp_path / "a.svg")
    done = cli("risk", path, "--model", "black", "--positions", "--format", "csv", *outputs, workspace=cahill_workspace)
    (row,) = pd.read_csv(io.StringIO(done.out)).to_dict("records")
    assert (row["name"], row["model"]) == ("'=1+1", "spline") and "tails of `black`" in done.err
    sheet = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_name("Positions").to_python()
    saved = dict(zip(*sheet, strict=True))
    assert (saved["name"], saved["value"]) == ("=1+1", pytest.approx(row["value"]))
    assert b"<svg" in (tmp_path / "a.svg").read_bytes() and contents(cahill_workspace, ".") == before
    workbook = tmp_path / "a.xlsx"
    assert "is an input" in cli("risk", workbook, "--output", workbook, workspace=cahill_workspace, code=2).err
