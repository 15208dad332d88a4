import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from strikeband.models.stats.hypothesis import diebold_mariano, signed_ranks, squared_ranks


def test_squared_ranks_gives_conovers_worked_example():
    present, new = [10.8, 11.1, 10.4, 10.1, 11.3], [10.8, 10.5, 11.0, 10.9, 10.8, 10.7, 10.8]
    assert squared_ranks(np.array(present), np.array(new)).statistic == pytest.approx(2.3273, abs=1e-4)


def test_squared_ranks_has_its_size_under_fat_tails_and_unequal_means():
    samples = np.random.default_rng(1).standard_t(5, (1000, 2, 80))
    rejected = [squared_ranks(first + 3, second).p_value < 0.05 for first, second in samples]
    assert np.mean(rejected) == pytest.approx(0.05, abs=0.02)


def test_diebold_mariano_one_step_ahead_is_students_t():
    gaps = np.random.default_rng(2).normal(0.3, 1, 25)
    assert diebold_mariano(gaps, 1) == pytest.approx(tuple(stats.ttest_1samp(gaps, 0)))


def test_diebold_mariano_worked_by_hand():
    # Mean 3.5, autocovariances 17.5/6 and 8.75/6, and the correction (6 + 1 − 4 + 2/6)/6.
    expected = 3.5 / math.sqrt(35 / 36) * math.sqrt(10 / 18)
    assert diebold_mariano(np.arange(1.0, 7), 2).statistic == pytest.approx(expected)


def test_diebold_mariano_keeps_its_size_when_forecasts_overlap():
    errors = lfilter(np.ones(4), 1, np.random.default_rng(3).standard_normal((2000, 2, 260)))[..., 4:]
    gaps = errors[:, 0] ** 2 - errors[:, 1] ** 2
    assert np.mean([diebold_mariano(gap, 4).p_value < 0.05 for gap in gaps]) == pytest.approx(0.05, abs=0.015)
    assert np.mean([diebold_mariano(gap, 1).p_value < 0.05 for gap in gaps]) > 0.15


def test_a_negative_statistic_favours_the_first():
    small, large = np.random.default_rng(4).standard_normal((2, 200)) * [[1], [2]]
    for verdict in (signed_ranks(small, large), squared_ranks(small, large), diebold_mariano(small**2 - large**2, 3)):
        assert verdict.statistic < -4 and verdict.p_value < 1e-4
    assert signed_ranks(large, small).statistic > 4


def test_samples_that_cannot_decide_give_no_verdict():
    same = np.arange(20.0)
    for verdict in (signed_ranks(same, same), diebold_mariano(same - same, 2), diebold_mariano(same, 11)):
        assert math.isnan(verdict.p_value)


def test_diebold_mariano_weights_autocovariances_whose_plain_sum_is_negative():
    # Mean 1, autocovariances 1 and -5/6, so Bartlett's variance is 1/6. The correction is 10/18.
    assert diebold_mariano(np.array([2.0, 0, 2, 0, 2, 0]), 2).statistic == pytest.approx(6 * math.sqrt(10 / 18))
