"""Bands for an average price, against reference values, plain sums and simulation."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_support import futures_of
from reading import read, refused, saved
from scipy.stats import norm

import strikeband
from strikeband.core import params_file
from strikeband.models.errors import UsageError
from strikeband.models.market.periods import Period, coming_periods
from strikeband.models.paths.average import AverageDistribution, Fixings, log_covariances
from strikeband.models.paths.average_curve import AverageCurve, MonthVol, NoAverage, trading_days
from strikeband.models.paths.settings import AverageSettings
from strikeband.tasks.query.averages import Averager
from support import CME_2020, cli, defaults, real, real_market

CASE = AverageSettings(decay=1.5, near_weight=0.8, correlation=0.2)
DAY = date(2021, 3, 10)


def case(first, last, vol=0.40):
    """Contract c is the front one through day 14 + 21(c − 1), and its options end three days earlier."""
    days = np.arange(first, last + 1)
    later = np.ceil((days - 14) / 21).clip(0)
    ends = 14 + 21 * later
    return Fixings(days / 252, 80 - 0.5 * later, ends / 252, (ends - 3) / 252, vol - 0.01 * later)


def log_deviation(found):
    return math.sqrt(math.log1p((found.deviation / found.mean) ** 2))


def test_the_reference_case():
    month, year = (AverageDistribution.of(case(22, last), CASE) for last in (42, 273))
    assert (month.mean, year.mean) == pytest.approx((79.3333, 76.5833), abs=5e-5)
    assert (log_deviation(month), log_deviation(year)) == pytest.approx((0.128461, 0.199616), abs=5e-7)
    assert year.band(0.95) == pytest.approx((51.1338, 111.3377), abs=5e-5)


def simulated(fixings, settings, paths=200_000):
    """Steps the two factors a day at a time. Each contract's scale comes from summing its daily variance."""
    random, step, (kappa, a, rho) = (
        np.random.default_rng(5),
        1 / 252,
        (settings.decay, settings.near_weight, settings.correlation),
    )
    middles = (np.arange(round(252 * fixings.last_trades.max())) + 0.5) * step
    fading = a * np.exp(-kappa * (fixings.last_trades[:, None] - middles))
    daily = (fading**2 + 2 * rho * fading + 1) * step
    scale = fixings.vols * np.sqrt(fixings.expiries / (daily * (middles < fixings.expiries[:, None])).sum(axis=1))
    variance = scale**2 * (daily * (middles < fixings.times[:, None])).sum(axis=1)
    near, far, total = np.zeros((3, paths))
    for middle in middles:
        first, second = random.standard_normal((2, paths // 2)) * math.sqrt(step)
        first, second = np.r_[first, -first], np.r_[second, -second]
        near += math.exp(kappa * middle) * first
        far += rho * first + math.sqrt(1 - rho**2) * second
        for at in np.flatnonzero(np.isclose(fixings.times, middle + step / 2)):
            move = scale[at] * (a * math.exp(-kappa * fixings.last_trades[at]) * near + far)
            total += fixings.prices[at] * np.exp(move - variance[at] / 2)
    return total / len(fixings.times)


@pytest.mark.parametrize(
    ("last", "vol", "tolerance"),
    [(42, 0.4, 0.002), (273, 0.4, 0.003), pytest.param(273, 0.8, 0.03, marks=pytest.mark.slow)],
)
def test_bands_and_chances_agree_with_simulation(last, vol, tolerance):
    found, averages = AverageDistribution.of(case(22, last, vol), CASE), simulated(case(22, last, vol), CASE)
    assert found.band(0.95) == pytest.approx(np.quantile(averages, [0.025, 0.975]), rel=tolerance)
    assert found.probability(above=90) == pytest.approx((averages > 90).mean(), abs=tolerance)


@given(st.integers(1, 40), st.integers(0, 25), st.floats(0.15, 1.2), st.floats(0.1, 3), st.floats(-0.9, 0.9))
def test_the_moments_are_the_plain_sums_and_fixed_days_only_shift_and_shrink_them(first, more, vol, decay, rho):
    fixings, settings = case(first, first + more, vol), AverageSettings(decay=decay, correlation=rho)
    found, prices, factors = (
        AverageDistribution.of(fixings, settings),
        fixings.prices,
        np.exp(log_covariances(fixings, settings)),
    )
    count, mean = len(prices), prices.mean()
    variance = np.einsum("i,j,ij", prices, prices, factors) / count**2 - mean**2
    third = np.einsum("i,j,k,ij,ik,jk", prices, prices, prices, factors, factors, factors) / count**3
    skew = (third - 3 * mean * variance - mean**3) / variance**1.5
    assert (found.mean, found.deviation**2, found.skew) == pytest.approx((mean, variance, skew), rel=1e-4)
    assert found.cdf(found.quantile([0.01, 0.5, 0.99])) == pytest.approx([0.01, 0.5, 0.99])
    partly = AverageDistribution.of(fixings, settings, [-37.63, 20.0])
    assert partly.band(0.9) == pytest.approx([(count * bound - 17.63) / (count + 2) for bound in found.band(0.9)])


def test_one_fixing_on_the_options_expiry_is_the_lognormal():
    found = AverageDistribution.of(Fixings(*np.array([[0.5], [60], [0.52], [0.5], [0.4]])), CASE)
    width = 0.4 * math.sqrt(0.5)
    assert found.band(0.95) == pytest.approx(60 * np.exp(norm.ppf([0.025, 0.975]) * width - width**2 / 2))


@pytest.mark.parametrize(
    ("period", "band"), [("2020-06", (34.33, 71.71)), ("2020-Q3", (33.09, 74.44)), ("2021", (29.35, 82.06))]
)
def test_crude_on_a_real_day_has_the_reference_bands_by_two_moments(period, band):
    fit = real_market(CME_2020, 0.015).fit("eia", "CL")
    found = Averager(fit.snapshots[0], fit.params).average(Period.parse(period)).distribution
    width = log_deviation(found)
    assert found.mean * np.exp(norm.ppf([0.025, 0.975]) * width - width**2 / 2) == pytest.approx(band, abs=0.005)
    assert fit.average(period, 0.95).loc[0, ["lower", "upper"]].tolist() == pytest.approx(band, rel=0.002)


def test_every_product_and_models_whose_own_vol_is_no_black_vol_give_like_bands():
    market = strikeband.read(real(CME_2020), params={"products.HO": "builtin", "products.RB": "builtin"})
    black, normal = (market.fit(model).average("2020-04", 0.95).set_index("product") for model in ("black", "normal"))
    assert set(black.index) == {"CL", "NG", "HO", "RB"}
    assert normal[["lower", "upper"]].to_numpy() == pytest.approx(black[["lower", "upper"]].to_numpy(), rel=0.01)


def curve(**changes):
    prices = {f"2021-{month:02}": 60.0 + month for month in range(4, 11)}
    product = defaults().markets["CL"]
    vols = {
        month: MonthVol(product.days_to_go(DAY, product.option_expiry(month)), 0.4, frozenset()) for month in prices
    }
    return replace(AverageCurve(product, DAY, prices, vols, futures_of(), AverageSettings()), **changes)


def test_the_front_month_rolls_after_its_last_trade():
    # May's contract last trades on 20 April, the 13th of April's 21 business days.
    found = curve().average(Period.parse("2021-04"))
    assert {each.month: days for each, days in found.contracts.items()} == {"2021-05": 13, "2021-06": 8}
    assert found.distribution.mean == pytest.approx((13 * 65 + 8 * 66) / 21) and not found.flags


def test_brent_settles_on_most_english_bank_holidays():
    brent = params_file.load(overrides={"products.BZ": "builtin"}).params.markets["BZ"]
    days, months = trading_days(brent, Period.parse("2021-05"))
    assert len(days) == 21 and list(map(str, months[[0, -2, -1]])) == ["2021-07", "2021-07", "2021-08"]


def test_past_days_enter_at_their_settles_and_a_missing_one_is_named():
    past = [(date(2021, 3, day), "2021-04", 50.0 + day) for day in (1, 2, 3, 4, 5, 8, 9)]
    found = curve(past=futures_of(*zip(*past, strict=True))).average(Period.parse("2021-03"))
    assert found.fixed.tolist() == [51, 52, 53, 54, 55, 58, 59, 64]
    assert found.distribution.mean == pytest.approx((446 + 8 * 64 + 7 * 65) / 23)
    with pytest.raises(NoAverage, match=r"1 of those lack .* 2021-03-03 \(2021-04\)"):
        curve(past=futures_of(*zip(*past[:2], *past[3:], strict=True))).average(Period.parse("2021-03"))


def test_a_period_that_has_ended_is_a_known_price():
    days, months = trading_days(defaults().markets["CL"], Period.parse("2021-02"))
    past = futures_of(days, months, [55] * len(days))
    found = curve(past=past).average(Period.parse("2021-02"))
    assert found.distribution.band(0.95) == (55, 55) and found.flags == {"already_fixed"}
    assert (found.distribution.probability(above=54), found.distribution.probability(below=54)) == (1, 0)
    with pytest.raises(UsageError, match=r"write 0\.95"):
        found.distribution.quantile(95)


def test_what_is_held_flat_or_interpolated_is_flagged_and_a_months_doubts_are_passed_on():
    def flags(period, **changes):
        return curve(**changes).average(Period.parse(period)).flags

    assert flags("2021-04:2021-09") == {"past_quoted_months"}
    assert flags("2021-Q4") == {"past_quoted_months", "mostly_unquoted"}
    whole = curve()
    prices, vols = ({month: each[month] for month in each if month != "2021-06"} for each in (whole.prices, whole.vols))
    vols["2021-07"] = vols["2021-07"]._replace(flags=frozenset({"rough_quotes"}))
    assert flags("2021-04", prices=prices, vols=vols) == {"interpolated_futures", "interpolated_vols", "rough_quotes"}
    assert flags("2021-07", vols=vols) == set()
    assert "mostly_unquoted" in flags("2021-04", vols={"2021-10": vols["2021-10"]})
    with pytest.raises(NoAverage, match=r"2021-05 is priced at -37\.63"):
        flags("2021-04", prices=whole.prices | {"2021-05": -37.63})


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *[("2020-6", "2020-06"), ("q3 2020", "2020-Q3"), ("2020Q3", "2020-Q3"), (2021, "2021"), ("Cal 2021", "2021")],
        *[("2020-07:2020-09", "2020-Q3"), ("2020-Q4:2021-Q1", "2020-10:2021-03"), ("2021:2022", "2021-01:2022-12")],
    ],
)
def test_a_period_is_read_as_people_write_it(typed, name):
    assert str(Period.parse(typed)) == name and Period.parse(name) == Period.parse(typed)


