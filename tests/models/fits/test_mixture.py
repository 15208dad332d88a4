import model_twins
import numpy as np
import pytest
from model_support import fitted, real_day
from scipy.stats import lognorm
from statsmodels.api import OLS

from strikeband.models.fits import lognormal
from strikeband.models.fits.mixture.model import Problem, f_test, starting_points
from strikeband.models.fits.mixture.search import price_errors
from strikeband.models.pricing import american
from support import CME_2015, CME_2020, defaults, made_day

TRUTH = [0.2, 0.65, 0.15], [42.0, 60.0, 84.0], [0.22, 0.12, 0.18]
MONTH, STRIKES = {"2021-12": 60.0}, np.arange(25.5, 121, 2.5)


def day_of(bound_weights=(0.4, 0.2), places=12, strikes=STRIKES, **product):
    def price(terms, strike, is_call):
        return model_twins.mixture_price(terms, strike, is_call, *TRUTH, *bound_weights).round(places)

    return made_day(MONTH, price, strikes=strikes, rate=0.04, **product)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("product", [{}, {"code": "NG", "symbol": "LN"}])
def test_known_parameters_are_recovered(product, tied):
    (fit,) = fitted("mixture", day_of(**product), tie_mean=tied)
    found = [fit.distribution.weights, fit.distribution.means, fit.distribution.deviations]
    assert np.array(found) == pytest.approx(np.array(TRUTH), rel=2e-3)
    assert fit.rmse < 1e-5 and not fit.flags
    assert abs(fit.parameters["mean_gap"]) < (1e-14 if tied else 1e-6)
    if not product:
        assert (fit.parameters["w1"], fit.parameters["w2"]) == pytest.approx((0.4, 0.2), abs=1e-3)


def test_the_density_is_recovered_from_prices_in_ticks():
    (fit,) = fitted("mixture", day_of(places=2))
    prices = np.linspace(20, 130, 50)
    truth = sum(w * lognorm.cdf(prices, s, scale=m * np.exp(-s * s / 2)) for w, m, s in zip(*TRUTH, strict=True))
    assert fit.distribution.cdf(prices) == pytest.approx(truth, abs=2e-3)
    assert fit.parameters["mass_below"] == pytest.approx(fit.distribution.cdf(fit.parameters["low_strike"]))


def test_the_bands_uncertainty_is_the_spread_that_rounding_causes():
    (exact,), random = fitted("mixture", day_of(), perturbations=200), np.random.default_rng(5)

    def noisy(terms, strike, is_call):
        return model_twins.mixture_price(terms, strike, is_call, *TRUTH, 0.4, 0.2) + random.uniform(
            -0.005, 0.005, len(strike)
        )

    days = (made_day(MONTH, noisy, strikes=STRIKES, rate=0.04) for _ in range(40))
    bands = [fitted("mixture", day, perturbations=0)[0].bands[0.95] for day in days]
    assert exact.band_errors[0.95] == pytest.approx(np.std(bands, axis=0), rel=0.35)
    assert np.isnan(exact.distribution.band_errors(0.999)).all()


@pytest.mark.parametrize(("strikes", "count"), [(3, 1), (7, 2), (11, 3)])
def test_fewer_strikes_get_fewer_components(strikes, count):
    (fit,) = fitted("mixture", day_of(strikes=np.linspace(50, 70, strikes)))
    assert fit.parameters["components"] == count
    assert ("few_strikes" in fit.flags, "beyond_strikes" in fit.flags) == (count < 3, True)


def test_the_ceiling_holds_and_says_when_it_binds():
    (fit,) = fitted("mixture", day_of(), ceiling=1.3)
    tops = lognorm.ppf(
        0.95, fit.distribution.deviations, scale=fit.distribution.means * np.exp(-(fit.distribution.deviations**2) / 2)
    )
    assert tops.max() == pytest.approx(60 * 1.3 ** (1 + fit.terms.years**0.5))
    assert "ceiling_binds" in fit.flags


