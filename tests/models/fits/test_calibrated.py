from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import strikeband
from strikeband.core import params_file
from strikeband.models.calibration import calibrate
from strikeband.models.fits import calibrated
from strikeband.models.fits.calibrated import StretchedTails
from strikeband.models.fits.eia import EiaDistribution
from strikeband.models.market.history import AtmHistory, FuturesHistory, History
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows
from support import defaults, made_day, real

DAY = made_day({"2021-06": 60.0, "2022-12": 55.0})
TERMS = DAY.chains[0].terms
VOL, DAYS = 0.4, 63
SHIPPED = defaults().calibrated.shipped["CL"]
NEXT = SHIPPED.learnt_until + timedelta(1)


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


def fits(past, day=DAY, params=None):
    return calibrate((params or defaults()).model("calibrated"), day, past, defaults().bands)


def later(trade_date=NEXT, code="CL"):
    return made_day({f"{trade_date.year}-12": 60.0}, trade_date=trade_date, code=code)


def pair(fit):
    return fit.parameters["lower_stretch"], fit.parameters["upper_stretch"]


def normal_scores(count):
    return stats.norm.ppf(np.linspace(0, 1, count).clip(1e-4, 1 - 1e-4))


def test_a_past_that_kept_the_promise_leaves_eias_band_even_if_it_trended():
    near, far = fits(history(normal_scores(401) - 0.7))
    assert near.checked[0.95][:2] == pytest.approx(EiaDistribution(TERMS, 60, 0.3).band(0.95), rel=1e-6)
    assert ("beyond_learnt_horizon" in near.flags, "beyond_learnt_horizon" in far.flags) == (False, True)


def test_a_fat_lower_tail_moves_only_the_floor_and_by_its_weight():
    moves = normal_scores(201)
    fit, eia = fits(history(np.where(moves < 0, 2 * moves, moves)))[0], EiaDistribution(TERMS, 60, 0.3)
    floor = 60 * np.exp(-1.959964 * (1 + 201 / 226) * eia.deviation)
    assert fit.checked[0.95][:2] == pytest.approx((floor, eia.band(0.95)[1]), rel=1e-5)
    assert fit.checked[0.68][:2] == pytest.approx(eia.band(0.68))


def test_it_waits_for_contracts_that_expired_before_the_quarter():
    assert fits(history(normal_scores(48)))[0].status == "ok"
    (refusal,) = fits(history(normal_scores(48), last_expiry="2021-01-01"))
    assert refusal.status == "unsupported" and "48 contracts" in refusal.reason and "has 47" in refusal.reason


def test_a_revised_past_is_learnt_anew():
    past = history(normal_scores(60))
    revised = replace(past, futures=replace(past.futures, settle=np.r_[-37.63, -5, past.futures.settle[2:]]))
    first, second, again = (fits(each)[0].checked[0.95][:2] for each in (past, revised, past))
    assert 0 < second[0] < first[0] and again == first


def test_the_lesson_changes_with_the_quarter():
    past = history(np.r_[normal_scores(60), [-6] * 10], last_expiry="2021-01-10")
    march, april = (made_day({"2021-08": 60.0}, trade_date=day) for day in (date(2021, 3, 31), date(2021, 4, 1)))
    assert [fits(past, day)[0].parameters["contracts"] for day in (march, april)] == [60, 70]


def test_a_calm_past_never_narrows_eias_band():
    near = fits(history(0.5 * normal_scores(201)))[0]
    assert pair(near) == (1, 1) and "shipped_stretches" not in near.flags
    assert near.checked[0.95][:2] == pytest.approx(EiaDistribution(TERMS, 60, 0.3).band(0.95))


def test_crude_with_no_history_gets_the_shipped_stretches_only_after_they_were_learnt():
    (fit,) = fits(history([]), later())
    assert pair(fit) == pytest.approx((SHIPPED.lower, SHIPPED.upper)) and "shipped_stretches" in fit.flags
    deviation = 0.3 * np.sqrt(fit.terms.business_days / 252)
    assert fit.checked[0.95].lower == pytest.approx(
        60 * np.exp(-deviation * (0.994458 + 0.965506 * SHIPPED.lower)), 1e-5
    )
    (refusal,) = fits(history([]), later(SHIPPED.learnt_until))
    assert refusal.status == "unsupported" and f"only after {SHIPPED.learnt_until}" in refusal.reason
    (gas,) = fits(history([]), later(code="NG"))
    assert gas.status == "unsupported" and "shipped" not in gas.reason


def test_each_tail_takes_the_larger_of_its_own_stretch_and_the_shipped_one():
    moves = normal_scores(201)
    fat_ceiling, both_fat = history(np.where(moves > 0, 3 * moves, moves)), history(3 * moves)
    (before,), (after,) = (fits(fat_ceiling, later(day)) for day in (SHIPPED.learnt_until, NEXT))
    assert pair(before)[0] == pytest.approx(1, abs=1e-5) and "shipped_stretches" not in before.flags
    assert pair(after) == pytest.approx((SHIPPED.lower, pair(before)[1])) and "shipped_stretches" in after.flags
    (own,) = fits(both_fat, later())
    assert min(pair(own)) > 4 and "shipped_stretches" not in own.flags


def test_another_centre_leaves_the_shipped_95_band_where_it_was():
    params = params_file.load(overrides={"calibrated.centre_level": 0.5}).params
    (usual,), (moved,) = fits(history([]), later()), fits(history([]), later(), params)
    assert (
        moved.checked[0.95][:2] == pytest.approx(usual.checked[0.95][:2])
        and moved.checked[0.68].lower < usual.checked[0.68].lower
    )


def test_the_shipped_stretches_can_be_switched_off():
    params = params_file.load(overrides={"calibrated.shipped": {"CL": None}}).params
    assert fits(history([]), later(), params)[0].status == "unsupported"


@pytest.mark.slow
def test_the_shipped_stretches_are_those_that_the_long_history_of_wti_teaches():
    files = real("futures/cl-ng-nearbys.csv"), real("vols/cl-constant-maturity.xlsx")
    dataset, settings = strikeband.read(*files, params={"rates.fallback": 0.02}).dataset, defaults().calibrated
    days = dataset.days("CL", [day for day, product in dataset.keys if product == "CL"])
    past = History(dataset.futures["CL"], atm_history(at_the_money_rows(list(days)), "CL"))
    assert past.futures.trade_date[-1] == SHIPPED.learnt_until and settings.centre_level == SHIPPED.centre_level
    learnt = calibrated.stretches(*calibrated.past_moves(past, settings), settings)
    assert learnt == pytest.approx((SHIPPED.lower, SHIPPED.upper), abs=0.005)


@given(st.floats(0.1, 4), st.floats(0.1, 4), st.floats(0.001, 0.999))
def test_quantile_cdf_and_density_agree(lower, upper, probability):
    distribution = StretchedTails(TERMS, 0.3, 0.9944, lower, upper)
    price = distribution.quantile(probability)
    assert distribution.cdf(price) == pytest.approx(probability)
    assert distribution.pdf(price) == pytest.approx(
        (distribution.cdf(price + 1e-6) - distribution.cdf(price - 1e-6)) / 2e-6, rel=1e-4
    )
    assert distribution.cdf(-1) == distribution.pdf(-1) == 0
