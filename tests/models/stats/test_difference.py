import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from strikeband.models.settings import BootstrapSettings
from strikeband.models.stats.bootstrap import DateBootstrap, Verdict, paired_difference

SETTINGS = BootstrapSettings(block_days=11, draws=1000, level=0.95, seed=1)


def noise(seed, days, persistence=0.0):
    return lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(size=days + 100))[100:]


def test_on_independent_days_the_interval_is_students():
    first, second, dates = 9 + noise(1, 2000), 9.5 + noise(2, 2000), np.arange(2000)
    found = paired_difference(first, second, dates, SETTINGS)
    assert (found.low, found.high) == pytest.approx(stats.ttest_rel(second, first).confidence_interval(), abs=0.012)
    assert found.verdict is Verdict.FIRST
    assert paired_difference(second, first, dates, SETTINGS).verdict is Verdict.SECOND


def test_more_months_of_the_same_dates_add_no_certainty():
    first, second, dates = 9 + noise(1, 100), 9 + noise(2, 100), np.arange(100)
    many = paired_difference(*(np.repeat(each, 12) for each in (first, second, dates)), SETTINGS)
    assert many[:4] == pytest.approx(paired_difference(first, second, dates, SETTINGS)[:4])


@pytest.mark.parametrize(("days", "persistence"), [(44, 0.0), (44, 0.5), (113, 0.5)])
def test_equal_models_seldom_get_a_verdict_even_on_few_dates(days, persistence):
    dates, gaps = np.arange(days), [noise(seed, days, persistence) for seed in range(200)]
    verdicts = [paired_difference(np.full(days, 9.0), 9 + gap, dates, SETTINGS).verdict for gap in gaps]
    plain = [DateBootstrap(dates, SETTINGS).named("gap", gap).values() for gap in gaps]
    assert verdicts.count(Verdict.UNCLEAR) / 200 >= 0.92 > np.mean([low < 0 < high for _, low, high in plain])


def test_too_few_dates_give_no_interval_however_large_the_difference():
    found = paired_difference(np.zeros(43), np.ones(43), np.arange(43), SETTINGS)
    assert (found.second, found.verdict) == (1, Verdict.TOO_FEW) and np.isnan([found.low, found.high]).all()


@pytest.mark.parametrize("factor", [1, 1 + 1e-9])
def test_rounding_is_no_difference(factor):
    scores = 9 + noise(1, 100)
    assert paired_difference(scores, scores * factor, np.arange(100), SETTINGS).verdict is Verdict.UNCLEAR


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [(0.8, 0.95, Verdict.SECOND), (0.95, 1.0, Verdict.FIRST), (0.92, 0.98, Verdict.UNCLEAR)],
)
def test_coverage_is_better_when_it_is_nearer_its_level(first, second, verdict):
    chance = np.random.default_rng(3).permutation(4000) / 4000
    found = paired_difference(1.0 * (chance < first), 1.0 * (chance < second), np.arange(4000), SETTINGS, target=0.95)
    assert found.low > 0 and found.verdict is verdict
