from dataclasses import replace

import model_twins
import numpy as np
import pytest
from model_support import fitted, real_day

from strikeband.models.fits.merton.model import Surface, paper_parameters
from strikeband.models.fits.selection import Pool, premium_quotes
from support import CME_2015, CME_2020, defaults, made_day

TRUTH = {"lambda": 0.8, "b_k": -0.2, "a_k": -0.06, "c_k": 0.9, "a_delta": 0.01, "b_delta": 0.05, "c_delta": 0.7}
TRUTH |= {"a_sigma": 0.03, "b_sigma": 0.12, "c_sigma": 1.4}
CURVE = dict.fromkeys(["2021-05", "2021-08", "2021-12", "2022-06", "2022-12", "2023-12"], 60.0)


def day_of(truth=TRUTH, noise=lambda size: 0, curve=CURVE):
    def price(terms, strike, is_call):
        return model_twins.merton_price(terms.futures, strike, terms.years, terms.rate, is_call, truth) + noise(
            len(strike)
        )

    # Gas has the European options, and without its seasons it gets one curve of diffusion variance.
    day = made_day(curve, price, code="NG", symbol="LN")
    return replace(
        day, product=replace(day.product, settings=day.product.settings.model_copy(update={"seasonal": False}))
    )


def pool_of(day):
    return Pool.of(day.chains, lambda chain: premium_quotes(chain, day.product.code, defaults().merton))


