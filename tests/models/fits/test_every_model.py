"""What holds for all models, on sound days and on hostile ones."""

import math
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from model_support import fitted, real_day
from numba.core.runtime import _nrt_python, rtsys
from scipy.special import ndtr

import strikeband
from strikeband.models.bands.flags import FLAGS
from strikeband.models.calibration import MONEYNESS, calendar_arbitrage, strike_arbitrage
from strikeband.models.fits.registry import MODELS
from strikeband.models.market.implied import constant_maturity_vol
from strikeband.models.pricing import american, bachelier, merton
from support import CME_2015, CME_2020, made_day, real, real_market

FROM_HISTORY = {"historical", "garch", "egarch", "regime", "calibrated", "proxy"}
FROM_OPTIONS = [name for name in MODELS if name not in FROM_HISTORY]
CURVE = {"2021-05": 60.0, "2021-07": 59.0, "2021-12": 57.0}
every_model = pytest.mark.parametrize("name", FROM_OPTIONS)


def jumpy(terms, strike, is_call):
    jumps = merton.Jumps(1.0, -0.1, 0.02)
    return merton.price(terms.futures, strike, terms.years, terms.rate, 0.3, is_call, jumps).round(2)


def flat(vol):
    return lambda t, strike, is_call: american.price(t.futures, strike, t.years, t.rate, vol, is_call).round(2)


def normal(vol):
    return lambda t, strike, is_call: bachelier.price(t.futures, strike, t.years, t.rate, vol, is_call).round(2)


def only(day, keep):
    chains = [replace(chain, quotes=chain.quotes[keep(chain.quotes)], atm_vol=math.nan) for chain in day.chains]
    return replace(day, chains=tuple(chains))


HOSTILE = {
    "three strikes": lambda: made_day(CURVE, jumpy, strikes=[55, 60, 65]),
    "three far strikes": lambda: made_day(CURVE, jumpy, strikes=[70, 72, 75]),
    "calls only": lambda: only(made_day(CURVE, jumpy), lambda quotes: quotes.is_call),
    "zero rate": lambda: made_day(CURVE, flat(0.3), rate=0.0),
    "negative rate": lambda: made_day(CURVE, flat(0.3), rate=-0.012),
    "tiny vol": lambda: made_day(CURVE, flat(0.01), strikes=np.arange(55, 62, 0.1)),
    "huge vol": lambda: made_day({"2021-05": 11.57, "2021-07": 18.7}, flat(6.32)),
    "expiry tomorrow": lambda: made_day({"2021-04": 60.0}, flat(0.5), trade_date=date(2021, 3, 16)),
    "negative strikes": lambda: made_day({"2021-05": 11.57, "2021-07": 18.7}, normal(60), strikes=range(-20, 45)),
    "negative future": lambda: made_day({"2021-05": -37.63, "2021-07": 20.43}, normal(50), strikes=range(-60, 50, 2)),
    "zero future": lambda: made_day({"2021-05": 0.0}, normal(50), strikes=range(-30, 30, 2)),
    "noise": lambda: made_day(CURVE, lambda t, k, c: jumpy(t, k, c) * np.random.default_rng(0).uniform(0.5, 2, len(k))),
}


@cache
def hostile(case):
    return HOSTILE[case]()


def check_quantiles(distribution):
    chances = np.array([1e-6, 0.001, 0.025, 0.3, 0.5, 0.8, 0.975, 0.999])
    prices = distribution.quantile(chances)
    step = 1e-7 * np.maximum(np.abs(prices), 1e-3 * (prices[0] < 0))
    assert (np.diff(prices) > 0).all() and (distribution.pdf(np.linspace(prices[0], prices[-1], 300)) >= 0).all()
    assert distribution.cdf(prices) == pytest.approx(chances, abs=1e-8)
    assert distribution.pdf(prices) == pytest.approx(
        (distribution.cdf(prices + step) - distribution.cdf(prices - step)) / (2 * step), rel=2e-3
    )


