"""Delta, gamma, vega and theta of every model's distribution."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from model_support import fitted
from scipy.optimize import brentq

from strikeband.models.distributions.lognormal import Lognormal
from strikeband.models.fits.registry import MODELS, model_type
from strikeband.models.pricing import american, bachelier, black, merton
from support import made_day

FROM_OPTIONS = [
    name for name in MODELS if name not in {"historical", "garch", "egarch", "regime", "calibrated", "proxy"}
]
AMERICAN = {"spline", "mixture", "lognormal", "dvf-atm", "dvf-sigma0"}
CURVE = {"2021-05": 60.0, "2021-07": 60.0, "2022-03": 60.0}
STRIKES, VOL, RATE = np.array([45.0, 59.0, 75.0]), 0.3, 0.06


@cache
def flat_day(early):
    def price(terms, strike, is_call):
        return american.price(60, strike, terms.years, RATE if early else 0, VOL, is_call) * (early or terms.discount)

    return made_day(CURVE, price, rate=RATE, code="CL" if early else "NG", strikes=range(30, 120, 2))


def by_quantlib(price, days, strike, is_call, early):
    """Return delta, gamma, vega and theta at the vol that gives the out-of-the-money option this price."""
    today = ql.Date(1, 3, 2021)
    ql.Settings.instance().evaluationDate = today

    def option(vol, futures=60.0, days=days, is_call=is_call):
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
        vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed()))
        process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(futures)), curve, curve, vols)
        exercise = ql.AmericanExercise(today, today + days) if early else ql.EuropeanExercise(today + days)
        made = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike), exercise)
        made.setPricingEngine(ql.QdFpAmericanEngine(process) if early else ql.AnalyticEuropeanEngine(process))
        return made

    vol = brentq(lambda vol: option(vol, is_call=strike > 60).NPV() - price, 0.2, 0.5, xtol=1e-6)
    if not early:
        return option(vol).delta(), option(vol).gamma(), option(vol).vega(), option(vol).theta()
    return (
        (option(vol, 60.2).NPV() - option(vol, 59.8).NPV()) / 0.4,
        (option(vol, 60.2).NPV() - 2 * option(vol).NPV() + option(vol, 59.8).NPV()) / 0.04,
        (option(vol + 0.001).NPV() - option(vol - 0.001).NPV()) / 0.002,
        (option(vol, days=days - 1).NPV() - option(vol, days=days + 1).NPV()) * 365 / 2,
    )


def greeks(distribution, strike, is_call):
    return np.array([greek(strike, is_call) for greek in (distribution.gamma, distribution.vega, distribution.theta)])


@pytest.mark.parametrize("name", [name for name in FROM_OPTIONS if name != "normal"])
@pytest.mark.parametrize("is_call", [True, False])
def test_a_flat_smile_gives_quantlibs_greeks(name, is_call):
    early = name in AMERICAN
    fit = fitted(name, flat_day(early or name == "wisd"))[-1]
    options = zip(fit.distribution.price(STRIKES, STRIKES > 60).tolist(), STRIKES.tolist(), strict=True)
    expected = np.transpose([by_quantlib(price, fit.terms.days, strike, is_call, early) for price, strike in options])
    # `lognormal` uses BAW's approximation.
    tolerance = 0.03 if name == "lognormal" else 0.005
    assert greeks(fit.distribution, STRIKES, is_call) == pytest.approx(expected[1:], rel=tolerance)


@pytest.mark.parametrize("name", FROM_OPTIONS)
def test_greeks_broadcast_and_vanish_far_from_the_money(name):
    distribution = fitted(name, flat_day(True))[1].distribution
    found = greeks(distribution, [[-50.0], [60.0], [1e12]], [True, False])
    assert found.shape == (3, 3, 2) and np.isfinite(found).all() and distribution.gamma(60, True).shape == ()
    assert found[:2, [0, 2]] == pytest.approx(0, abs=1e-4) and (found[:2, 1] > 0).all() and (found[2, 1] < 0).all()


@cache
def skewed_day(code):
    def price(terms, strike, is_call):
        return merton.price(60, strike, terms.years, terms.rate, 0.25, is_call, merton.Jumps(1.0, -0.15, 0.02))

    return made_day(CURVE, price, rate=RATE, code=code)


@pytest.mark.parametrize("name", ["spline", "mixture", "merton", "cubic"])
@pytest.mark.parametrize("code", ["CL", "NG"])
def test_under_a_skew_delta_and_gamma_are_quantlibs_at_each_strikes_own_vol(name, code):
    fit, early = fitted(name, skewed_day(code))[-1], name in AMERICAN and code == "CL"
    for strike, price in zip(STRIKES.tolist(), fit.distribution.price(STRIKES, STRIKES > 60).tolist(), strict=True):
        for is_call in (True, False):
            found = [fit.distribution.delta(strike, is_call), fit.distribution.gamma(strike, is_call)]
            assert found == pytest.approx(by_quantlib(price, fit.terms.days, strike, is_call, early)[:2], rel=2e-3)


@pytest.mark.parametrize("name", ["black", "normal"])
def test_with_one_vol_gamma_is_the_slope_of_delta(name):
    fit = fitted(name, skewed_day("CL"))[1]
    up, down = (model_type(name).distribution(replace(fit.terms, futures=f), fit.parameters) for f in (60.05, 59.95))
    slope = (up.delta(STRIKES, False) - down.delta(STRIKES, False)) / 0.1
    assert fit.distribution.gamma(STRIKES, False) == pytest.approx(slope, rel=5e-3)


@pytest.mark.parametrize("futures", [30.0, 0.0, -10.0])
@pytest.mark.parametrize("rate", [0.0, 0.02])
def test_splines_delta_stays_near_bacheliers_where_the_price_may_end_below_zero(futures, rate):
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, 50.0, is_call)

    (fit,) = fitted("spline", made_day({"2021-05": futures}, price, strikes=range(-80, 110), rate=rate))
    strikes = futures + np.arange(-40.0, 40, 2.5)
    found = fit.distribution.delta(strikes, False)
    assert found == pytest.approx(bachelier.delta(futures, strikes, fit.terms.years, rate, 50.0, False), abs=0.03)
    assert (np.diff(found) < 0).all() and (fit.distribution.gamma(strikes, False) > 0).all()


@pytest.mark.parametrize("name", ["normal", "spline"])
def test_greeks_of_strikes_below_zero(name):
    def price(terms, strike, is_call, vol=50.0):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, vol, is_call)

    fit = fitted(name, made_day({"2021-05": 30.0}, price, strikes=range(-50, 110), rate=0.0))[0]
    terms, strikes, day = fit.terms, np.array([-5.0, 0.0, 30.0]), timedelta(1)
    sooner, later = (price(replace(terms, option_expiry=terms.option_expiry + d), strikes, False) for d in (-day, day))
    vega = (price(terms, strikes, False, 50.01) - price(terms, strikes, False, 49.99)) / 0.02
    if name == "spline":
        # Its vols are those of the price above its origin, and its vega is per unit of the Black vol at the money.
        above = 30 - fit.parameters["origin"], strikes - fit.parameters["origin"], terms.years, 0.0
        vol = black.implied_vol(price(terms, strikes, False), *above, False)
        vega = black.price(*above, vol + 1e-4, False) - black.price(*above, vol - 1e-4, False)
        vega *= Lognormal(terms, 30.0, fit.vol).vega(30.0, False) / vega[-1]
    tolerance = 1e-3 if name == "normal" else 0.01
    assert fit.distribution.vega(strikes, False) == pytest.approx(vega, rel=tolerance)
    assert fit.distribution.theta(strikes, False) == pytest.approx((sooner - later) * 365 / 2, rel=tolerance)
