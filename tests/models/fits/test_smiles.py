from dataclasses import replace

import model_twins
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_support import fitted, real_day

import strikeband
from strikeband.models.fits.dvf.model import regress
from strikeband.models.fits.polynomial import least_absolute_polynomial
from strikeband.models.fits.selection import SkewSettings, premium_quotes
from strikeband.models.market import outliers
from strikeband.models.pricing import black
from support import CME_2020, defaults, made_day, real_market

CURVE = {"2021-04": 61.0, "2021-06": 60.0, "2021-09": 58.0, "2021-12": 55.0}
EUROPEAN = {"code": "NG", "symbol": "LN"}


def smiling(vol, curve=CURVE, **more):
    return made_day(curve, lambda t, k, c: black.price(t.futures, k, t.years, t.rate, vol(t, k), c), **EUROPEAN, **more)


@given(st.integers(0, 10_000), st.integers(4, 60), st.sampled_from([2, 3]), st.sampled_from([2, 12]))
def test_the_simplex_reaches_the_linear_programmes_optimum(seed, count, degree, places):
    random, x = np.random.default_rng(seed), np.linspace(-20, 30, count)
    # Rounding puts many points on one curve, where a simplex can stall.
    y, weight = (0.3 - 0.002 * x + random.standard_t(2, count) * 0.004).round(places), random.uniform(0.01, 5, count)
    error = weight @ np.abs(y - np.polynomial.polynomial.polyval(x, least_absolute_polynomial(x, y, weight, degree)))
    assert error == pytest.approx(model_twins.least_absolute_error(x, y, weight, degree), abs=1e-6)


@pytest.mark.parametrize(("name", "truth"), [("quadratic", [0.35, -3e-3, 1e-4]), ("cubic", [0.35, -3e-3, 1e-4, -1e-6])])
def test_a_polynomial_is_recovered_despite_a_bad_quote(name, truth):
    def vol(terms, strike):
        return np.polynomial.polynomial.polyval(strike - terms.futures, truth) + 0.1 * (strike == strike[20])

    fit = fitted(name, smiling(vol))[2]
    assert list(fit.parameters.values())[: len(truth)] == pytest.approx(truth, rel=1e-7)
    strikes, terms = np.array([45.0, 58, 70]), fit.terms
    vols = np.polynomial.polynomial.polyval(strikes - 58, truth)
    assert fit.distribution.smile(strikes) == pytest.approx(vols)
    assert fit.distribution.delta(strikes, True) == pytest.approx(
        black.greeks(58, strikes, terms.years, terms.rate, vols, True).delta
    )


def test_the_density_is_the_second_strike_derivative_in_the_body_and_the_tails():
    fit = fitted("quadratic", smiling(lambda t, k: 0.35 - 3e-3 * (k - t.futures), strikes=range(50, 70)))[2]
    strikes = np.array([30, 45, 55, 65, 80.0])
    low, middle, high = (fit.distribution.price(strikes + step, True) / fit.terms.discount for step in (-0.01, 0, 0.01))
    assert fit.distribution.pdf(strikes) == pytest.approx((low - 2 * middle + high) / 1e-4, rel=1e-4)
    assert fit.distribution.cdf(strikes) == pytest.approx(1 + (high - low) / 0.02, abs=1e-7)
    for join in fit.distribution.anchored:
        assert fit.distribution.price(join - 1e-9, True) == pytest.approx(fit.distribution.price(join + 1e-9, True))
    assert (fit.flags, fit.distribution.anchored, fit.measures["mean"]) == (
        {"lognormal_tails"},
        (50, 69),
        pytest.approx(58),
    )


def test_a_negative_density_is_cut_off_and_flagged(monkeypatch):
    # The screen would fail prices this far from convex before the model saw them.
    monkeypatch.setattr(outliers, "out_of_order", lambda is_call, *_: np.zeros(len(is_call), bool))
    fit = fitted("quadratic", smiling(lambda t, k: 0.3 + 2e-3 * (k - t.futures) ** 2))[2]
    assert {"negative_density", "strike_arbitrage"} <= fit.flags
    assert fit.distribution.pdf(np.linspace(1, 200, 2000)).min() >= 0
    assert fit.measures["mean"] == pytest.approx(58)


