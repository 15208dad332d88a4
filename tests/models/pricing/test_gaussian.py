import numpy as np
import pytest
from scipy.special import erfcx, ndtr

from strikeband.models.pricing import gaussian


def test_the_table_is_good_to_the_last_digits():
    points = np.linspace(-5, 40, 9001)
    expected = erfcx(points / 2**0.5) * (np.pi / 2) ** 0.5
    assert [gaussian.mills(x) for x in points] == pytest.approx(expected, rel=2e-14, abs=0)
    assert [gaussian.cdf(-x) for x in points[points < 30]] == pytest.approx(
        ndtr(-points[points < 30]), rel=1e-12, abs=0
    )


def test_the_ends():
    assert (gaussian.cdf(-np.inf), gaussian.cdf(np.inf)) == (0, 1)
    assert np.isnan(gaussian.cdf(np.nan))