@every_model
def test_a_distribution_agrees_with_itself(name):
    for fit in fitted(name, made_day(CURVE, jumpy, symbol="LN", code="NG"))[1:]:
        distribution, strikes = fit.distribution, np.array([30.0, 50, 58, 66, 100])
        if name != "eia":
            check_quantiles(distribution)
        prices = distribution.quantile(ndtr(np.linspace(-6, 6, 4001)))
        density = distribution.pdf(prices)
        assert np.trapezoid(density, prices) == pytest.approx(1, abs=2e-3)
        mean = np.trapezoid(prices * density, prices)
        central = [np.trapezoid((prices - mean) ** power * density, prices) for power in (2, 3, 4)]
        moments = mean, central[0] ** 0.5, central[1] / central[0] ** 1.5, central[2] / central[0] ** 2
        assert [fit.measures[m] for m in ("mean", "deviation", "skew", "kurtosis")] == pytest.approx(
            moments, rel=5e-3, abs=5e-3
        )

        calls, puts = distribution.price(strikes, True), distribution.price(strikes, False)
        assert calls - puts == pytest.approx(fit.terms.discount * (fit.measures["mean"] - strikes), abs=1e-6)
        by_density = np.trapezoid(np.maximum(prices - strikes[:, None], 0) * density, prices) * fit.terms.discount
        slack = 0.15 if name.startswith(("dvf", "eia")) else 0.02
        assert calls == pytest.approx(by_density, abs=slack)
        assert distribution.expected_calls(strikes[1:4]) * fit.terms.discount == pytest.approx(
            by_density[1:4], abs=slack
        )
        call_deltas, put_deltas = distribution.delta(strikes, True), distribution.delta(strikes, False)
        assert (np.diff(call_deltas) <= 0).all() and call_deltas[0] > 0.9 and 0 <= call_deltas[-1] < 0.1
        assert call_deltas - put_deltas == pytest.approx(fit.terms.discount, abs=0.01)
        assert distribution.cdf([-math.inf, math.inf]) == pytest.approx([0, 1])


@every_model
@pytest.mark.parametrize("case", HOSTILE)
def test_a_hostile_day_gives_a_sound_band_a_flag_or_a_reason(name, case):
    fits = fitted(name, hostile(case))
    for fit in fits:
        assert fit.flags <= set(FLAGS)
        if fit.status != "ok":
            assert fit.reason and "Error" not in fit.reason and not fit.bands
            continue
        lower, upper = fit.bands[0.95]
        assert math.isfinite(lower) and lower < upper < math.inf
        if name != "eia":
            check_quantiles(fit.distribution)
        futures = fit.terms.futures
        if name != "normal" and not fit.flags:
            assert futures / 3 < lower < futures < upper < futures * 3
        if name != "normal" and case in ("tiny vol", "huge vol", "negative strikes", "negative future"):
            assert fit.flags & {"extreme_vol", "not_lognormal"}
    if case.endswith("rate"):
        assert [fit.vol for fit in fits if "filled_month" not in fit.flags] == pytest.approx(
            [0.3 * (f if name == "normal" else 1) for f in CURVE.values()], rel=0.02
        )


@pytest.mark.parametrize(("case", "vol"), [("negative strikes", 60), ("negative future", 50), ("zero future", 50)])
def test_normal_answers_at_and_below_zero(case, vol):
    fit = fitted("normal", hostile(case))[0]
    assert (fit.status, fit.flags, fit.vol) == ("ok", frozenset(), pytest.approx(vol, rel=2e-3))
    reach = 1.959964 * fit.vol * fit.terms.years**0.5
    assert fit.bands[0.95] == pytest.approx((fit.terms.futures - reach, fit.terms.futures + reach))


def test_the_day_after_crude_went_negative():
    # These files hold no futures settles, so they come from parity.
    market = strikeband.read(
        *(real(f"wti-2020/{side}/202006.csv") for side in ("calls", "puts")),
        product="CL",
        params={"rates.fallback": 0.001},
    )
    day = market.dataset.day((date(2020, 4, 21), "CL"))
    june = [chain.terms.contract_month for chain in day.chains].index("2020-06")
    assert (day.chains[june].terms.futures, day.chains[june].atm_vol) == pytest.approx((11.57, 6.32), abs=0.02)
    for name in FROM_OPTIONS:
        fit = fitted(name, day)[june]
        assert ("extreme_vol" in fit.flags or fit.status != "ok") == (name != "normal")
    assert fitted("normal", day)[june].bands[0.95][0] < 0


@every_model
def test_vols_without_prices(name):
    day = made_day(CURVE, jumpy)
    fits = fitted(name, replace(day, chains=tuple(replace(chain, priced=False) for chain in day.chains)))
    if name in ("wisd", "mixture", "lognormal"):
        assert [(fit.status, fit.reason) for fit in fits] == [
            ("unsupported", "needs option prices, and there are only vols")
        ]
    else:
        assert all(fit.status == "ok" and math.isnan(fit.rmse) for fit in fits)


