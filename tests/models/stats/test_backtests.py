import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from strikeband.models.stats.hypothesis import berkowitz, christoffersen, independence, kupiec


def rejections(verdicts):
    return np.mean([verdict.p_value < 0.05 for verdict in verdicts])


@pytest.mark.parametrize(
    ("rate", "days", "fewest", "most"), [(0.05, 255, 7, 20), (0.05, 510, 17, 35), (0.01, 1000, 5, 16)]
)
def test_kupiec_accepts_the_published_ranges_of_misses(rate, days, fewest, most):
    accepted = [n for n in range(60) if kupiec(np.arange(days) < n, rate).p_value > 0.05]
    assert (accepted[0], accepted[-1]) == (fewest, most)


def test_independence_is_the_g_test_of_the_transition_table():
    misses = np.random.default_rng(1).random(300) < 0.2
    table = stats.contingency.crosstab(misses[:-1], misses[1:]).count
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert independence(misses) == pytest.approx(expected[:2])


def test_a_band_that_never_misses_still_gets_a_verdict():
    assert christoffersen(np.zeros(100, bool), 0.05).statistic == pytest.approx(-200 * np.log(0.95))


def test_true_bands_are_rejected_one_time_in_twenty():
    samples = np.random.default_rng(2).random((2000, 400)) < 0.32
    assert rejections(kupiec(misses, 0.32) for misses in samples) == pytest.approx(0.05, abs=0.015)
    assert rejections(christoffersen(misses, 0.32) for misses in samples) == pytest.approx(0.05, abs=0.015)


def test_only_christoffersen_sees_misses_that_come_together():
    misses = np.arange(200) < 10
    assert kupiec(misses, 0.05).p_value > 0.99
    assert christoffersen(misses, 0.05).p_value < 1e-6


def test_berkowitz_matches_the_likelihood_of_statsmodels():
    scores = 0.2 + lfilter([1.1], [1, -0.3], np.random.default_rng(3).standard_normal(150))
    expected = 2 * (ARIMA(scores, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(scores).sum())
    assert berkowitz(scores).statistic == pytest.approx(expected, abs=1e-4)


def test_berkowitz_has_its_size_and_sees_a_wrong_vol():
    samples = np.random.default_rng(4).standard_normal((1000, 150))
    assert rejections(map(berkowitz, samples)) == pytest.approx(0.05, abs=0.02)
    assert rejections(map(berkowitz, 1.3 * samples[:100])) > 0.9