def test_known_parameters_are_recovered():
    fits = fitted("merton", day_of())
    assert {name: fits[0].shared[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-3)
    assert all(fit.rmse < 1e-5 and not fit.flags for fit in fits)


def test_the_kernel_matches_its_twin_and_its_jacobian():
    pool = pool_of(day_of())
    surface, point = (
        Surface.of(pool, defaults().merton),
        np.array([1.5, 0.1, -0.4, 0.6, 0.01, 0.02, 1, 0.02, 0.1, 2]),
    )
    market = pool.term("futures"), pool.column("strike"), pool.term("years"), pool.term("rate"), pool.column("is_call")
    errors, jacobian = surface.errors(point)
    assert errors + pool.column("settle") == pytest.approx(
        model_twins.merton_price(*market, paper_parameters(point)), abs=2e-6
    )
    assert jacobian == pytest.approx(model_twins.slopes(lambda x: surface.errors(x)[0], point), abs=1e-5)


def test_standard_errors_are_those_of_weighted_least_squares():
    from scipy.optimize import curve_fit

    truth, random = TRUTH | {"a_k": 0, "a_delta": 0}, np.random.default_rng(2)
    day = day_of(truth, lambda size: random.normal(0, 0.003, size))
    shared, pool, free = fitted("merton", day)[0].shared, pool_of(day), [name for name in truth if truth[name]]

    def prices(_, *values):
        market = (
            pool.term("futures"),
            pool.column("strike"),
            pool.term("years"),
            pool.term("rate"),
            pool.column("is_call"),
        )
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
    prices = np.concatenate(
        [distributions[month].price(own.strike, own.is_call) for month, own in pool.by_month.items()]
    )
    error = np.average(np.abs(prices - pool.column("settle")), weights=pool.vegas())
    assert p["weighted_error"] == pytest.approx(error, rel=1e-5) and error <= 0.06
    assert min(p["a_k"], p["b_k"]) >= -0.95 and abs(p["b_k"]) >= abs(p["a_k"])
    assert p["b_delta"] >= p["a_delta"] >= 0 and p["b_sigma"] >= p["a_sigma"] >= 0


def test_calls_alone_recover_known_parameters_too():
    fits = fitted("merton", day_of(), out_of_the_money_puts=False)
    assert {name: fits[0].shared[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-3)
    assert all(fit.rmse < 1e-5 for fit in fits)


def test_puts_mend_the_lower_tail_of_real_crude():
    calls, both = (
        month_of(fitted("merton", real_day(CME_2015, "CL"), out_of_the_money_puts=puts), "2016-06")
        for puts in (False, True)
    )
    # The put settled at 0.02, and put spreads hold the floor between 23 and 27.
    assert calls.distribution.price(20, False) > 0.25 and calls.bands[0.95][0] < 19
    assert both.distribution.price(20, False) < 0.06 and 23 < both.bands[0.95][0] < 27


SEASONS = dict(zip(CURVE, [0.09, 0.05, 0.16, 0.04, 0.13, 0.07], strict=True))
JUMPS = {name: value for name, value in TRUTH.items() if "sigma" not in name}


def seasonal_price(futures, strike, years, rate, is_call, jumps, variance):
    flat = {"a_sigma": variance, "b_sigma": variance, "c_sigma": 0}
    return model_twins.merton_price(futures, strike, years, rate, is_call, jumps | flat)


def seasonal_day(jumps=JUMPS, noise=lambda size: 0):
    def price(t, strike, is_call):
        exact = seasonal_price(t.futures, strike, t.years, t.rate, is_call, jumps, SEASONS[t.contract_month])
        return exact + noise(len(strike))

    return made_day(CURVE, price, code="NG", symbol="LN")


def month_of(fits, month):
    return next(fit for fit in fits if fit.terms.contract_month == month)


@pytest.mark.parametrize("puts", [False, True])
def test_a_free_diffusion_recovers_the_seasons(puts):
    fits = fitted("merton", seasonal_day(), free_diffusion=True, out_of_the_money_puts=puts)
    assert [fit.parameters["diffusion_vol"] ** 2 for fit in fits] == pytest.approx(list(SEASONS.values()), rel=1e-3)
    assert {name: fits[0].shared[name] for name in JUMPS} == pytest.approx(JUMPS, rel=1e-2)
    assert all(fit.rmse < 1e-4 for fit in fits) and not any("sigma" in name for name in fits[0].shared)


def test_a_free_diffusion_has_the_right_jacobian():
    surface = Surface.of(pool_of(day_of()), defaults().merton).with_monthly_diffusion(SEASONS.values())
    point = np.r_[1.5, 0.1, -0.4, 0.6, 0.01, 0.02, 1, 0, 0, 0, list(SEASONS.values())]
    assert surface.errors(point)[1] == pytest.approx(
        model_twins.slopes(lambda x: surface.errors(x)[0], point), abs=1e-5
    )


def test_standard_errors_allow_for_the_months_own_variances():
    from scipy.optimize import curve_fit

    truth, random = JUMPS | {"a_k": 0, "a_delta": 0}, np.random.default_rng(2)
    day = seasonal_day(truth, lambda size: random.normal(0, 0.003, size))
    shared, pool = fitted("merton", day, free_diffusion=True)[0].shared, pool_of(day)
    free = [name for name in truth if truth[name]]
    market = pool.term("futures"), pool.column("strike"), pool.term("years"), pool.term("rate"), pool.column("is_call")

    def prices(_, *values):
        jumps = truth | dict(zip(free, values, strict=False))
        return seasonal_price(*market, jumps, np.repeat(values[len(free) :], pool.counts))

    start = [*(truth[name] for name in free), *SEASONS.values()]
    covariance = curve_fit(prices, None, pool.column("settle"), start, pool.vegas() ** -0.5)[1]
    assert [shared[f"se_{name}"] for name in free] == pytest.approx(np.diag(covariance)[: len(free)] ** 0.5, rel=1e-2)


def test_a_free_diffusion_gives_no_band_to_a_month_without_quotes():
    day = seasonal_day()
    bare = replace(day.chains[2], quotes=day.chains[2].quotes[:0])
    fits = fitted("merton", replace(day, chains=(*day.chains[:2], bare, *day.chains[3:])), free_diffusion=True)
    assert [fit.status for fit in fits] == ["ok", "ok", "too_few_quotes", "ok", "ok", "ok"]
    assert fits[3].parameters["diffusion_vol"] == pytest.approx(0.2, rel=1e-3)


def test_a_free_diffusion_follows_real_gas_through_the_winter():
    day = real_day(CME_2020, "NG")
    curve, free = fitted("merton", day, free_diffusion=False), fitted("merton", day)
    assert free[0].shared["weighted_error"] < curve[0].shared["weighted_error"] / 3
    assert month_of(curve, "2021-03").vol < 0.27
    assert [month_of(free, month).vol for month in ("2020-10", "2021-03", "2021-04")] == pytest.approx(
        [0.27, 0.34, 0.21], abs=0.035
    )
    assert not any(fit.flags & {"poor_fit", "not_converged"} for fit in free)
