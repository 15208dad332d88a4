import model_twins
import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st

from strikeband.models.pricing import american, baw, black
from strikeband.models.pricing.american import Method
from strikeband.models.pricing.payoff import intrinsic_value

options = st.tuples(
    st.floats(1, 150), st.floats(0.3, 3), st.floats(0.003, 8), st.floats(1e-7, 0.12), st.floats(0.01, 3), st.booleans()
).map(lambda o: (o[0], o[0] * o[1], *o[2:]))
methods = pytest.mark.parametrize("method", Method)


def quantlib(engine, futures, strike, days, rate, vol, is_call):
    today, count = ql.Date(1, 1, 2020), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if is_call else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(engine(ql.BlackScholesMertonProcess(ql.makeQuoteHandle(futures), curve, curve, vols)))
    return option.NPV()


def high_precision(process):
    return ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())


@pytest.mark.parametrize(
    ("method", "call", "put", "places"),
    [
        (Method.BAW, 7.69211, 26.03569, 5),
        (Method.BJERKSUND_STENSLAND, 7.642528, 25.789646, 6),
        (Method.ACCURATE, 7.662609, 25.923340, 6),
        (Method.TABULATED, 7.662609, 25.923340, 6),
    ],
)
def test_reference_prices(method, call, put, places):
    found = american.price([100, 70], [100, 90], [1, 2], 0.05, [0.2, 0.35], [True, False], method)
    assert list(found.round(places)) == [call, put]
    without_interest = american.price(100, 100, 1, [0, -0.012], 0.2, False, method)
    assert list(without_interest.round(6)) == [7.965567, 8.061730]


@pytest.mark.parametrize(
    ("method", "engine", "tolerance"),
    [
        # A tenth of a tick is 1e-3 for crude, and for gas 3e-5 of the price.
        (Method.ACCURATE, high_precision, 5e-5),
        (Method.TABULATED, high_precision, 5e-5),
        (Method.BAW, ql.BaroneAdesiWhaleyApproximationEngine, 5e-4),
        (Method.BJERKSUND_STENSLAND, ql.BjerksundStenslandApproximationEngine, 1e-9),
    ],
)
def test_quantlib_agrees_out_to_five_years(method, engine, tolerance):
    random = np.random.default_rng(1)
    for days in np.tile([1, 7, 30, 180, 365, 730, 1825], 10).tolist():
        vol, rate = np.exp(random.uniform(np.log(0.03), np.log(1.5))), random.uniform(1e-4, 0.12)
        strike = 100 * np.exp(np.clip(random.normal() * vol * (days / 365) ** 0.5 * 1.5, -1.2, 1.2))
        is_call = random.random() < 0.5
        expected = quantlib(engine, 100.0, strike, days, rate, vol, is_call)
        assert american.price(100, strike, days / 365, rate, vol, is_call, method) == pytest.approx(
            expected, abs=tolerance
        )


@given(options)
def test_the_tabulated_boundary_prices_as_the_solved_one_does(option):
    assert american.price(*option, Method.TABULATED) == pytest.approx(american.price(*option), abs=5e-7 * option[0])


def test_a_tabulated_price_does_not_depend_on_the_other_options():
    random = np.random.default_rng(2)
    # Vols this far apart share rows of the table, and two rates share grid points.
    vols, rates = np.exp(random.uniform(-5, 1, 300)), random.choice([0.01, 0.08], 300)
    alone = [american.price(70, 72, 2, *pair, False, Method.TABULATED) for pair in zip(rates, vols, strict=True)]
    assert list(american.price(70, 72, 2, rates, vols, False, Method.TABULATED)) == alone


@given(options)
def test_baw_matches_its_twin(option):
    assume(option[3] > 1e-4 and option[4] ** 2 * option[2] < 9)
    assert american.price(*option, Method.BAW) == pytest.approx(model_twins.baw(*option), abs=1e-9 * option[0])


@pytest.mark.parametrize("point", [(0.1, 0.3, 0.05), (-0.2, 0.6, 0.2), (-1.0, 0.1, 0.05)])
def test_baws_slopes(point):
    expected = model_twins.slopes(lambda p: baw.put(p[0], p[1], point[2])[0], np.array(point[:2]))
    assert baw.put(*point)[1:] == pytest.approx(expected, abs=1e-7)


@methods
@given(options)
def test_bounds(method, option):
    futures, strike, years, _, vol, is_call = option
    value, floor = american.price(*option, method), intrinsic_value(futures, strike, is_call)
    assert max(black.price(*option), floor) - 1e-12 * futures <= value < (futures if is_call else strike)
    if method is not Method.BAW:
        assert value <= black.price(futures, strike, years, 0, vol, is_call) + 1e-8 * futures


@methods
@given(options)
def test_the_inverse_returns_the_vol(method, option):
    futures, strike, years, rate, vol, is_call = option
    value = american.price(*option, method)
    assume(value > intrinsic_value(futures, strike, is_call) + 1e-5 * futures)
    assert american.implied_vol(value, futures, strike, years, rate, is_call, method) == pytest.approx(vol, rel=1e-6)


@methods
def test_prices_outside_the_bounds_have_no_vol(method):
    assert np.isnan(american.implied_vol([29, 30, 90, np.nan], 90, 60, 1, 0.05, True, method)).all()
    assert np.isnan(american.implied_vol(5, [-37.63, 50, np.nan], [10, -5, 50], 1, 0.05, False, method)).all()
    assert american.implied_vol(8.061730, 100, 100, 1, -0.012, False, method) == pytest.approx(0.2)


def test_a_price_near_zero_still_inverts():
    option = 49.78, 145.0, 0.0986, 0.015
    vol = american.implied_vol(2.8467e-9, *option, True)
    assert american.price(*option, vol, True) == pytest.approx(2.8467e-9, rel=1e-3)
