from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from strikeband.models.fits.calibrated import StretchedTails
from strikeband.models.fits.calibration import calibrate
from strikeband.models.fits.eia import EiaDistribution
from strikeband.models.market.history import AtmHistory, FuturesHistory, History
from support import defaults, made_day

DAY = made_day({"2021-06": 60.0, "2022-12": 55.0})
TERMS = DAY.chains[0].terms
VOL, DAYS = 0.4, 63


def history(moves, last_expiry="2020-12-31"):
    """One forecast for each of many contracts, which expire on consecutive days and move by these scores."""
    count = len(moves)
    expiry = np.datetime64(last_expiry) - np.arange(count)[::-1]
    months = np.datetime64("1975-01") + np.arange(count)
    same = (np.full(count, value) for value in (float(DAYS), 50.0, VOL))
    settle = 50 * np.exp(np.asarray(moves) * VOL * np.sqrt(DAYS / 252))
    return History(
        FuturesHistory(expiry, months, settle),
        AtmHistory(expiry - 90, months, expiry, *same, np.full(count, "", object)),
    )


def fits(past, day=DAY):
    return calibrate(defaults().model("calibrated"), day, past, defaults().bands)


def normal_scores(count):
    return stats.norm.ppf(np.linspace(0, 1, count).clip(1e-4, 1 - 1e-4))


def test_a_past_that_kept_the_promise_leaves_eias_band_even_if_it_trended():
    near, far = fits(history(normal_scores(401) - 0.7))
    assert near.bands[0.95] == pytest.approx(EiaDistribution(TERMS, 60, 0.3).band(0.95), rel=1e-6)
    assert ("beyond_learnt_horizon" in near.flags, "beyond_learnt_horizon" in far.flags) == (False, True)


def test_a_fat_lower_tail_moves_only_the_floor_and_by_its_weight():
    moves = normal_scores(201)
    fit, eia = fits(history(np.where(moves < 0, 2 * moves, moves)))[0], EiaDistribution(TERMS, 60, 0.3)
    floor = 60 * np.exp(-1.959964 * (1 + 201 / 226) * eia.deviation)
    assert fit.bands[0.95] == pytest.approx((floor, eia.band(0.95)[1]), rel=1e-5)
    assert fit.bands[0.68] == pytest.approx(eia.band(0.68))


def test_it_waits_for_contracts_that_expired_before_the_quarter():
    assert fits(history(normal_scores(48)))[0].status == "ok"
    (refusal,) = fits(history(normal_scores(48), last_expiry="2021-01-01"))
    assert refusal.status == "unsupported" and "48 contracts" in refusal.reason and "has 47" in refusal.reason


def test_a_revised_past_is_learnt_anew():
    past = history(normal_scores(60))
    revised = replace(past, futures=replace(past.futures, settle=np.r_[-37.63, -5, past.futures.settle[2:]]))
    first, second, again = (fits(each)[0].bands[0.95] for each in (past, revised, past))
    assert 0 < second[0] < first[0] and again == first


def test_the_lesson_changes_with_the_quarter():
    past = history(np.r_[normal_scores(60), [-6] * 10], last_expiry="2021-01-10")
    march, april = (made_day({"2021-08": 60.0}, trade_date=day) for day in (date(2021, 3, 31), date(2021, 4, 1)))
    assert [fits(past, day)[0].parameters["contracts"] for day in (march, april)] == [60, 70]


@given(st.floats(0.1, 4), st.floats(0.1, 4), st.floats(0.001, 0.999))
def test_quantile_cdf_and_density_agree(lower, upper, probability):
    distribution = StretchedTails(TERMS, 0.3, 0.9944, lower, upper)
    price = distribution.quantile(probability)
    assert distribution.cdf(price) == pytest.approx(probability)
    assert distribution.pdf(price) == pytest.approx(
        (distribution.cdf(price + 1e-6) - distribution.cdf(price - 1e-6)) / 2e-6, rel=1e-4
    )
    assert distribution.cdf(-1) == distribution.pdf(-1) == 0