def test_dvf_sigma0_recovers_its_function():
    truth = {"sigma0": 0.6, "beta1": -0.05, "gamma": -0.4, "beta2": 3.6e-4}

    def vol(terms, k):
        f = terms.futures
        return np.exp(0.6 - 0.05 * (k + f) / 2 - 0.4 * terms.years / 2 + 3.6e-4 * (k * k + k * f + f * f) / 3)

    fits = fitted("dvf-sigma0", smiling(vol))
    assert {name: fits[1].parameters[name] for name in truth} == pytest.approx(truth, rel=1e-6)
    assert fits[2].distribution.smile([45, 70]) == pytest.approx(vol(fits[2].terms, np.array([45, 70])))
    assert fits[1].shared["adjusted_r2"] == pytest.approx(1)
    assert "vol_held_flat" in fits[0].flags and fits[0].quotes == 0
    top = fits[2].parameters["high_strike"]
    assert fits[2].distribution.smile(top) == fits[2].distribution.smile(2 * top)


def test_dvf_atm_misses_its_own_at_the_money_vol_by_its_gamma():
    day = real_day(CME_2020, "CL")
    fit, chain = fitted("dvf-atm", day)[3], day.chains[3]
    assert fit.vol == pytest.approx(chain.atm_vol * np.exp(-fit.parameters["gamma"] * chain.terms.years / 2))


def test_dvf_atms_smile_is_its_regressions_fitted_value_in_every_month():
    # A V is not of the function's form, so γ has to take up some of it.
    day = smiling(lambda terms, k: 0.3 + 0.2 * terms.years * abs(k / terms.futures - 1), strikes=range(40, 80))
    rows, targets, smiles = [], [], []
    for chain, fit in list(zip(day.chains, fitted("dvf-atm", day), strict=True))[1:]:
        quotes, f, t = chain.quotes[chain.quotes.has_vol], chain.terms.futures, chain.terms.years
        rows += [[(k - f) / 2, (k * k + k * f - 2 * f * f) / 3, -t / 2] for k in quotes.strike]
        targets += list(np.log(quotes.black_vol / chain.atm_vol))
        smiles += list(np.log(fit.distribution.smile(quotes.strike) / chain.atm_vol))
    slopes = np.linalg.lstsq(rows, targets)[0]
    assert abs(slopes[2]) > 0.005 and fit.parameters["gamma"] == pytest.approx(slopes[2])
    assert smiles == pytest.approx(rows @ slopes, abs=1e-9)


def test_dvf_atm_recovers_its_skew():
    def vol(terms, k):
        f = terms.futures
        return 0.35 * np.exp(-0.05 * (k - f) / 2 + 3.6e-4 * (k * k + k * f - 2 * f * f) / 3)

    found = fitted("dvf-atm", smiling(vol, strikes=range(35, 90)))[1].parameters
    assert [found[name] for name in ("beta1", "beta2", "gamma")] == pytest.approx([-0.05, 3.6e-4, 0], abs=1e-8)


@pytest.mark.parametrize("name", ["dvf-atm", "dvf-sigma0"])
def test_reference_betas(name):
    found = fitted(name, real_day(CME_2020, "CL"))[1]
    assert round(found.parameters["beta1"], 2) == -0.14
    assert found.parameters["beta2"] == pytest.approx(0.0012, abs=7e-5)
    assert found.shared["condition_number"] > 10


def test_far_months_hold_the_vol_flat():
    last = fitted("dvf-sigma0", real_day(CME_2020, "CL"))[-1]
    left_to_run = last.vol * np.exp(last.parameters["gamma"] * (last.terms.years - last.parameters["last_years"]) / 2)
    assert (last.terms.contract_month, round(left_to_run, 3)) == ("2025-12", 0.019)
    assert last.vol > 0.1 and "vol_held_flat" in last.flags


