import numpy as np
import pytest
from arch.bootstrap import CircularBlockBootstrap
from scipy.signal import lfilter
from statsmodels.api import OLS, add_constant
from statsmodels.tsa.arima.model import ARIMA

from strikeband.models.stats.bootstrap import DateBootstrap
from strikeband.models.stats.regression import mean_with_error, panel_regression
from strikeband.models.stats.sur import fit_system, moving_average, shift_p_values
from strikeband.models.studies.settings import BootstrapSettings

BLOCKS = BootstrapSettings(block_days=40, draws=300, level=0.9, seed=1)


def overlapping_panel(random, days=1200):
    """Three rows a date, which share shocks that last for eight dates. The true mean is zero."""
    shared = lfilter(np.ones(8), 1, random.standard_normal(days))
    return np.repeat(shared, 3) + random.standard_normal(3 * days), np.repeat(np.arange(days), 3)


def test_the_bootstrap_is_that_of_arch_on_whole_dates():
    values, dates = overlapping_panel(np.random.default_rng(1), 333)
    plain = CircularBlockBootstrap(40, values.reshape(-1, 3), seed=1).apply(np.mean, 300)
    found = DateBootstrap(dates, BLOCKS).named("mean", values)
    assert list(found.values()) == pytest.approx([values.mean(), *np.quantile(plain, [0.05, 0.95])])


def test_the_regression_and_its_errors_are_those_of_statsmodels():
    random = np.random.default_rng(9)
    (noise, dates), (regressor, _) = overlapping_panel(random), overlapping_panel(random)
    outcome, options = 1 + 0.5 * regressor + noise, {"time": dates, "maxlags": 9, "use_correction": False}
    fit = OLS(outcome, add_constant(regressor)).fit(cov_type="hac-groupsum", cov_kwds=options)
    expected = [*np.column_stack([fit.params, fit.bse]).ravel(), fit.rsquared_adj]
    assert list(panel_regression(outcome, regressor, dates, 9).values()) == pytest.approx(expected)
    assert np.isnan(list(panel_regression(outcome, np.c_[regressor, regressor], dates, 9).values())).all()

    means = [OLS(y, np.ones(len(y))).fit(cov_type="hac-groupsum", cov_kwds=options) for y in (outcome, noise)]
    expected = np.array([[each.params[0] for each in means], [each.bse[0] for each in means]])
    assert mean_with_error(np.c_[outcome, noise], dates, 9) == pytest.approx(expected)


def test_both_kinds_of_interval_cover_a_dependent_mean():
    random, covered = np.random.default_rng(2), []
    for _ in range(300):
        values, dates = overlapping_panel(random)
        _, low, high = DateBootstrap(dates, BLOCKS).named("mean", values).values()
        mean, error = mean_with_error(values, dates, 40)
        covered.append([low < 0 < high, abs(mean) < 1.645 * error])
    assert np.mean(covered, axis=0) == pytest.approx([0.9, 0.9], abs=0.05)


def test_a_short_sample_gets_no_interval():
    values, dates = overlapping_panel(np.random.default_rng(3), 100)
    low = DateBootstrap(dates, BLOCKS).named("mean", values)["mean_low"]
    assert np.isnan([low, mean_with_error(values, dates, 40)[1]]).all()


def system(random, days, correlation):
    """Two equations with MA(2) and MA(1) errors, on two seasons with the same effect and one persistent factor."""
    season = np.arange(days) // 50 % 2
    design = np.column_stack([season, 1 - season, lfilter([1], [1, -0.9], random.standard_normal(days))])
    shocks = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], days).T
    errors = lfilter([1, 0.6, 0.3], 1, shocks[0]), 1e-3 * lfilter([1, -0.5], 1, shocks[1])
    return {"a": design @ [1, 1, 0.5] + errors[0], "b": design @ [0, 0, -2e-3] + errors[1]}, design


def test_moving_average_terms_agree_with_exact_maximum_likelihood():
    outcomes, design = system(np.random.default_rng(4), 1000, 0)
    exact = ARIMA(outcomes["a"], design, order=(0, 0, 2), trend="n").fit().params
    fit = fit_system({"a": outcomes["a"]}, design, 4, 5)[0]["a"]
    assert [*fit.coefficients, *fit.theta] == pytest.approx(exact[:5], abs=0.01)
    assert fit.durbin_watson_before < 1.2 and fit.durbin_watson == pytest.approx(2, abs=0.1)
    assert len(moving_average(np.random.default_rng(5).standard_normal(1000), design, 4)) == 0


def test_the_systems_tests_have_their_size():
    random, rejected = np.random.default_rng(6), []
    for _ in range(120):
        equations, across = fit_system(*system(random, 400, 0), 2, 3)
        a, b = equations.values()
        wrong = abs(a.coefficients[2] - 0.5) > 1.96 * a.errors[2], abs(b.coefficients[2] + 2e-3) > 1.96 * b.errors[2]
        rejected.append([*wrong, a.all_equal([0, 1]).p_value < 0.05, across.p_value < 0.05])
    assert np.mean(rejected, axis=0).max() < 0.12
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.025)


def test_breusch_pagan_is_the_sample_size_times_the_squared_correlation():
    _, across = fit_system(*system(np.random.default_rng(7), 2000, 0.6), 2, 3)
    assert across.statistic == pytest.approx(2000 * 0.36, rel=0.1)


def test_the_shift_test_is_not_fooled_by_two_slow_series_and_finds_a_true_link():
    slow = lfilter([1], [1, -0.98], np.random.default_rng(8).standard_normal((600, 2, 1500)))[..., 500:]

    def rejected(loading):
        fits = (shift_p_values(y + loading * x, np.c_[x, np.ones(1000)], np.array([0.5])) for y, x in slow)
        return np.mean([p_values[0] < 0.05 for p_values in fits])

    assert rejected(0) == pytest.approx(0.05, abs=0.025) and rejected(2) > 0.9
