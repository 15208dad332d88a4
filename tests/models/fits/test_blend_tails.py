import numpy as np
import pytest
from scipy.special import ndtr

from strikeband.models.distributions.base import SCORES
from strikeband.models.distributions.blend import Blend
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
