"""The range that put spreads allow a quantile."""

import math
from dataclasses import replace

import numpy as np
import pytest
from model_support import real_day
from scipy.special import ndtri

from strikeband.models.market.quantile_range import quantile_range, sound_quotes, sound_values
from strikeband.models.pricing import american, bachelier, black
from support import CME_2015, CME_2020, made_day

CHANCES = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


def lognormal_chain(month="2021-12", vol=0.35, rate=0.02, strikes=range(15, 160)):
    def price(terms, strike, is_call):
        return american.price(terms.futures, strike, terms.years, terms.rate, vol, is_call).round(2)

    return made_day({month: 60.0}, price, strikes=strikes, rate=rate).chains[0]


def true_quantiles(chain, vol=0.35):
    deviation = vol * chain.terms.years**0.5
    return 60 * np.exp(deviation * (ndtri(CHANCES) - deviation / 2))


def widest(deviation):
    """Allow each end the spread over which the density adds up to two ticks, and a strike for rounding."""
    density = np.exp(-(ndtri(CHANCES) ** 2) / 2) / (2.5066 * deviation)
    return 2 * (np.sqrt(0.04 / density) + 1)


@pytest.mark.parametrize(
    ("file", "product", "month", "floor", "ceiling"),
    [
        (CME_2015, "CL", "2016-06", (23, 27), (77, 83)),
        (CME_2015, "CL", "2016-11", (-math.inf, 50), (82, 100)),
        (CME_2020, "CL", "2020-06", (29.5, 33.5), (65, 68.5)),
        (CME_2020, "NG", "2020-04", (1.25, 1.35), (2.2, 2.3)),
    ],
)
def test_the_ranges_of_real_days(file, product, month, floor, ceiling):
    chain = next(chain for chain in real_day(file, product).chains if chain.terms.contract_month == month)
    assert np.transpose(quantile_range(chain, [0.025, 0.975])).ravel() == pytest.approx([*floor, *ceiling])


@pytest.mark.parametrize("seed", range(8))
def test_the_true_quantile_of_american_quotes_is_in_a_narrow_range(seed):
    random = np.random.default_rng(seed)
    vol, rate, month = random.uniform(0.3, 0.4), random.uniform(0, 0.09), ("2021-06", "2022-12")[seed % 2]
    chain = lognormal_chain(month, vol, rate, range(10, 300))
    (low, high), truth = quantile_range(chain, CHANCES), true_quantiles(chain, vol)
    assert (
        (low < truth).all()
        and (truth < high).all()
        and (high - low < widest(truth * vol * chain.terms.years**0.5)).all()
    )


def test_the_premium_for_early_exercise_is_taken_out():
    chain = lognormal_chain("2023-03", rate=0.06)
    terms, quotes = chain.terms, sound_quotes(chain)
    exact = replace(quotes, settle=american.price(60, quotes.strike, terms.years, 0.06, 0.35, quotes.is_call))
    european = black.price(60, quotes.strike, terms.years, 0, 0.35, quotes.is_call)
    assert (exact.settle / terms.discount - european).max() > 0.25
    assert sound_values(replace(chain, quotes=exact)) == pytest.approx(european, abs=0.005)


@pytest.mark.parametrize("futures", [11.57, -37.63])
def test_a_range_may_lie_below_zero(futures):
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, 50, is_call).round(2)

    chain = made_day({"2021-05": futures}, price, strikes=range(-100, 70), rate=0.001).chains[0]
    (low, high), truth = quantile_range(chain, CHANCES), futures + 50 * chain.terms.years**0.5 * ndtri(CHANCES)
    assert (low < truth).all() and (truth < high).all() and high[0] < 0
    assert (high - low < widest(50 * chain.terms.years**0.5)).all()


def test_one_wrong_quote_cannot_shut_the_truth_out():
    chain = lognormal_chain()
    wrong = chain.quotes.settle + 0.3 * (chain.quotes.strike == 45)
    low, high = quantile_range(replace(chain, quotes=replace(chain.quotes, settle=wrong)), CHANCES)
    assert (low < true_quantiles(chain)).all() and (true_quantiles(chain) < high).all()


def test_a_quote_that_failed_the_screen_is_not_used():
    chain = lognormal_chain()
    reason = np.where(chain.quotes.strike < 50, "outlier", chain.quotes.reason).astype(object)
    vols = np.where(reason == "", chain.quotes.black_vol, np.nan)
    screened = replace(chain, quotes=replace(chain.quotes, reason=reason, black_vol=vols))
    assert quantile_range(screened, 0.025)[0] == -math.inf < quantile_range(chain, 0.025)[0]


def test_without_a_spread_both_ends_are_open():
    chain = lognormal_chain(strikes=[60])
    unknown = replace(lognormal_chain(), terms=replace(chain.terms, futures=math.nan))
    for each in (chain, replace(chain, quotes=chain.quotes[:0]), unknown):
        assert quantile_range(each, 0.025) == (-math.inf, math.inf)
