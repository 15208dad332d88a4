"""Prices on many days, against identities, the closed form for lognormals, QuantLib and a real day's options."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from lognormal_curves import ONE_FACTOR, flat_curve, lognormal_curve, quantlib_average_call
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm, skew

from strikeband.models.distributions.base import SCORES
from strikeband.models.market.calendar import add_months
from strikeband.models.market.periods import Period
from strikeband.models.paths.curve import NoPaths
from strikeband.models.paths.engine import MOST_FIXINGS, Fixing, simulate
from strikeband.models.paths.prices import PATHS, average_price, daily_prices, monthly_prices
from strikeband.models.paths.schedule import Schedule
from strikeband.models.paths.settings import AverageSettings
from support import CME_2020, defaults, real_market

USUAL, ODD = AverageSettings(), AverageSettings(decay=1.5, near_weight=0.8, correlation=0.3)
CRUDE, GAS = defaults().markets["CL"], defaults().markets["NG"]


def paths(fixings, settings=USUAL, correlations=None, count=PATHS, seed=0):
    return np.hstack(list(simulate(fixings, settings, correlations or {}, count, seed)))


def sloping(product=CRUDE):
    return lognormal_curve({add_months("2021-04", n): (80 - n / 2, 0.4 - n / 100) for n in range(16)}, product)


def integrated(until, first, second, settings):
    """The drivers' covariance by quadrature, with times in business days."""

    def rate(day):
        one, other = (settings.near_weight * np.exp(-settings.decay * (end - day) / 252) for end in (first, second))
        return one * other + settings.correlation * (one + other) + 1

    return quad(rate, 0, until)[0]


def log_covariances(fixings, settings, between=1.0):
    """The covariances of lognormal prices' logs, pair by pair."""

    def scale(contract):
        deviation = np.diff(np.log(np.interp([0, 1], SCORES, contract.quantiles)))[0]
        return deviation / integrated(contract.horizon, contract.last_trade, contract.last_trade, settings) ** 0.5

    def pair(one, other):
        ends, eta = (
            (one.contract.last_trade, other.contract.last_trade),
            one.contract.product.settings.month_decorrelation,
        )
        apart = (
            np.exp(-eta * abs(ends[0] - ends[1]) / 252) if one.contract.product is other.contract.product else between
        )
        shared = integrated(min(one.days_ahead, other.days_ahead), *ends, settings)
        return scales[one.contract] * scales[other.contract] * shared * apart

    scales = {contract: scale(contract) for contract, _ in fixings}
    return np.array([[pair(one, other) for other in fixings] for one in fixings])


def skewed(quantiles):
    """A contract a year ahead with these quantiles at the normal scores."""
    price = np.average(quantiles, weights=norm.pdf(SCORES))
    return replace(flat_curve(60, 0.3).contract("2022-04"), price=price, quantiles=quantiles)


SHAPES = {
    "a long lower tail": 60 * np.exp(0.3 * (SCORES + 2 * np.minimum(SCORES + 1, 0))),
    "two humps": 50 + 5 * SCORES + 20 * ndtr(8 * SCORES),
    "mostly below zero": -10 + 15 * SCORES + 2 * np.maximum(SCORES, 0) ** 2,
}


@pytest.mark.parametrize("quantiles", SHAPES.values(), ids=SHAPES)
def test_each_price_is_a_martingale_that_ends_in_its_fitted_distribution(quantiles):
    contract = skewed(quantiles)
    prices = paths([Fixing(contract, day) for day in (1, 20, 130, contract.horizon, contract.last_trade)], ODD)
    assert prices.mean(axis=1) == pytest.approx(contract.price, abs=0.005)
    for earlier in prices[:3]:
        # Wherever the price has got to, it is expected to stay. Plain sampling's error would be up to 0.2.
        fifths = (prices[3] - earlier)[earlier.argsort()][1:].reshape(5, -1)
        assert fifths.mean(axis=1) == pytest.approx(0, abs=0.15)
    assert (np.diff(prices.std(axis=1)) > 0).all()
    scores = np.array([-2, -1, 0.5, 2])
    assert np.quantile(prices[3], ndtr(scores)) == pytest.approx(np.interp(scores, SCORES, quantiles), abs=0.1)


def test_a_lognormal_price_stays_above_zero_after_its_options_expire():
    curve = lognormal_curve({"2021-04": (20, 3.0), "2021-05": (20, 3.0)}, day=date(2021, 3, 16))
    contract = curve.contract("2021-04")
    (prices,) = paths([Fixing(contract, contract.last_trade)], ONE_FACTOR)
    assert (contract.horizon, contract.last_trade) == (1, 4) and prices.min() > 0
    assert (prices.mean(), np.log(prices).std()) == pytest.approx((20, 3.0 * (4 / 252) ** 0.5), rel=2e-3)