def test_the_eight_scenarios_choose_their_quotes():
    counts = {}
    for switches in np.ndindex(2, 2, 2):
        names = "traded_only", "out_of_the_money_only", "drop_prompt"
        settings = defaults().model("dvf-atm").settings.model_copy(update=dict(zip(names, switches, strict=True)))
        counts[switches] = len(regress(real_day(CME_2020, "NG"), settings, anchored=True).pool)
    for switches, count in counts.items():
        assert all(count < counts[(*switches[:i], 0, *switches[i + 1 :])] for i in range(3) if switches[i])


def test_python_gives_local_vols_and_densities():
    market = real_market(CME_2020, 0.015)
    nodes = market.fit("dvf-atm", "CL").local_vols().query("contract_month == '2020-06'")
    assert len(nodes) == 31 * 32 / 2
    assert nodes["local_vol"].iloc[0] == pytest.approx(0.34 * (2 / np.pi) ** 0.5, rel=0.05)
    curve = market.fit("cubic", "CL").densities().query("contract_month == '2020-06'")
    assert np.trapezoid(curve["pdf"], curve["price"]) == pytest.approx(0.998, abs=2e-3)
    with pytest.raises(strikeband.StrikebandError, match="dvf-atm"):
        market.fit("black").local_vols()


def test_puts_take_the_place_of_calls_in_the_money():
    def vol(terms, strike):
        # Only the calls in the money, which come first, are mispriced.
        wrong = (np.arange(len(strike)) < len(strike) / 2) & (strike <= terms.futures)
        return 0.35 - 3e-3 * (strike - terms.futures) + 0.05 * wrong

    calls, both = (fitted("quadratic", smiling(vol), out_of_the_money_puts=puts)[2] for puts in (False, True))
    assert [both.parameters[name] for name in ("alpha", "beta", "gamma")] == pytest.approx([0.35, -3e-3, 0], abs=1e-8)
    assert both.rmse < 1e-7 and calls.parameters["alpha"] > 0.36


def test_a_call_stands_in_where_no_put_is_listed_and_cheap_puts_are_left_out():
    chain = made_day({"2021-12": 60.0}, strikes=[33, 45, 50, 60, 70]).chains[0]
    chain = replace(chain, quotes=chain.quotes[chain.quotes.is_call | (chain.quotes.strike != 50)])
    settings = SkewSettings(min_premium={"CL": 0.2}, out_of_the_money_puts=True)
    chosen = premium_quotes(chain, "CL", settings)
    assert list(zip(chosen.strike, chosen.is_call, strict=True)) == [(50, True), (70, True), (45, False), (60, False)]


@pytest.mark.parametrize("name", ["quadratic", "cubic"])
@pytest.mark.parametrize("product", ["CL", "NG"])
def test_fitting_puts_prices_real_puts_better(name, product):
    day, errors = real_day(CME_2020, product), {False: [], True: []}
    for puts, found in errors.items():
        for chain, fit in zip(day.chains[:12], fitted(name, day, out_of_the_money_puts=puts), strict=False):
            quotes = chain.quotes[chain.quotes.has_vol & (chain.quotes.strike < chain.terms.futures)]
            quotes = quotes[~quotes.is_call]
            found.extend(np.abs(fit.distribution.price(quotes.strike, False) - quotes.settle))
    assert np.mean(errors[True]) < 0.8 * np.mean(errors[False])


def test_the_regressions_fit_and_condition_number_are_those_of_plain_least_squares():
    noise = np.random.default_rng(0).normal(0, 0.004, 37)
    day = smiling(lambda t, k: 0.3 + 0.001 * (k - 60) + np.tile(noise, 2), {"2021-09": 58.0})
    found = regress(day, defaults().model("dvf-atm").settings, anchored=False)
    k, logs = found.pool.column("strike"), np.log(found.pool.column("black_vol"))
    residuals = logs - np.polynomial.Polynomial.fit(k, logs, 2)(k)
    assert found.adjusted_r2 == pytest.approx(1 - residuals.var(ddof=3) / logs.var(ddof=1))
    design = np.column_stack([k**0, k + 58, k * k + 58 * k + 58**2])
    assert found.condition_number == pytest.approx(np.linalg.cond(design / np.linalg.norm(design, axis=0)))
