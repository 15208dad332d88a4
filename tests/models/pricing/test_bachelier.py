import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st

from strikeband.models.pricing import bachelier

options = st.tuples(
    st.floats(-50, 150),
    st.floats(-50, 150),
    st.floats(0.003, 8),
    st.floats(-0.02, 0.1),
    st.floats(0.1, 200),
    st.booleans(),
)


def test_reference_price():
    assert bachelier.price(100, 100, 1, 0.05, 0.2, True) == pytest.approx(0.0758971, abs=5e-8)


@given(options)
def test_price_and_delta_match_quantlib(option):
    futures, strike, years, rate, vol, is_call = option
    kind = ql.Option.Call if is_call else ql.Option.Put
    low, value, high = (
        ql.bachelierBlackFormula(kind, strike, futures + step, vol * years**0.5, np.exp(-rate * years))
        for step in (-1e-5, 0, 1e-5)
    )
    assert bachelier.price(*option) == pytest.approx(value, abs=1e-10)
    assert bachelier.delta(*option) == pytest.approx((high - low) / 2e-5, abs=1e-6)


@given(options)
def test_parity_and_the_inverse(option):
    futures, strike, years, rate, vol, _ = option
    call, put = bachelier.price(futures, strike, years, rate, vol, [True, False])
    assert call - put == pytest.approx(np.exp(-rate * years) * (futures - strike), abs=1e-10)
    value = call if strike > futures else put
    assume(value > 1e-200)
    assert bachelier.implied_vol(value, futures, strike, years, rate, strike > futures) == pytest.approx(vol, rel=1e-11)


def test_a_price_with_no_time_value_has_no_vol():
    assert np.isnan(bachelier.implied_vol([0, 47.63, np.nan], -37.63, 10, 1, 0, False)).all()
