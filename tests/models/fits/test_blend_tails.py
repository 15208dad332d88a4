import numpy as np
import pytest
from scipy.special import ndtr

from strikeband.models.distributions.base import SCORES
from strikeband.models.distributions.blend import Blend
from strikeband.models.pricing import black
from support import made_day


def test_quantiles_leave_the_right_chance_in_both_far_tails_of_any_blend():
    terms, random, chances = made_day({"2021-07": 60.0}).chains[0].terms, np.random.default_rng(1), ndtr(SCORES[::10])
    for count in random.integers(1, 52, 200):
        weights, means = random.dirichlet(np.full(count, 0.3)), 60 * random.lognormal(0, 1, count)
        deviations = 10 ** random.uniform(-2.5, 0.3, count)
        prices = Blend(terms, weights, means, deviations).quantile(chances)
        scores = np.log(prices[:, None] / means) / deviations + deviations / 2
        assert ndtr(scores) @ weights == pytest.approx(chances, rel=1e-8, abs=0)
        assert ndtr(-scores) @ weights == pytest.approx(1 - chances, rel=1e-8, abs=0)


@pytest.mark.parametrize("is_call", [True, False])
def test_passing_over_far_components_moves_no_payoff_however_small(is_call):
    terms, random = made_day({"2021-07": 60.0}).chains[0].terms, np.random.default_rng(2)
    strikes = np.r_[-20, -5, np.geomspace(1, 3000, 60) - 5]
    for count in random.integers(1, 52, 100):
        weights, means = random.dirichlet(np.full(count, 0.3)), 60 * random.lognormal(0, 0.5, count)
        deviations = 10 ** random.uniform(-2, 0, count)
        every_term = black.expected_payoffs(means, strikes[:, None] + 5, deviations, is_call) @ weights
        found = Blend(terms, weights, means, deviations, origin=-5).expected_payoff(strikes, is_call)
        assert found == pytest.approx(every_term, rel=1e-8, abs=1e-250)