@pytest.mark.parametrize(
    "typed", ["", "2020-13", "2020-Q5", "2021-03:2020-11", "2020:", "0001", "2020:2040", "2020-06-01"]
)
def test_a_wrong_period_is_wrong_usage(typed):
    assert "--period" in cli("average", strikeband.SAMPLE, "--period", typed, code=2).err


def test_the_coming_periods_have_not_begun():
    assert list(map(str, coming_periods(date(2020, 12, 31), 2, 1))) == ["2021-Q1", "2021-Q2", "2021"]
    assert list(map(str, coming_periods(date(2021, 1, 1), 1, 1))) == ["2021-Q2", "2022"]


def test_the_command_answers_from_a_vendors_vols_and_says_when_a_period_runs_past_them(tmp_path):
    rows = "".join(f"{DAY},CL,{month},{price},0.4\n" for month, price in curve().prices.items())
    path = saved(tmp_path, f"trade_date,product,contract_month,futures,vol\n{rows}")
    answer = cli(
        "average", path, "--period", "2021-04,2021-Q4", "--period", "2021-03", "--level", "95%", "--format", "json"
    )
    april, quarter = answer.rows
    assert " ".join(april) == "trade_date product period forward level lower upper flags usable model"
    assert (april["lower"], april["upper"]) == pytest.approx(
        curve().average(Period.parse("2021-04")).distribution.band(0.95)
    )
    assert (
        "mostly_unquoted" in quarter["flags"]
        and "CL 2021-Q4 runs past the quoted months (2021-05 to 2021-10" in answer.err
    )
    assert "no average for CL 2021-03" in answer.err
    fit = read(path).fit()
    assert fit.probability(period="2021-04", above=april["lower"], below=april["upper"])["probability"][
        0
    ] == pytest.approx(0.95)
    with refused("ingest those futures"):
        fit.average("2021-03")
