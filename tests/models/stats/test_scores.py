import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from strikeband.models.stats import scores


@given(st.floats(-3, 3), st.floats(0.5, 0.99))
def test_the_interval_score_is_the_scaled_pinball_loss_of_its_bounds(outcome, level):
    tails, outcomes = np.array([1 - level, 1 + level]) / 2, np.array([outcome])
    losses = scores.pinball(np.array([[-1.0, 2.0]]), outcomes, tails)
    assert scores.interval_score(-1.0, 2.0, outcomes, level) == pytest.approx(2 / (1 - level) * losses.sum())


def test_crps_matches_the_closed_form_for_a_normal():
    z = np.linspace(-7, 7, 113)
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert scores.crps(np.tile(scores.GRID_SCORES, (len(z), 1)), z) == pytest.approx(exact, abs=0.003)


def test_normal_scores_invert_the_quantiles_and_stop_at_the_grid():
    z = np.array([-9, -2.31, 0, 0.77, 9])
    found = scores.normal_scores(np.tile(np.exp(0.3 * scores.GRID_SCORES), (5, 1)), np.exp(0.3 * z))
    assert found == pytest.approx(z.clip(-5, 5), abs=0.002)
