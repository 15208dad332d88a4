"""The search for a mixture's stray components, on made chains. `test_hard_days.py` has the real ones."""

import math

import numpy as np
import pytest
from model_support import fitted

from strikeband.models.distributions.blend import Blend
from strikeband.models.fits.mixture.distribution import stray_distances
from strikeband.models.fits.mixture.model import allowed_cost
from support import made_day

TERMS = made_day({"2022-03": 60.0}).chains[0].terms


def with_tail(terms, median, width=0.1):
    """A body at the futures price, and 5% of the weight on a component whose log median is `median`."""
    tail = 60 * math.exp(median + width**2 / 2)
    return Blend(terms, np.array([0.05, 0.95]), np.array([tail, (60 - 0.05 * tail) / 0.95]), np.array([width, 0.2]))


@pytest.mark.parametrize(
    ("median", "width", "is_stray"),
    [(-0.52, 0.25, True), (-0.48, 0.25, False), (-0.4, 0.45, True), (-0.4, 0.35, False)],
)
def test_a_component_strays_if_its_median_or_its_reach_is_far_out(median, width, is_stray):
    # With a deviation of 0.2, far out is a median under -0.5, or a median less its width under -0.8.
    found = stray_distances(with_tail(TERMS, median, width), 0.2, (50, 200), (30, 90))
    assert found == pytest.approx((is_stray * math.log(50 / 30) / 0.2, 0))


def test_a_bound_within_the_strikes_never_strays():
    assert stray_distances(with_tail(TERMS, -2), 0.2, (5, 200), (8, 90)) == (0, 0)


def test_a_fence_may_cost_what_rounding_or_the_residuals_explain():
    rounding = np.random.default_rng(0).uniform(-0.005, 0.005, (2000, 30))
    assert allowed_cost(0, 30, 8, 0.01) == pytest.approx((rounding**2).sum(axis=1).mean() / 2, rel=0.02)
    assert allowed_cost(1, 48, 8, 0.01) == pytest.approx(1.1)


def test_quotes_that_cannot_place_a_far_component_get_a_floor_nearer_the_strikes():
    def price(terms, strike, is_call):
        return with_tail(terms, -3).price(strike, is_call).round(3)

    (fit,) = fitted("mixture", made_day({"2022-03": 60.0}, price, strikes=range(62, 100, 2), code="NG"))
    assert "fenced" in fit.parameters and fit.rmse < 0.005
    assert fit.bands[0.95][0] > 3 * with_tail(TERMS, -3).band(0.95)[0]
