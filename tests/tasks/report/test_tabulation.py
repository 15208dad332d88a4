"""The calculator's tables against every model's own cumulative probability."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from strikeband.models.distributions.lognormal import Lognormal
from strikeband.tasks.report.tabulation import tabulate
from support import CME_2020, made_day, real_market

TERMS = made_day({"2021-09": 60.0}).chains[0].terms
PROMISED = 1e-4


def worst_error(distribution):
    table = tabulate(distribution, distribution.band(0.9))
    low, high = distribution.band(0.99)
    prices = np.linspace(2 * low - high, 3 * high, 1501)
    place = np.log(prices.clip(1e-300)) if table["logarithmic"] else prices
    read = ndtr(np.interp((place - table["centre"]) / table["step"], table["knots"], table["scores"]))
    return np.abs(read - distribution.cdf(prices)).max()


@given(st.floats(0.01, 5000), st.floats(0.001, 7))
def test_any_lognormal_is_read_back(futures, vol):
    assert worst_error(Lognormal(TERMS, futures, vol)) < PROMISED


def test_a_jump_in_the_cumulative_probability_is_kept():
    class Jumping(Lognormal):
        def cdf(self, price):
            return 0.8 * super().cdf(price) + 0.2 * (np.asarray(price) >= 55.123)

    assert worst_error(Jumping(TERMS, 60.0, 0.3)) < PROMISED


@pytest.mark.parametrize("product", ["CL", "NG"])
def test_every_model_of_a_real_day_is_read_back(product):
    snapshots = real_market(CME_2020, 0.015).fit("all", product).snapshots
    distributions = {
        (each.model, month): distribution
        for each in snapshots
        for month, (_, distribution) in list(each.fitted.items())[::5]
    }
    assert len({model for model, _ in distributions}) >= 12
    assert {
        key: error for key, distribution in distributions.items() if not (error := worst_error(distribution)) < PROMISED
    } == {}
