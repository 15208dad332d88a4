"""The arithmetic of `forecast`, `pricing`, `richness` and `hedging`, on cases that can be worked by hand."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strikeband.models.distributions.lognormal import Lognormal
from strikeband.models.pricing import black
from strikeband.models.studies.quotes import Panel
from strikeband.tasks.studies import forecast, hedging, pricing, richness
from strikeband.tasks.studies.factors import parameter_correlations
from support import defaults, made_day, real

SETTINGS = defaults().studies
CRUDE = SETTINGS.hedging.exposures["CL"]
MONDAY, TUESDAY, THURSDAY = date(2021, 3, 1), date(2021, 3, 2), date(2021, 3, 4)
STRIKES = [50, 55, 60, 65, 70]


def flat(fitted_on, terms):
    return Lognormal(terms, terms.futures, 0.3)


def day_at(trade_date, futures, vol=0.3, bump=0.0):
    def price(terms, strike, is_call):
        return black.price(terms.futures, strike, terms.years, terms.rate, vol, is_call)

    day = made_day({"2021-07": futures}, price, strikes=STRIKES, trade_date=trade_date)
    # Bumped afterwards, since the screen would leave out one call that far from its put.
    quotes = day.chains[0].quotes
    bumped = replace(quotes, settle=quotes.settle + bump * (quotes.is_call & (quotes.strike == 65)))
    return replace(day, chains=(replace(day.chains[0], quotes=bumped),))


def test_realised_and_historical_vol_use_one_contracts_prices_on_either_side_of_the_date():
    dates, returns = pd.bdate_range("2021-01-04", periods=41), np.random.default_rng(1).normal(0, 0.02, 40)
    own = pd.DataFrame(
        {"trade_date": dates, "contract_month": "2021-04", "settle": 50 * np.exp(np.r_[0, returns.cumsum()])}
    )
    futures = pd.concat([own, own.assign(contract_month="2021-03", settle=99.0)])
    made = own.iloc[[20]].assign(option_expiry=dates[40], business_days=20)
    (row,) = forecast.with_price_history(made, futures, SETTINGS.forecast).itertuples()
    assert row.realised == pytest.approx(np.sqrt((returns[20:] ** 2).sum() * 365 / 28))
    assert row.past_prices == pytest.approx(returns[6:20].std() * np.sqrt(252))
    assert row.average_15 == pytest.approx(own["settle"][6:21].mean()) and np.isnan(row.average_30)
    gappy = futures[~futures["trade_date"].isin(dates[25:30])]
    assert forecast.with_price_history(made, gappy, SETTINGS.forecast)["realised"].isna().all()


def test_yesterdays_true_model_prices_today_exactly_but_not_across_a_gap():
    panel = Panel([day_at(MONDAY, 60), day_at(TUESDAY, 63), day_at(THURSDAY, 61)])
    errors = (panel.table["settle"] - panel.next_day_prices(flat)).groupby(panel.table["trade_date"])
    assert errors.count().tolist() == [0, 10, 0] and errors.max().iloc[1] == pytest.approx(0, abs=1e-10)


def test_errors_are_split_by_type_money_and_trading():
    quotes = Panel([day_at(MONDAY, 60, bump=0.2)]).table.assign(volume=lambda table: 1.0 * (table["strike"] != 65))
    errors = pd.DataFrame({"flat": 0.2 * (quotes["is_call"] & (quotes["strike"] == 65))})
    means = pricing.error_summary(quotes, errors, 5).set_index("options")["mean"]
    chosen = ["all", "calls, out of the money", "calls, out of the money, not traded", "puts", "all, traded"]
    assert means[chosen].tolist() == pytest.approx([0.02, 0.1, 0.2, 0, 0])


def test_the_price_beyond_a_level_is_the_lognormals_partial_mean():
    distribution = flat(None, day_at(MONDAY, 60).chains[0].terms)
    d1 = (np.log(1 / 1.25) + distribution.deviation**2 / 2) / distribution.deviation
    chance = stats.norm.cdf(d1 - distribution.deviation)
    assert pricing.upper_tail(distribution, 1.25) == pytest.approx((chance, stats.norm.cdf(d1) / chance), rel=1e-5)


def test_a_hedged_sale_earns_the_mispricing_and_the_vega_hedge_survives_a_rise_in_vol():
    for vol, by_delta in ((0.3, 0.2), (0.33, -0.16)):
        panel = Panel([day_at(MONDAY, 60, bump=0.2), day_at(TUESDAY, 60.9, vol)])
        quotes, deltas, following = panel.table, panel.deltas(flat), panel.next_rows()
        (rich,) = quotes.query("is_call and strike == 65 and futures == 60").index
        assert richness.delta_hedged_sale(quotes, deltas, following)[rich] == pytest.approx(by_delta, abs=0.02)
        sales = richness.vega_hedged_sale(quotes, panel.prices(flat), deltas, following)
        # What is left is of second order, in the price and the vol moving together.
        assert sales[rich] == pytest.approx(0.2, abs=0.02) and np.isnan(sales[rich - 1])


def test_each_dates_regression_is_that_of_scipy():
    x, noise = (pd.Series(values) for values in np.random.default_rng(2).normal(1, 1, (2, 60)))
    row = richness.daily_relation(0.5 * x + noise, x, pd.Series(np.arange(60) // 30)).iloc[1]
    fit = stats.linregress(x[30:], (0.5 * x + noise)[30:])
    expected = [fit.rvalue, fit.slope / fit.stderr, fit.intercept / fit.intercept_stderr]
    assert row[["correlation", "slope_t", "intercept_t"]].tolist() == pytest.approx(expected)


def test_the_hedge_is_the_listed_option_nearest_the_rule():
    day = made_day({"2021-04": 60.0, "2021-06": 58.0, "2021-12": 57.0}, strikes=STRIKES)
    put, call = (hedging.choose(day, is_call, CRUDE, SETTINGS.hedging) for is_call in (False, True))
    assert (put["contract_month"], put["strike"], call["strike"]) == ("2021-06", 55, 60)
    assert hedging.choose(made_day({"2021-12": 57.0}), True, CRUDE, SETTINGS.hedging) is None


def test_a_hedges_result_worked_by_hand():
    hedges = pd.DataFrame({"is_call": [False, True], "strike": [55, 65], "futures": 60, "outcome": 50, "premium": 1.98})
    count = hedging.contracts(np.array([-0.25, 0.3]), CRUDE, SETTINGS.hedging)
    results = hedging.hedged_result(hedges.assign(discount=0.99), count, CRUDE, SETTINGS.hedging)
    assert results == pytest.approx([-100_000 + 40 * (5000 - 2000 - 103.5), 100_000 - 33 * 2003.5])
    assert np.isnan(hedging.contracts(np.array([0.0]), CRUDE, SETTINGS.hedging)).all()


def test_the_largest_errors_of_cahills_forecasts_are_those_of_his_table_6():
    printed = re.findall(r"\$(\S+) \$(\S+) \$(\S+) \$(\S+)$", real("../papers/cahill.txt").read_text(), re.MULTILINE)
    rows = pd.DataFrame(printed[-42:], columns=["futures", "average_15", "average_30", "outcome"]).astype(float)
    dates = pd.date_range("1993-03-15", periods=42)
    rows = rows.assign(trade_date=dates, contract_month="1997-01", business_days=11, years=0.03, vol=0.0)
    found = forecast.price_extremes(rows, "vol", SETTINGS).query("horizon == 'all'").set_index("forecast")
    his = found.loc[["options_estimate", "average_15", "average_30"]]
    # His forecasts are printed to the cent.
    assert his["underestimate"].tolist() == pytest.approx([1.088, 1.272, 1.386], abs=0.005)
    assert his["overestimate"].tolist() == pytest.approx([0.549, 0.432, 0.508], abs=0.005)
    assert his["deviation"].tolist() == pytest.approx([0.28058, 0.3291, 0.37308], abs=0.002)
    assert tuple(his.iloc[0][["underestimate_date", "overestimate_date"]]) == (dates[29], dates[41])


def test_a_forecast_that_is_always_too_low_has_no_largest_overestimate():
    rows = pd.DataFrame({"futures": 50.0, "average_15": 49.0, "average_30": 60.0, "outcome": [51.0, 53.0]})
    rows = rows.assign(trade_date=MONDAY, contract_month="2021-07", business_days=70, years=0.5, vol=0.4)
    found = forecast.price_extremes(rows, "vol", SETTINGS).query("horizon == '64 to 126'")
    assert found["underestimate"].tolist() == pytest.approx([53 - 50 * np.exp(-0.04), 3, 4, np.nan], nan_ok=True)
    assert found["overestimate"].tolist() == pytest.approx([np.nan, np.nan, np.nan, 9], nan_ok=True)


def test_a_strips_legs_are_consecutive_months_up_to_the_horizon():
    def months(*listed):
        day = made_day(dict.fromkeys(listed, 60.0))
        legs = (hedging.choose(day, True, CRUDE, SETTINGS.hedging, earlier) for earlier in (2, 1, 0))
        return [leg and leg["contract_month"] for leg in legs]

    # June's options end in 77 days, and July's in 108.
    assert months("2021-04", "2021-05", "2021-06", "2021-07") == ["2021-04", "2021-05", "2021-06"]
    assert months("2021-04", "2021-05", "2021-07") == ["2021-05", None, "2021-07"]


def test_a_strip_has_a_result_only_with_every_leg():
    legs = pd.DataFrame({"hedger": "producer", "trade_date": [MONDAY] * 3 + [TUESDAY] * 2})
    results = pd.DataFrame({"whole": [1.0, 2, 4, 8, 16], "gappy": [1.0, np.nan, 4, 8, 16]})
    np.testing.assert_array_equal(hedging.strip_results(legs, results, 3), [[7, np.nan], [np.nan, np.nan]])


def test_parameters_are_correlated_over_the_dates_that_have_both():
    first, noise = np.random.default_rng(1).normal(size=(2, 50))
    history = pd.DataFrame({"beta1": first, "beta2": -first + noise, "gamma": noise, "sigma0": np.nan})
    history.loc[:9, "gamma"] = np.nan
    found = parameter_correlations(history).set_index(["parameter", "against"])
    assert found["dates"].to_dict() == {("beta1", "beta2"): 50, ("beta1", "gamma"): 40, ("beta2", "gamma"): 40}
    pairs = (first, noise - first), (first[10:], noise[10:]), ((noise - first)[10:], noise[10:])
    assert found["correlation"].tolist() == pytest.approx([stats.pearsonr(*each).statistic for each in pairs])


def test_a_futures_hedge_loses_its_fees_and_nothing_else():
    results = pd.DataFrame({hedging.UNHEDGED: [5.0, -5.0]})
    exposure = CRUDE.model_copy(update={"quantity": 2500, "contract_size": 1000})
    futures = hedging.summary(results, exposure, SETTINGS.hedging, months=2).iloc[-1]
    assert (futures["mean"], futures["deviation"]) == (-6 * SETTINGS.hedging.futures_fee, 0)


def test_the_overlap_is_the_most_hedges_opened_in_the_life_of_one():
    opened = pd.date_range("2021-01-04", periods=8, freq="7D")
    hedges = pd.DataFrame({"trade_date": opened, "option_expiry": opened + pd.Timedelta(days=17)})
    assert hedging.most_overlapping(hedges) == 3
