import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.models.pricing import black, merton

STRIKES = np.array([40.0, 60, 85])


def test_simulated_paths_agree():
    random, years, jumps = np.random.default_rng(0), 2.0, merton.Jumps(8, -0.04, 0.004)
    counts = random.poisson(jumps.rate * years, 1_000_000)
    variance = 0.2**2 * years + counts * jumps.variance
    drift = counts * np.log1p(jumps.mean) - jumps.rate * jumps.mean * years - variance / 2
    ends = 60 * np.exp(drift + np.sqrt(variance) * random.standard_normal(len(counts)))
    expected = np.exp(-0.03 * years) * np.maximum(STRIKES[:, None] - ends, 0).mean(axis=1)
    assert merton.price(60, STRIKES, years, 0.03, 0.2, False, jumps) == pytest.approx(expected, abs=0.05)


def test_without_jumps_it_is_black():
    expected = black.price(60, STRIKES, 1, 0.03, 0.3, True)
    assert merton.price(60, STRIKES, 1, 0.03, 0.3, True, merton.Jumps(0, -0.2, 0.1)) == pytest.approx(expected)


@given(st.floats(0.01, 30), st.floats(-0.95, 1), st.floats(0, 1), st.floats(0.01, 5))
def test_parity_holds_however_many_jumps_are_expected(rate, mean, variance, years):
    call, put = merton.price(60, 70, years, 0.03, 0.3, [True, False], merton.Jumps(rate, mean, variance))
    assert call - put == pytest.approx(-10 * np.exp(-0.03 * years), abs=1e-8)


def test_the_inverse_returns_the_diffusion_vol():
    jumps = merton.Jumps(1.2, -0.15, 0.03)
    value = merton.price(60, STRIKES, 0.5, 0.03, [0.1, 0.3, 0.9], True, jumps)
    assert merton.implied_vol(value, 60, STRIKES, 0.5, 0.03, True, jumps) == pytest.approx([0.1, 0.3, 0.9])
    assert np.isnan(merton.implied_vol([0.5, 70], 60, 60, 0.5, 0.03, True, jumps)).all()
