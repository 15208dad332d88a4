from datetime import date

import model_twins
import numpy as np
import pytest
from model_support import fitted, futures_of, spring_market

from strikeband.models.bands.flags import blocking
from strikeband.models.fits.history import variance
from strikeband.models.fits.history.model import Returns, _estimated, relative_variances
from support import defaults, made_day

TODAY, CURVE = date(2021, 3, 10), {"2021-05": 60.0, "2021-09": 58.0}
PROCESSES = {"garch": variance.GarchProcess(), "egarch": variance.EgarchProcess(), "regime": variance.RegimeProcess()}
TRUTHS = {"garch": [0.04, 0.96, 0.1], "egarch": [0.0, 0.18, -0.07, 0.95], "regime": [-0.8, 1.0, 0.02, 0.05]}
each_process = pytest.mark.parametrize("name", PROCESSES)


def simulated(name, days, paths=1, state=None, seed=0):
    """Returns of about unit variance, a row a day."""
    random, p = np.random.default_rng(seed), TRUTHS[name]
    state = np.full(paths, {"garch": 1.0, "egarch": 0.0, "regime": 0.3}[name] if state is None else state)
    state = random.random(paths) < state if name == "regime" else state
    rows = []
    for z in random.standard_normal((days, paths)):
        if name == "garch":
            rows.append(z * state**0.5)
            state = p[0] + p[1] * (p[2] * rows[-1] ** 2 + (1 - p[2]) * state)
        elif name == "egarch":
            rows.append(z * np.exp(state / 2))
            state = p[0] + p[1] * (np.abs(z) - (2 / np.pi) ** 0.5) + p[2] * z + p[3] * state
        else:
            rows.append(z * np.exp(np.where(state, p[1], p[0]) / 2))
            state = state ^ (random.random(paths) < np.where(state, p[3], p[2]))
    return np.array(rows)


def past(returns, last=TODAY):
    """Contracts far apart in price, so that a return across a roll would show. September moves half as much."""
    crude = defaults().markets["CL"]
    days = crude.calendar.open_days(crude.calendar.shift(last, -len(returns)), last).tolist()
    rows = []
    for day, level in zip(days, np.r_[0, returns.cumsum()], strict=True):
        listed = [
            month for month in np.datetime64(day, "M") + np.arange(1, 9) if crude.futures_expiry(str(month)) >= day
        ]
        for month in listed:
            share = 0.5 if str(month) == "2021-09" else 1
            rows.append((day, month, (30 + 40 * (month.astype(int) % 2)) * np.exp(share * level)))
    return futures_of(*zip(*rows, strict=True))


@each_process
def test_scores_are_the_slopes_of_the_likelihood(name):
    returns, point = simulated(name, 300)[:, 0], np.array(TRUTHS[name]) + 0.01
    scores = np.empty((len(point), 300))
    expected = model_twins.slopes(lambda x: PROCESSES[name].filter(x, returns, scores)[0], point)
    PROCESSES[name].filter(point, returns, scores)
    assert scores.sum(axis=1) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("garch", {"omega": 0.04, "alpha": 0.096, "beta": 0.864}),
        ("egarch", {"omega": 0, "alpha": 0.18, "gamma": -0.07, "beta": 0.95}),
        ("regime", {"calm_variance": 0.449, "wild_variance": 2.718, "stay_calm": 0.98, "stay_wild": 0.95}),
    ],
)
def test_known_parameters_are_recovered(name, truth):
    found = PROCESSES[name].estimate(simulated(name, 20_000)[:, 0])
    assert found.converged
    assert {key: found.parameters[key] for key in truth} == pytest.approx(truth, rel=0.03, abs=0.015)


@each_process
def test_arch_and_statsmodels_find_the_same_estimates(name):
    returns = simulated(name, 1000)[:, 0]
    ours, scale = PROCESSES[name].estimate(returns).parameters, np.mean(returns**2)
    if name == "regime":
        from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

        theirs = MarkovRegression(returns, 2, trend="n", switching_variance=True).fit([0.95, 0.1, 0.5, 2], em_iter=0)
        expected = [*theirs.params[2:], theirs.params[0], 1 - theirs.params[1]]
        likelihood = theirs.llf
    else:
        from arch import arch_model

        theirs = arch_model(returns, mean="Zero", vol=name, o=int(name == "egarch")).fit(disp="off", backcast=scale)
        expected, likelihood = list(theirs.params), theirs.loglikelihood
    assert list(ours.values())[: len(expected)] == pytest.approx(expected, abs=3e-3)
    assert ours["log_likelihood"] == pytest.approx(likelihood, abs=0.05)


@pytest.mark.parametrize(("name", "state"), [("garch", 3.0), ("egarch", 1.1), ("regime", 0.9)])
def test_forecasts_match_simulated_paths(name, state):
    forecast = PROCESSES[name].forecast(np.array(TRUTHS[name]), state, np.arange(60.0))
    paths = simulated(name, 60, 20_000, state)
    assert forecast.cumsum()[[4, 59]] == pytest.approx((paths**2).mean(axis=1).cumsum()[[4, 59]], rel=0.015)


