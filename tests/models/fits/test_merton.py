import model_twins
import numpy as np
import pytest
from model_support import fitted, real_day

from strikeband.models.fits import merton
from strikeband.models.fits.selection import Pool, premium_calls
from support import CME_2015, CME_2020, defaults, made_day

TRUTH = {"lambda": 0.8, "b_k": -0.2, "a_k": -0.06, "c_k": 0.9, "a_delta": 0.01, "b_delta": 0.05, "c_delta": 0.7}
TRUTH |= {"a_sigma": 0.03, "b_sigma": 0.12, "c_sigma": 1.4}
CURVE = dict.fromkeys(["2021-05", "2021-08", "2021-12", "2022-06", "2022-12", "2023-12"], 60.0)


def day_of(truth=TRUTH, noise=lambda size: 0, curve=CURVE):
    def price(terms, strike, is_call):
        return model_twins.merton_price(terms.futures, strike, terms.years, terms.rate, is_call, truth) + noise(
            len(strike)
        )

    return made_day(curve, price, code="NG", symbol="LN")


def pool_of(day):
    return Pool.of(day.chains, lambda chain: premium_calls(chain, day.product.code, defaults().merton))


def test_known_parameters_are_recovered():
    fits = fitted("merton", day_of())
    assert {name: fits[0].shared[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-3)
    assert all(fit.rmse < 1e-5 and not fit.flags for fit in fits)


def test_the_kernel_matches_its_twin_and_its_jacobian():
    pool = pool_of(day_of())
    surface, point = (
        merton.Surface.of(pool, defaults().merton),
        np.array([1.5, 0.1, -0.4, 0.6, 0.01, 0.02, 1, 0.02, 0.1, 2]),
    )
    market = pool.term("futures"), pool.column("strike"), pool.term("years"), pool.term("rate"), True
    errors, jacobian = surface.errors(point)
    assert errors + pool.column("settle") == pytest.approx(
        model_twins.merton_price(*market, merton.named(point)), abs=2e-6
    )
    assert jacobian == pytest.approx(model_twins.slopes(lambda x: surface.errors(x)[0], point), abs=1e-5)


def test_standard_errors_are_those_of_weighted_least_squares():
    from scipy.optimize import curve_fit

    truth, random = TRUTH | {"a_k": 0, "a_delta": 0}, np.random.default_rng(2)
    day = day_of(truth, lambda size: random.normal(0, 0.003, size))
    shared, pool, free = fitted("merton", day)[0].shared, pool_of(day), [name for name in truth if truth[name]]

    def prices(_, *values):
        market = pool.term("futures"), pool.column("strike"), pool.term("years"), pool.term("rate"), True
        return model_twins.merton_price(*market, truth | dict(zip(free, values, strict=True)))

    values, covariance = curve_fit(prices, None, pool.column("settle"), [truth[n] for n in free], pool.vegas() ** -0.5)
    assert [shared[f"ls_{name}"] for name in free] == pytest.approx(values, rel=1e-3)
    assert [shared[f"se_{name}"] for name in free] == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-2)


def test_one_month_gives_no_term_structure():
    (fit,) = fitted("merton", day_of(curve={"2021-12": 60.0}))
    assert fit.flags == {"flat_term_structure"} and fit.rmse < 1e-4 and fit.shared["c_sigma"] == 0


def test_decays_stay_positive_unless_allowed():
    day = day_of(TRUTH | {"c_delta": -0.3})
    assert fitted("merton", day)[0].shared["c_delta"] >= 0
    assert (
        fitted("merton", day, min_decay=-1.0)[0].shared["weighted_error"]
        < fitted("merton", day)[0].shared["weighted_error"] / 3
    )


@pytest.mark.parametrize("file", [CME_2020, CME_2015])
def test_real_crude(file):
    day = real_day(file, "CL")
    fits, pool = fitted("merton", day), pool_of(day)
    p, distributions = fits[0].shared, {fit.terms.contract_month: fit.distribution for fit in fits}
    prices = np.concatenate([distributions[month].price(calls.strike, True) for month, calls in pool.by_month.items()])
    error = np.average(np.abs(prices - pool.column("settle")), weights=pool.vegas())
    assert p["weighted_error"] == pytest.approx(error, rel=1e-5) and error <= 0.06
    assert min(p["a_k"], p["b_k"]) >= -0.95 and abs(p["b_k"]) >= abs(p["a_k"])
    assert p["b_delta"] >= p["a_delta"] >= 0 and p["b_sigma"] >= p["a_sigma"] >= 0