@pytest.mark.parametrize("file", [CME_2020, CME_2015])
@pytest.mark.parametrize("product", ["CL", "NG"])
def test_no_model_fails_on_a_real_day(file, product):
    for name in FROM_OPTIONS:
        for fit in fitted(name, real_day(file, product)):
            assert fit.status != "failed" and "not_converged" not in fit.flags, (name, fit)
            if fit.distribution:
                unknown = {measure for measure, value in fit.measures.items() if not math.isfinite(value)}
                assert unknown == ({"lowest_strike", "highest_strike"} if "filled_month" in fit.flags else set())
                assert fit.distribution.band(0.95) == fit.bands[0.95]


def test_row_order_changes_no_digit(tmp_path):
    rows = real_market(CME_2020, 0.015).table("options").query("product == 'CL' and contract_month < '2020-08'")
    found = []
    for seed in (0, 1):
        path = tmp_path / f"{seed}.csv"
        rows.drop(columns=["source", "file", "line", "arrival"]).sample(frac=1, random_state=seed).to_csv(
            path, index=False
        )
        found.append(strikeband.read(path).fit("all").parameters())
    assert set(found[0]["model"]) == set(FROM_OPTIONS)
    pd.testing.assert_frame_equal(*found, check_exact=True)


def test_each_quote_has_a_price_a_delta_and_a_reason_if_it_was_not_used():
    fit = real_market(CME_2020, 0.015).fit("all", "CL")
    quotes = fit.quotes()
    assert np.isfinite(quotes[["model_price", "delta"]]).all(axis=None)
    near = quotes.query("model == 'black' and contract_month == '2020-06' and type == 'call'")
    alone = real_market(CME_2020, 0.015).fit("black", "CL").distribution("2020-06")
    for greek in ("gamma", "vega", "theta"):
        assert near[greek].to_numpy() == pytest.approx(getattr(alone, greek)(near["strike"].to_numpy(), True))
    assert set(quotes["reason"].dropna()) == {"filtered_by_model", "minimum_tick", "no_time_value"}
    used = (
        quotes[quotes["reason"].isna()]
        .eval("square = (settle - model_price) ** 2")
        .query("contract_month == '2020-06'")
    )
    summary = fit.summary().query("contract_month == '2020-06'").set_index("model")
    for name, rows in used.groupby("model"):
        if name not in ("eia", "black", "normal"):
            assert (len(rows), rows["square"].mean() ** 0.5) == pytest.approx(
                tuple(summary.loc[name, ["quotes", "rmse"]])
            )


def test_a_month_that_breaks_stops_no_other():
    day = made_day(CURVE, jumpy)
    broken = replace(day.chains[1], quotes=replace(day.chains[1].quotes, volume=None))
    fits = fitted("mixture", replace(day, chains=(day.chains[0], broken, day.chains[2])))
    assert [fit.status for fit in fits] == ["ok", "failed", "ok"]


def test_constant_maturity_vols_interpolate_total_variance():
    assert constant_maturity_vol([20, 50], [0.5, 0.3], 30) == pytest.approx(((5 * 2 + 4.5) / 3 / 30) ** 0.5)
    assert constant_maturity_vol([45, 75], [0.5, 0.3], 30) == 0.5
    assert math.isnan(constant_maturity_vol([45, 75], [0.5, 0.3], 182))


def test_arbitrage_across_months_and_strikes_is_counted():
    day = made_day(CURVE, lambda t, k, c: flat(0.1 if t.contract_month == "2021-07" else 0.4)(t, k, c))
    assert [fit.measures["calendar_arbitrage"] > 0 for fit in fitted("black", day)] == [False, True, False]
    sound = np.maximum(1 - MONEYNESS, 0)
    bumped = sound.copy()
    bumped[20] += 0.001
    assert (strike_arbitrage(sound), strike_arbitrage(bumped)) == (0, 1)
    assert (calendar_arbitrage(sound, bumped), calendar_arbitrage(bumped, sound)) == (0, 1)


@every_model
def test_the_kernels_free_every_array_that_they_make(name):
    day = made_day(CURVE, flat(0.3))
    _nrt_python.memsys_enable_stats()
    before = rtsys.get_allocation_stats()
    fitted(name, day)
    american.implied_vol(2.0, 60.0, 62.0, 0.3, 0.02, True, american.Method.ACCURATE)
    after = rtsys.get_allocation_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0