@pytest.mark.parametrize("product", ["CL", "NG"])
def test_paths_reprice_the_listed_options_as_the_fit_does(product):
    (snapshot,) = real_market(CME_2020, 0.015).fit("spline", product).snapshots
    chains = [each for each in snapshot.day.chains if each.terms.contract_month in ("2020-04", "2020-12", "2021-06")]
    contracts = [snapshot.curve.contract(each.terms.contract_month) for each in chains]
    for chain, prices in zip(chains, paths([Fixing(each, each.horizon) for each in contracts]), strict=True):
        quotes = chain.quotes[chain.quotes.out_of_the_money(chain.terms.futures)]
        values = [
            np.maximum((prices - k) * (1 if c else -1), 0).mean()
            for k, c in zip(quotes.strike, quotes.is_call, strict=True)
        ]
        fitted = snapshot.distribution(chain.terms.contract_month).price(quotes.strike, quotes.is_call)
        # Crude's options are American, and worth up to 0.5% more than the European value that paths give.
        assert np.array(values) * chain.terms.discount == pytest.approx(fitted, rel=0.005, abs=chain.tick / 2)


@pytest.mark.parametrize(
    ("product", "period"), [(CRUDE, "2021-Q3"), (GAS, "2021-05:2022-04")], ids=["daily", "last-day"]
)
def test_lognormal_fits_have_the_closed_forms_three_moments_and_its_band(product, period):
    schedule = Schedule.of(sloping(product), Period.parse(period))
    weights = np.array([each.contract.price for each in schedule.coming]) / len(schedule.days)
    excess = np.expm1(log_covariances(schedule.coming, ODD))
    mean, deviation, weighted = weights.sum(), (weights @ excess @ weights) ** 0.5, excess * weights
    skewness = (3 * weights @ (excess @ weights) ** 2 + np.trace(weighted @ weighted @ weighted)) / deviation**3
    found = average_price(schedule, ODD)
    assert (found.mean, found.values.std()) == pytest.approx((mean, deviation), rel=2e-3)
    assert skew(found.values) == pytest.approx(skewness, rel=0.02)
    # The shifted lognormal with those moments.
    spread = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    width = np.log1p(spread**2) ** 0.5
    band = mean + deviation / spread * np.expm1(width * (norm.ppf([0.025, 0.975]) - width / 2))
    assert found.band(0.95) == pytest.approx(band, abs=0.003 * mean)


@pytest.mark.parametrize("strike", [50, 60, 75])
def test_an_average_option_under_one_vol_has_quantlibs_values(strike):
    schedule = Schedule.of(flat_curve(60, 0.3), Period.parse("2021-Q4"))
    ours = np.maximum(average_price(schedule, ONE_FACTOR).values - strike, 0).mean()
    terms = 60, 0.3, [each.days_ahead for each in schedule.coming], strike
    simulated = quantlib_average_call(
        *terms,
        lambda process: ql.MCDiscreteArithmeticAPEngine(
            process, "pseudorandom", controlVariate=True, requiredSamples=10_000, seed=1
        ),
    )
    assert ours == pytest.approx(simulated.NPV(), abs=3 * simulated.errorEstimate() + 0.001)
    assert ours == pytest.approx(quantlib_average_call(*terms, ql.TurnbullWakemanAsianEngine).NPV(), abs=0.005)


def test_products_and_months_move_together_as_the_formula_says():
    crude, gas = sloping(), sloping(GAS)
    fixings = [
        Fixing(curve.contract(month), day)
        for curve in (crude, gas)
        for month, day in (("2021-09", 90), ("2022-06", 90), ("2022-06", 250))
    ]
    logs = np.log(paths(fixings, ODD, {frozenset(("CL", "NG")): -0.6}))
    assert np.cov(logs) == pytest.approx(log_covariances(fixings, ODD, -0.6), rel=3e-3)


def test_two_closely_tied_products_whose_months_part_keep_their_correlation():
    twins = sloping(GAS), sloping(replace(GAS, code="TTF"))
    fixings = [Fixing(curve.contract(month), 50) for curve in twins for month in ("2021-07", "2022-07")]
    found = np.corrcoef(np.log(paths(fixings, correlations={frozenset(("NG", "TTF")): 0.99})))
    assert found[0, 2] == pytest.approx(0.99, abs=1e-3) and found[0, 3] == pytest.approx(0.99 * found[0, 1], abs=1e-3)


def test_blocks_of_days_give_the_monthly_prices_of_single_days():
    schedule = Schedule.of(sloping(), Period.parse("2021-04:2022-03"))
    daily = np.hstack([schedule.day_weights @ each for (each,) in daily_prices([schedule], USUAL, {}, 2**14, 0)])
    assert np.cov(monthly_prices([schedule], USUAL)[0]) == pytest.approx(np.cov(daily), rel=0.01)


def test_a_seed_fixes_the_paths_and_more_paths_only_add_to_them():
    fixings = Schedule.of(sloping(), Period.parse("2021-Q3")).coming
    few, many, other = (paths(fixings, count=count, seed=seed) for count, seed in ((5000, 3), (9000, 3), (5000, 4)))
    assert np.array_equal(few, paths(fixings, count=5000, seed=3)) and few == pytest.approx(many[:, :5000], rel=1e-12)
    assert (few != other).all()


def test_a_bound_hardly_depends_on_the_seed():
    schedule = Schedule.of(flat_curve(3, 0.6, product=GAS), Period.parse("2022"))
    bands = [average_price(schedule, USUAL, seed=seed).band(0.95) for seed in range(6)]
    assert np.abs(bands - np.mean(bands, axis=0)).max() < 0.003 * 3


def test_too_many_prices_on_a_path_are_refused():
    with pytest.raises(NoPaths, match="shorter period"):
        paths([Fixing(sloping().contract("2021-09"), 5)] * (MOST_FIXINGS + 1))
