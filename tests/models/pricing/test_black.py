import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st

from strikeband.models.pricing import black
from support import real

options = st.tuples(
    st.floats(1, 150), st.floats(0.3, 3), st.floats(0.003, 8), st.floats(-0.02, 0.1), st.floats(0.02, 3), st.booleans()
).map(lambda o: (o[0], o[0] * o[1], *o[2:]))


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ((100, 100, 1, 0.05, 0.2, True), 7.577082),
        ((70, 90, 2, 0.05, 0.35, False), 24.935823),
        ((100, 100, 1, 0, 0.2, False), 7.965567),
        ((100, 100, 1, -0.012, 0.2, False), 8.061730),
    ],
)
def test_reference_prices(option, expected):
    assert black.price(*option) == pytest.approx(expected, abs=5e-7)


def test_reference_vol():
    assert black.implied_vol(29, 90, 60, 1, 0.05, True) == pytest.approx(0.260187, abs=5e-7)


@given(options)
def test_price_and_greeks_match_quantlib(option):
    futures, strike, years, rate, vol, is_call = option
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    oracle, greeks = ql.BlackCalculator(payoff, futures, vol * years**0.5, np.exp(-rate * years)), black.greeks(*option)
    ours = [black.price(*option), greeks.delta, greeks.gamma, greeks.vega, greeks.theta]
    theirs = [
        oracle.value(),
        oracle.deltaForward(),
        oracle.gammaForward(),
        oracle.vega(years),
        oracle.theta(futures, years),
    ]
    assert ours == pytest.approx(theirs, rel=1e-8, abs=1e-9)


def test_rho_is_the_slope_in_the_rate():
    up, down = (black.price(70, 90, 2, 0.05 + step, 0.35, False) for step in (1e-6, -1e-6))
    assert black.greeks(70, 90, 2, 0.05, 0.35, False).rho == pytest.approx((up - down) / 2e-6)


@given(options)
def test_parity(option):
    futures, strike, years, rate, vol, _ = option
    call, put = black.price(futures, strike, years, rate, vol, [True, False])
    assert call - put == pytest.approx(np.exp(-rate * years) * (futures - strike), abs=1e-10)


@given(options)
def test_the_inverse_returns_the_vol(option):
    futures, strike, years, rate, vol, _ = option
    value = black.price(futures, strike, years, rate, vol, strike > futures)
    assume(value > 1e-100)
    assert black.implied_vol(value, futures, strike, years, rate, strike > futures) == pytest.approx(vol, rel=1e-10)


def test_prices_outside_the_bounds_have_no_vol():
    assert np.isnan(black.implied_vol([0, 9.99, 100, np.nan], 100, 90, 1, 0, True)).all()


def test_the_exchanges_own_vols_of_2012():
    quotes = pd.read_csv(real("cme/wti-options-2012-10-01.csv"))
    strike, is_call = quotes["strike"] / 100, quotes["type"] == "C"
    chosen = (is_call == (strike > 92.85)) & (quotes["settlement"] >= 0.10)
    vols = black.implied_vol(quotes["settlement"], 92.85, strike, 44 / 365, 0, is_call)
    assert chosen.sum() == 121
    assert np.abs(vols - quotes["impliedvolatility"])[chosen].max() < 2e-6