def test_historical_is_each_contracts_own_sample_deviation():
    returns = 0.02 * simulated("garch", 60)[:, 0]
    may, september = fitted("historical", made_day(CURVE, trade_date=TODAY), past(returns))
    for fit, share in ((may, 1), (september, 0.5)):
        daily = share * returns[-30:].std(ddof=1)
        assert fit.vol == pytest.approx(daily * (fit.terms.business_days / fit.terms.years) ** 0.5)


@each_process
def test_a_month_is_estimated_once_filtered_daily_and_scaled_by_relative_vol(name):
    returns = 0.02 * simulated(name, 400)[:, 0]
    futures, day = past(returns), made_day(CURVE, trade_date=TODAY)
    earlier = fitted(name, made_day(CURVE, trade_date=date(2021, 3, 2)), futures)[0]
    may, september = fitted(name, day, futures)
    # March had eight business days by the 10th.
    estimated = PROCESSES[name].estimate(returns[:-8])
    assert may.shared == earlier.shared == pytest.approx(estimated.parameters, rel=1e-4)
    totals = estimated.total_variances(returns, 200)
    for fit, share in ((may, 1), (september, 0.5)):
        assert fit.vol == pytest.approx(
            share * (totals[fit.terms.business_days - 1] / fit.terms.years) ** 0.5, rel=1e-4
        )
    _estimated.cache_clear()
    assert fitted(name, day, futures)[0].bands == may.bands


@pytest.mark.parametrize("name", ["historical", *PROCESSES])
def test_too_short_a_past_is_unsupported(name):
    for futures in (None, past(np.full(10, 0.01)), past(np.full(300, 0.01), date(2010, 3, 1))):
        (fit,) = fitted(name, made_day(CURVE, trade_date=TODAY), futures)
        assert fit.status == "unsupported" and "returns" in fit.reason


@pytest.mark.parametrize("name", ["historical", *PROCESSES])
def test_a_negative_price_in_the_past_gives_no_return_and_every_month_can_have_a_band(name):
    futures = past(0.02 * simulated("garch", 400)[:, 0])
    futures.settle[-64:-56] = -37.63
    fits = fitted(name, made_day(CURVE, trade_date=TODAY), futures, every_month=True)
    assert [fit.terms.contract_month for fit in fits] == [f"2021-{month:02d}" for month in range(4, 12)]
    assert all(0.08 < fit.vol < 0.6 for fit in fits[:-1])


def test_the_next_contract_stands_in_where_the_prompt_has_no_return():
    days = [date(2020, 4, day) for day in (17, 20, 21, 22)]
    may, june = [18.27, -37.63, 10.01], [25.03, 20.43, 11.57, 13.78]
    rows = sorted([*zip(days, ["2020-05"] * 3, may, strict=False), *zip(days, ["2020-06"] * 4, june, strict=True)])
    returns = Returns(np.array(days, "datetime64[D]"), futures_of(*zip(*rows, strict=True)))
    assert returns.prompt() == pytest.approx(np.diff(np.log(june)))


def test_a_spike_in_the_prompt_contract_barely_moves_the_relative_vol():
    prompt = 0.02 * np.random.default_rng(1).standard_normal(60)
    own = np.array([0.8 * prompt, np.full(60, np.nan)])
    prompt[25], own[0, 25] = -0.57, -0.1
    assert (own[0] @ own[0] / (prompt @ prompt)) ** 0.5 < 0.3
    with np.errstate(invalid="ignore"):
        steady, unknown = relative_variances(own, prompt) ** 0.5
    assert steady == pytest.approx(0.8, abs=0.01) and np.isnan(unknown)


@pytest.mark.parametrize("name", PROCESSES)
def test_september_2020_is_not_given_half_its_vol_after_aprils_spike(name):
    """Its own returns had a vol of 60% over the 30 days before, and of 35% from then to its options' expiry."""
    fit = spring_market().fit(name, date="2020-06-10").bands(0.95).set_index("contract_month")
    assert 0.35 < fit["vol"]["2020-09"] < 0.75
    assert "stale_returns" not in spring_market().fit(name, date="2020-04-21").bands()["flags"].sum()


@pytest.mark.parametrize("name", ["historical", *PROCESSES])
@pytest.mark.parametrize(("code", "blocked"), [("CL", [False, False]), ("NG", [False, True])])
def test_a_seasonal_products_far_months_are_blocked(name, code, blocked):
    fits = fitted(name, made_day(CURVE, trade_date=TODAY, code=code), past(0.02 * simulated("garch", 400)[:, 0]))
    assert ["other_season" in blocking(fit.flags, name) for fit in fits] == blocked