@pytest.mark.parametrize("tied", [False, True])
def test_the_kernel_matches_its_twin_and_its_jacobian(tied):
    chain = day_of().chains[0]
    sample = lognormal.Sample.of(chain, 5, 3)
    problem = Problem.of(chain, sample, defaults().mixture.model_copy(update={"tie_mean": tied}))
    point = starting_points(3, 0.25)[0] + np.linspace(0, 0.03, 11)
    problem = problem.split_at_mean(point) or problem
    jacobian = np.empty((11, len(problem.settle) + 1))

    def errors(x):
        out = np.empty(jacobian.shape[1])
        price_errors(x, problem.market, problem.settle, out, jacobian)
        return out

    expected, distribution, quotes = model_twins.slopes(errors, point), problem.distribution(point), sample.quotes
    twin = model_twins.mixture_price(
        chain.terms,
        quotes.strike,
        quotes.is_call,
        distribution.weights,
        distribution.means,
        distribution.deviations,
        *point[-2:],
    )
    assert errors(point)[:-1] * 60 == pytest.approx(twin - quotes.settle, abs=1e-11)
    assert jacobian == pytest.approx(expected, abs=1e-8)


def test_lognormals_delta_moves_its_mean_with_the_futures():
    (fit,) = fitted("lognormal", day_of())
    strikes, is_call = np.array([20, 45, 70, 110.0]), np.array([[True], [False]])
    # A price is homogeneous in the futures price and the strike.
    by_strike = (
        fit.distribution.price(strikes * 1.00001, is_call) - fit.distribution.price(strikes * 0.99999, is_call)
    ) / 2e-5
    assert fit.distribution.delta(strikes, is_call) == pytest.approx(
        (fit.distribution.price(strikes, is_call) - by_strike) / 60, abs=1e-6
    )


def test_lognormal_recovers_a_mean_and_a_vol_through_baw():
    def price(terms, strike, is_call):
        return american.price(61.5, strike, terms.years, terms.rate, 0.42, is_call, american.Method.BAW)

    (fit,) = fitted("lognormal", made_day(MONTH, price, rate=0.05))
    assert fit.parameters == pytest.approx({"mean": 61.5, "vol": 0.42})
    assert fit.rmse < 1e-7 and "mean_gap" in fit.flags


@pytest.mark.parametrize("file", [CME_2020, CME_2015])
@pytest.mark.parametrize(("product", "limit"), [("CL", 0.008), ("NG", 0.0015)])
def test_real_chains(file, product, limit):
    day = real_day(file, product)
    rich = [c.terms.years <= 2 and c.terms.business_days > 5 and len(set(c.quotes.strike)) >= 12 for c in day.chains]
    pairs = np.array([fitted(name, day) for name in ("mixture", "lognormal")]).T[rich]
    assert len(pairs) >= 12
    assert np.median([fit.rmse for fit, _ in pairs]) <= limit
    for fit, single in pairs:
        assert fit.status == "ok" and not fit.flags & {"not_converged", "ceiling_binds"}
        assert fit.quotes == single.quotes
        assert f_test(fit.rmse, single.rmse, fit.quotes, fit.parameters["components"], fit.terms.american)[1] < 0.01


def test_reference_band():
    june = next(fit for fit in fitted("mixture", real_day(CME_2020, "CL")) if fit.terms.contract_month == "2020-06")
    assert june.bands[0.95] == pytest.approx((32.0, 66.4), abs=0.06)


@pytest.mark.parametrize(("components", "is_american", "parameters"), [(3, True, 10), (3, False, 8), (2, False, 5)])
def test_the_f_test_is_that_of_nested_regressions_of_the_same_sizes(components, is_american, parameters):
    random = np.random.default_rng(parameters)
    design, target = random.normal(size=(40, parameters)), random.normal(size=40)
    large, small = OLS(target, design).fit(), OLS(target, design[:, :2]).fit()
    rmses = (np.sqrt(each.ssr / 40) for each in (large, small))
    assert f_test(*rmses, 40, components, is_american) == pytest.approx(large.compare_f_test(small)[:2])
