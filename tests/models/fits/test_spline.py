"""The `spline` model, and the desk's measures that come from it."""

import math
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from model_support import fitted, real_day, spring_day
from scipy.optimize import brentq
from scipy.special import ndtr

import strikeband
from strikeband.models.bands.flags import blocking
from strikeband.models.distributions.blend import Blend
from strikeband.models.market.quantile_range import sound_quotes
from strikeband.models.pricing import american, bachelier, black
from support import CME_2015, CME_2020, made_day, real, real_market

REPORTS = CME_2015, CME_2020
CURVE = {"2021-04": 60.0, "2021-05": 60.0, "2021-12": 57.0}
STRIKES = np.arange(10, 200, 0.5)


def skewed(terms):
    """Two lognormals whose shape, in deviations, is the same in every month."""
    root = terms.years**0.5
    means = terms.futures * (1 + np.array([-0.21, 0.09]) * root)
    return Blend(terms, np.array([0.3, 0.7]), means, np.array([0.5, 0.25]) * root)


def skewed_day(curve=CURVE, strikes=STRIKES):
    return made_day(curve, lambda t, k, c: skewed(t).price(k, c).round(4), strikes=strikes, code="NG", symbol="LN")


def with_quotes(day, index, keep):
    chains = list(day.chains)
    chains[index] = replace(chains[index], quotes=chains[index].quotes[keep(chains[index].quotes)])
    return replace(day, chains=tuple(chains))


@cache
def real_fits(file, product):
    return [fit for fit in fitted("spline", real_day(file, product)) if fit.status == "ok"]


def held_out_errors(day, first):
    held = {}
    for index, chain in enumerate(day.chains):
        if chain.terms.days <= 730 and len(quotes := sound_quotes(chain)) >= 20:
            held[index] = out = quotes[first::4]
            day = with_quotes(day, index, lambda quotes, out=out: ~np.isin(quotes.strike, out.strike))
    fits = fitted("spline", day)
    return [
        np.sqrt(np.mean((fits[i].distribution.price(q.strike, q.is_call) - q.settle) ** 2)) / day.chains[i].tick
        for i, q in held.items()
    ]


