"""A simulated market whose truth is known: the true model must pass, and one with the wrong vol must not."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from strikeband.models.simulation import DYNAMICS, Simulator
from strikeband.models.studies.samples import InsufficientData, common_sample, non_overlapping
from strikeband.tasks.studies import coverage
from support import defaults

SETTINGS, LEVELS = defaults().studies, (0.68, 0.95)


@pytest.fixture(scope="module")
def market():
    """Forecasts made every fifth day for 60 years, scored under the simulator's distribution and a narrower one."""
    product = defaults().markets["CL"]
    simulator = Simulator(product, DYNAMICS["CL"], months=2, strikes=3)
    dates = product.calendar.open_days(date(1965, 1, 1), date(2025, 1, 1)).tolist()
    settles = {day.trade_date: day.futures for day in simulator.run(dates, seed=11, first_with_options=date.max)}
    wanted, logs, rows, quantiles = coverage.probabilities(LEVELS, SETTINGS), np.linspace(-1.6, 1.2, 281), [], []
    for day in dates[:-80:5]:
        for month, futures in settles[day].items():
            expiry = product.option_expiry(month)
            if 11 <= (days := product.calendar.business_days(day, expiry)) <= 42:
                weights, means, variances = (part[:5] for part in simulator.true_components(month, day, 1.0))
                cdf = (weights * ndtr((logs - np.log(means) + variances / 2) / np.sqrt(variances))).sum(axis=0)
                quantiles.append(np.exp(np.interp(wanted, cdf, logs)))
                rows.append((pd.Timestamp(day), month, pd.Timestamp(expiry), days, settles[expiry][month] / futures))
    forecasts = pd.DataFrame(
        rows, columns=["trade_date", "contract_month", "option_expiry", "business_days", "outcome"]
    )
    distributions = {"true": np.array(quantiles), "narrow": np.array(quantiles) ** 0.75}
    return forecasts, {
        name: coverage.score(q, forecasts["outcome"].to_numpy(), LEVELS, SETTINGS) for name, q in distributions.items()
    }


def test_the_true_model_covers_at_its_level_and_scores_best(market):
    rows = coverage.summary(*market, LEVELS, SETTINGS, "true").query("horizon == 'all'")
    for true, narrow in zip(*(rows[rows["model"] == name].itertuples() for name in ("true", "narrow")), strict=True):
        assert true.inside == pytest.approx(true.level, abs=0.02)
        assert (true.below, true.above) == pytest.approx([(1 - true.level) / 2] * 2, abs=0.02)
        assert narrow.inside_high < narrow.level
        assert min(narrow.interval_ratio_low, narrow.pinball_ratio_low, narrow.crps_ratio_low) > 1


def test_the_tests_pass_the_true_model_and_fail_the_narrow_one(market):
    rows = coverage.tests(*market, LEVELS, SETTINGS).query("horizon == '11 to 21'").set_index("model")
    p_values = rows[["kupiec_p", "christoffersen_p", "berkowitz_p", "ks_p"]]
    assert p_values.loc["true"].min(axis=None) > 0.01 > p_values.loc["narrow"].max(axis=None)
    assert coverage.pit_histogram(market[1], 5).query("model == 'true'")["share"].tolist() == pytest.approx(
        [0.2] * 5, abs=0.025
    )


def test_the_tested_forecasts_never_overlap_and_waste_no_contract(market):
    chosen = market[0].iloc[non_overlapping(market[0])]
    assert (chosen["trade_date"].to_numpy()[1:] >= chosen["option_expiry"].to_numpy()[:-1]).all()
    assert len(chosen) > 0.98 * market[0]["contract_month"].nunique()


def test_a_model_with_few_dates_is_left_out_unless_it_is_named():
    days = np.arange(100)
    has = {"wisd": days == 99, "eia": days < 100, "calibrated": days >= 30, "mixture": days < 10}
    common = common_sample(has, SETTINGS)
    assert (common.models, common.rows.sum(), common.left_out) == (["eia", "calibrated"], 70, ["wisd", "mixture"])
    named = SETTINGS.model_copy(update={"models": ("eia", "wisd")})
    assert common_sample({name: has[name] for name in named.models}, named).rows.sum() == 1
    with pytest.raises(InsufficientData, match="mixture, wisd all have"):
        common_sample(has, SETTINGS.model_copy(update={"models": ("mixture", "wisd")}))
