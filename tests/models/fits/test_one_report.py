"""One CME report gives a whole, usable fan: its rates come from its European options, and `spline` fills its gaps."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from model_support import spring_market

import strikeband
from strikeband.models.bands.levels import rate_move
from strikeband.models.market.rates import rate_from_parity
from support import CME_2015, CME_2020, case, cli, publish, query, real, real_market

pytestmark = pytest.mark.filterwarnings("ignore::strikeband.FallbackWarning")


@cache
def read_alone(report):
    return strikeband.read(real(report))


@cache
def alone(report):
    return read_alone(report).fit("spline")


@cache
def crude_alone(report):
    return strikeband.read(real(report), product="CL").fit("black", "CL").snapshots[0].day


@pytest.mark.parametrize("report", [CME_2020, CME_2015])
def test_the_fan_has_no_hole_and_is_usable_within_two_years(report):
    for _, bands in alone(report).bands().groupby("product"):
        months = list(bands["contract_month"].unique())
        assert months == list(pd.period_range(months[0], months[-1], freq="M").astype(str))
        near = bands[(bands["option_expiry"] - bands["trade_date"]).dt.days <= 730]
        assert near.groupby("contract_month")["usable"].all().mean() >= 0.9
        assert bands["flags"].str.contains("implied_rate").all()


@pytest.mark.parametrize(
    ("report", "years", "rate"),
    [(CME_2020, 0.46, 0.0155), (CME_2020, 1.12, 0.0140), (CME_2020, 2.96, 0.0124), (CME_2015, 0.41, 0.0037)],
)
def test_gas_gives_crude_its_rates(report, years, rate):
    crude = crude_alone(report)
    assert crude.rates.rate(365 * years) == pytest.approx(rate, abs=1e-4)
    assert all(chain.terms.rate == crude.rates.rate(chain.terms.days) for chain in crude.chains)


def test_a_stated_fallback_comes_before_the_options():
    chains = real_market(CME_2020, 0.015).fit("black", "CL").snapshots[0].day.chains
    assert {chain.terms.rate for chain in chains} == {0.015} and "fallback_rate" in chains[0].flags


def test_parity_gives_a_rate_despite_a_wrong_quote_and_none_from_noise():
    strikes = np.linspace(1, 4, 13)
    gaps = (np.exp(-0.05) * (2.5 - strikes)).round(4)
    assert rate_from_parity(strikes, gaps + 0.3 * (strikes == 1.5), 365, 1e-4) == pytest.approx(0.05, abs=2e-4)
    assert np.isnan(rate_from_parity(strikes, gaps + np.random.default_rng(1).normal(0, 0.02, 13), 365, 1e-4))
    assert np.isnan(rate_from_parity(strikes, gaps, 2, 1e-4)) and np.isnan(
        rate_from_parity(strikes, gaps / 2, 365, 1e-4)
    )


@pytest.mark.parametrize("model", ["eia", "black", "spline"])
def test_an_assumed_rate_blocks_the_bands_that_a_refit_at_three_points_more_moves(model):
    low, high = (real_market(CME_2020, rate).fit(model) for rate in (0.015, 0.045))
    keys = ["product", "contract_month"]
    both = low.bands(0.95).merge(high.bands(0.95), on=keys, suffixes=("", "_refit")).set_index(keys)
    both = both[~both["flags"].str.contains("filled_month")]
    moves = (
        np.maximum(*((both[bound] - both[f"{bound}_refit"]).abs() for bound in ("lower", "upper"))) / both["futures"]
    )
    flagged = both["flags"].str.contains("rate_sensitive")
    assert flagged[moves > 0.011].all() and not flagged[moves < 0.0035].any() and 0 < flagged.sum() < len(both)
    assert (flagged == (moves > 0.01)).mean() > 0.85
    december = low.snapshots[0].distribution("2020-12")
    estimate = rate_move(december, 0.95, december.band(0.95)) / december.futures
    assert estimate == pytest.approx(moves["CL", "2020-12"], rel=0.4)


def test_a_filled_month_has_its_neighbours_quantiles_in_the_root_of_time():
    crude, chances = alone(CME_2020).snapshots[0], [0.025, 0.16, 0.5, 0.84, 0.975]
    quoted = [month for month, (fit, _) in crude.fitted.items() if "filled_month" not in fit["flags"]]
    assert len(crude.fitted) - len(quoted) == 43
    roots = [crude.distribution(month).terms.days ** 0.5 for month in quoted]
    ratios = np.array([(each := crude.distribution(month)).quantile(chances) / each.futures for month in quoted])
    for _, distribution in crude.fitted.values():
        wanted = [np.interp(distribution.terms.days**0.5, roots, column) for column in ratios.T]
        assert distribution.quantile(chances) / distribution.futures == pytest.approx(wanted, abs=0.002)


def test_a_filled_month_is_blocked_with_its_neighbour_and_needs_a_believable_price():
    priced = spring_market().fit("spline", date="2020-04-21")
    bands = priced.bands(0.68).set_index("contract_month")
    assert all("out_of_line" in bands["flags"][month] for month in ("2020-06", "2020-07", "2020-08"))
    assert "out_of_line" not in bands["flags"]["2020-10"] and "filled_month" in bands["flags"]["2020-10"]
    market = real_market("wti-2020", 0.015)
    calm, steep = (market.fit("spline", date=day).bands(0.68) for day in ("2020-02-06", "2020-04-21"))
    assert "interpolated_futures" in calm.set_index("contract_month")["flags"]["2020-07"]
    assert "2020-07" not in set(steep["contract_month"])


@pytest.mark.parametrize("model", ["black", "wisd", "spline"])
def test_options_margined_like_futures_are_not_discounted(model):
    market = strikeband.read(case("open/bzo.csv"), params={"products.BZ": "builtin", "rates.fallback": 0.05})
    bands = market.fit(model).bands(0.95)
    assert list(bands["vol"]) == pytest.approx([0.3] * len(bands), abs=1e-3)
    assert not bands["flags"].str.contains("fallback_rate|parity_mismatch").any()


def test_a_workspace_takes_crudes_rates_from_a_later_gas_file_and_publishes_them(tmp_path, prefect_server):
    market, workspace = read_alone(CME_2020), tmp_path / "desk"
    columns = ["trade_date", "product", "symbol", "contract_month", "type", "strike", "settle"]
    options = market.table("options")[columns]
    options.query("symbol == 'LO' and contract_month in ('2020-06', '2020-09')").to_csv(tmp_path / "a.csv", index=False)
    options.query("symbol == 'LN' and contract_month == '2020-08'").to_csv(tmp_path / "b.csv", index=False)
    rates = "select distinct round(rate, 4) as rate from fits where product = 'CL'"
    cli("run", tmp_path / "a.csv", "--models", "spline", workspace=workspace)
    assert query(workspace, rates) == [{"rate": 0.04}]
    cli("run", tmp_path / "b.csv", workspace=workspace)
    assert query(workspace, rates) == [{"rate": 0.0155}]
    name = publish(workspace, "--product", "CL")
    assert "2 source files" in cli("audit", name, "--verify", workspace=workspace).out
    assert "put-call parity in the day's" in cli("audit", name, "--month", "2020-06", workspace=workspace).out
    filled = cli("audit", name, "--month", "2020-07", "--format", "json", workspace=workspace).rows
    assert [row["contract_month"] for row in filled["neighbours"]] == ["2020-06", "2020-09"]
    chance = cli(
        "prob", "--product", "CL", "--month", "2020-07", "--below", "40", "--format", "json", workspace=workspace
    )
    assert "filled_month" in chance.rows[0]["flags"] and chance.rows[0]["usable"]