@pytest.mark.parametrize(("product", "ticks"), [("CL", 0.5), ("NG", 1.4)])
@pytest.mark.parametrize("first", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_strikes_that_were_held_out_are_priced_closely(product, ticks, first):
    assert np.median([e for file in REPORTS for e in held_out_errors(real_day(file, product), first)]) <= ticks


@pytest.mark.parametrize("file", REPORTS)
def test_the_fan_of_crude_is_smooth(file):
    fits = [fit for fit in real_fits(file, "CL") if fit.terms.days <= 730]
    roots, bounds = np.sqrt([fit.terms.days for fit in fits]), np.array([fit.bands[0.95] for fit in fits])
    bounds /= [[fit.futures] for fit in fits]
    share = ((roots[1:-1] - roots[:-2]) / (roots[2:] - roots[:-2]))[:, None]
    floor, ceiling = np.abs(bounds[1:-1] - (1 - share) * bounds[:-2] - share * bounds[2:]).max(axis=0)
    assert floor <= 0.02 and ceiling <= 0.04


@pytest.mark.parametrize("file", REPORTS)
@pytest.mark.parametrize("product", ["CL", "NG"])
def test_real_days_are_usable_on_the_market_and_free_of_arbitrage_and_ripples(file, product):
    fits = real_fits(file, product)
    quoted = [fit for fit in fits if "filled_month" not in fit.flags]
    assert len(quoted) == sum(len(sound_quotes(chain)) > 0 for chain in real_day(file, product).chains)
    for fit in fits:
        assert not fit.flags & {"off_market", "strike_arbitrage", "not_converged"} and fit.parameters["origin"] == 0
        assert fit.measures["mean"] == fit.futures
        if fit.terms.days <= 730:
            density = fit.distribution.pdf(np.linspace(*fit.distribution.band(0.99), 300))
            assert (np.diff(np.sign(np.diff(density))) < 0).sum() <= 2
        if fit.terms.days <= 365:
            assert not blocking(fit.flags - {"rate_sensitive"}, "spline")


def test_june_2020_may_end_below_zero():
    june = fitted("spline", spring_day(4, 27))[0]
    assert june.rmse < 0.01 and june.bands[0.95][0] < 0 and june.distribution.cdf(0) == pytest.approx(0.12, abs=0.02)
    # A floor that has passed the lowest strike parts from the later months', which blocks the wider bands.
    assert [blocking(band.flags, "spline") for band in june.checked.values()] == [[], ["out_of_line"]]
    assert "variance_index" not in june.parameters


def test_quotes_that_conflict_leave_the_band_on_the_market():
    fits = fitted("spline", spring_day(4, 21))
    assert all(fit.status == "ok" and "off_market" not in fit.flags for fit in fits)


@pytest.mark.slow
def test_every_day_of_spring_2020_has_bands_and_an_index_near_ovx():
    ovx = pd.read_csv(real("free/OVXCLS.csv"), index_col=0, na_values=".").iloc[:, 0] / 100
    ratios, dataset = [], real_market("wti-2020", 0.015).dataset
    for trade_date in pd.bdate_range("2020-01-07", "2020-06-17").date:
        if (trade_date, "CL") in dataset.keys:
            fits = fitted("spline", dataset.day((trade_date, "CL")))
            assert {fit.status for fit in fits} - {"no_futures", "too_near_expiry"} == {"ok"}
            assert not any(fit.flags & {"off_market", "strike_arbitrage", "not_converged"} for fit in fits)
            if index := next(fit.shared for fit in fits if fit.bands).get("variance_index_30d"):
                ratios.append(index / ovx[str(trade_date)])
    assert len(ratios) > 30 and np.median(ratios) == pytest.approx(1, abs=0.15)


def test_a_known_distribution_is_recovered():
    chances = [0.005, 0.025, 0.16, 0.5, 0.84, 0.975, 0.995]
    for fit in fitted("spline", skewed_day()):
        truth = skewed(fit.terms)
        assert fit.distribution.quantile(chances) == pytest.approx(truth.quantile(chances), rel=1e-3)
        prices = truth.quantile(np.linspace(0.01, 0.99, 50))
        assert fit.distribution.pdf(prices) == pytest.approx(truth.pdf(prices), rel=0.01)
        assert fit.distribution.delta(prices, True) == pytest.approx(truth.delta(prices, True), abs=5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_american_quotes_give_the_european_density_and_american_prices(seed):
    random = np.random.default_rng(seed)
    vol, rate = random.uniform(0.2, 0.45), random.uniform(0.03, 0.08)

    def price(terms, strike, is_call, futures=60.0):
        return american.price(futures, strike, terms.years, terms.rate, vol, is_call)

    day = made_day({"2022-12": 60.0}, lambda *option: price(*option).round(2), strikes=range(10, 250), rate=rate)
    (fit,), strikes = fitted("spline", day), np.array([15.0, 40, 60, 80, 150])
    deviation = vol * fit.terms.years**0.5
    assert fit.bands[0.95] == pytest.approx(60 * np.exp(deviation * (np.array([-1.96, 1.96]) - deviation / 2)), 5e-3)
    for is_call in (True, False):
        assert fit.distribution.price(strikes, is_call) == pytest.approx(price(fit.terms, strikes, is_call), abs=0.01)
        slope = (price(fit.terms, strikes, is_call, 60.05) - price(fit.terms, strikes, is_call, 59.95)) / 0.1
        assert fit.distribution.delta(strikes, is_call) == pytest.approx(slope, abs=3e-3)


@pytest.mark.parametrize("futures", [11.57, 0.0, -37.63])
def test_a_normal_market_is_recovered_at_and_below_zero(futures):
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, 50, is_call).round(2)

    (fit,) = fitted("spline", made_day({"2021-05": futures}, price, strikes=range(-100, 70), rate=0.001))
    reach = 1.959964 * 50 * fit.terms.years**0.5
    assert fit.bands[0.95] == pytest.approx((futures - reach, futures + reach), abs=0.15)
    assert fit.rmse < 0.005 and not blocking(fit.flags, "spline")


@pytest.mark.parametrize("kept", [[60.0], [80.0], [75.0, 80.0, 90.0]])
def test_a_thin_month_borrows_its_neighbours_shape(kept):
    day = skewed_day({"2021-09": 60.0, "2021-10": 59.0, "2021-11": 58.0})
    thin = fitted("spline", with_quotes(day, 1, lambda quotes: np.isin(quotes.strike, kept)))[1]
    assert thin.bands[0.95] == pytest.approx(skewed(thin.terms).band(0.95), rel=0.01)
    assert {"few_strikes", "beyond_strikes"} <= thin.flags


def test_a_vendors_smile_is_followed_even_where_options_cost_under_a_tick(tmp_path):
    vols = {45: 0.42, 51: 0.345, 57: 0.295, 60: 0.28, 63: 0.275, 69: 0.29, 75: 0.32}
    rows = [f"2021-03-01,CL,2021-05,{strike},{vol}" for strike, vol in vols.items()]
    (tmp_path / "vols.csv").write_text("\n".join(["trade_date,product,contract_month,strike,implied_vol", *rows]))
    (tmp_path / "futures.csv").write_text("trade_date,product,contract_month,settle\n2021-03-01,CL,2021-05,60")
    day = strikeband.read(*sorted(tmp_path.iterdir())).dataset.day((date(2021, 3, 1), "CL"))
    (fit,) = fitted("spline", day)
    assert "vendor_vols" in fit.flags
    assert fit.distribution.smile(list(vols)) == pytest.approx(list(vols.values()), abs=0.002)


def test_a_day_with_no_smile_is_refused_and_a_broken_month_stops_no_other():
    assert {fit.status for fit in fitted("spline", skewed_day(strikes=[59, 61]))} == {"too_few_quotes"}
    day = skewed_day()
    broken = replace(day.chains[1], quotes=replace(day.chains[1].quotes, volume=None))
    fits = fitted("spline", replace(day, chains=(day.chains[0], broken, day.chains[2])))
    assert [fit.status for fit in fits] == ["ok", "failed", "ok"]


def true_measures(terms):
    truth, root = skewed(terms), terms.years**0.5

    def vol_at_delta(delta):
        def miss(strike):
            deviation = float(truth.smile(strike)) * root
            return ndtr(math.log(terms.futures / strike) / deviation + deviation / 2) - delta

        return float(truth.smile(brentq(miss, *truth.band(0.9))))

    call, put, (low, median, high) = vol_at_delta(0.25), vol_at_delta(0.75), truth.quantile([0.1, 0.5, 0.9])
    log_contract = truth.weights @ (np.log(truth.means / terms.futures) - truth.deviations**2 / 2)
    return {
        "atm_vol": truth.vol,
        "risk_reversal_25": call - put,
        "butterfly_25": (call + put) / 2 - truth.vol,
        "variance_index": math.sqrt(-2 * log_contract / terms.years),
        "quantile_skew": (high + low - 2 * median) / (high - low),
    }


def test_the_desks_measures_match_those_of_a_known_distribution():
    fits = fitted("spline", skewed_day())
    for fit in fits:
        for name, value in true_measures(fit.terms).items():
            assert fit.parameters[name] == pytest.approx(value, abs=1e-3 if "skew" in name else 1e-4), name
    assert fits[0].terms.days < 30 < fits[1].terms.days
    for name, value in true_measures(replace(fits[0].terms, option_expiry=date(2021, 3, 31))).items():
        assert fits[0].shared[f"{name}_30d"] == pytest.approx(value, abs=5e-3 if "skew" in name else 3e-4), name


def test_the_index_is_linear_in_total_variance_and_needs_a_month_near_30_days():
    def price(terms, strike, is_call):
        return black.price(60, strike, terms.years, terms.rate, 0.6 if terms.days < 30 else 0.4, is_call).round(4)

    near, far = fitted("spline", made_day({"2021-04": 60.0, "2021-06": 60.0}, price, strikes=STRIKES, code="NG"))
    first, second = near.terms.days, far.terms.days
    total = (0.36 * first * (second - 30) + 0.16 * second * (30 - first)) / (second - first)
    assert near.shared["variance_index_30d"] == pytest.approx((total / 30) ** 0.5, abs=2e-4)
    assert (near.shared["risk_reversal_25_30d"], near.shared["butterfly_25_30d"]) == pytest.approx((0, 0), abs=2e-4)
    assert fitted("spline", skewed_day({"2021-12": 57.0}))[0].shared == {}


@pytest.mark.parametrize(("vol", "goes_below_zero"), [(50, True), (4, False)])
def test_positive_strikes_alone_show_whether_the_price_may_end_below_zero(vol, goes_below_zero):
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, vol, is_call).round(2)

    (fit,) = fitted("spline", made_day({"2021-05": 11.57}, price, strikes=np.arange(1, 60, 0.5), rate=0.001))
    assert (fit.distribution.origin < 0) == goes_below_zero and fit.rmse < 0.005
    strikes = np.array([8.0, 11, 14])
    wanted = bachelier.price(11.57, strikes, fit.terms.years, 0, vol, True)
    assert fit.distribution.expected_calls(strikes) == pytest.approx(wanted, abs=0.01)


def test_near_zero_the_measures_are_normal_vols_which_a_normal_market_makes_flat():
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, 50, is_call).round(3)

    (fit,) = fitted("spline", made_day({"2021-05": 11.57}, price, strikes=np.arange(-30, 60), rate=0.001))
    for measures, end in ((fit.parameters, ""), (fit.shared, "_30d")):
        normal = [measures[f"normal_{name}{end}"] for name in ("atm_vol", "risk_reversal_25", "butterfly_25")]
        assert normal == pytest.approx([50, 0, 0], abs=0.05) and f"risk_reversal_25{end}" not in measures
