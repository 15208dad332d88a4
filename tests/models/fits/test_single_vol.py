from dataclasses import replace

import model_twins
import numpy as np
import pandas as pd
import pytest
from model_support import fitted
from scipy.integrate import quad

import strikeband
from strikeband.models.fits.clewlow_strickland import price_errors
from strikeband.models.fits.selection import Pool
from strikeband.models.pricing import american
from support import CAHILL, made_day

CURVE = {"2021-05": 60.0, "2021-08": 59.0, "2022-03": 57.0}


def test_cahills_table():
    rows = pd.read_csv(CAHILL)
    option = rows["settle"], 2.714, rows["strike"], 27 / 365, 0.0524, rows["type"] == "call"
    vols = american.implied_vol(*option, american.Method.BAW)
    assert np.abs(vols - rows["printed_vol"])[1:].max() < 0.003
    assert vols[0] == pytest.approx(0.71, abs=0.01)


def test_cahills_weighted_vol_and_probability():
    fit = strikeband.read(CAHILL, params={"rates.fallback": 0.0524}).fit("wisd")
    assert round(fit.distribution("1997-10").vol, 3) == 0.592
    within = fit.probability(above=0.75 * 2.714, below=1.25 * 2.714)
    assert within["probability"][0] == pytest.approx(0.884, abs=1e-3)


@pytest.mark.parametrize("name", ["wisd", "mixture", "lognormal", "dvf-atm", "clewlow-strickland"])
def test_unknown_liquidity_passes_with_a_flag_and_none_does_not(name):
    def with_counts(value):
        day, counts = made_day(CURVE), np.full(74, value)
        chains = (replace(c, quotes=replace(c.quotes, volume=counts, open_interest=counts)) for c in day.chains)
        return fitted(name, replace(day, chains=tuple(chains)))[-1]

    assert "unknown_liquidity" in with_counts(np.nan).flags
    assert with_counts(0.0).status in ("unsupported", "too_few_quotes")
    assert "unknown_liquidity" not in with_counts(9.0).flags


def damped(sigma, gamma):
    def price(terms, strike, is_call):
        variance = quad(lambda u: sigma**2 * np.exp(-2 * gamma * (terms.futures_years - u)), 0, terms.years)[0]
        return terms.discount * model_twins.payoff(terms.futures, strike, variance**0.5, is_call)

    return made_day(CURVE, price, code="NG", symbol="LN")


@pytest.mark.parametrize("gamma", [1.3, 1e-9, 0, -0.4])
def test_clewlow_strickland_recovers_its_parameters(gamma):
    fits = fitted("clewlow-strickland", damped(0.5, gamma))
    assert fits[0].shared == pytest.approx({"sigma0": 0.5, "gamma": gamma}, abs=1e-7)
    assert all(fit.rmse < 1e-7 and not fit.flags for fit in fits)


@pytest.mark.parametrize("gamma", [0.8, 0.0])
def test_clewlow_stricklands_jacobian(gamma):
    pool = Pool.of(damped(0.5, 1).chains, lambda chain: chain.quotes)
    point = np.array([-1, gamma])
    expected = model_twins.slopes(lambda moved: price_errors(moved, pool)[1], point)
    assert price_errors(point, pool)[2] == pytest.approx(expected, abs=1e-6)
