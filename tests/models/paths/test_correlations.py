from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import strikeband
from strikeband.models.market.history import FuturesHistory
from strikeband.models.paths.correlations import FROM_TABLE, TABLE, correlated_pairs
from strikeband.models.paths.curve import Curve, NoPaths
from support import defaults, real

CRUDE = defaults().markets["CL"]
DAYS = CRUDE.calendar.open_days(date(2010, 1, 1), date(2021, 12, 31))[::5]
FRONTS = np.array([CRUDE.front_month(day) for day in DAYS.tolist()], "datetime64[M]")
ONE, OTHER = np.random.default_rng(1).normal(0, 0.04, (2, len(DAYS)))


def curve(code, steps=None, day=date(2021, 12, 31), season=0.0):
    """Three contracts that take the same weekly steps, each at a level of its own by its month of the year."""
    months = FRONTS[:, None] + np.arange(3).astype("timedelta64[M]")
    settles = 60 * np.exp((ONE if steps is None else steps).cumsum()[:, None] + season * (months.astype(int) % 2))
    past = FuturesHistory(DAYS.repeat(3), months.ravel(), settles.ravel())
    return Curve(replace(CRUDE, code=code), day, {}, {}, past.between(date.max, date.max) if steps is None else past)


def test_a_long_history_gives_the_correlation_and_its_range_whatever_the_rolls():
    (pair,) = correlated_pairs([curve("CL", ONE), curve("HO", 0.6 * ONE + 0.8 * OTHER, season=0.5)])
    assert (
        pair.correlation == pytest.approx(0.6, abs=0.12) and 0.1 < pair.lowest < pair.correlation < pair.highest < 0.9
    )
    assert pair.source == pair.range_source == "your futures, 2010-02 to 2021-12"


def test_only_the_past_counts_and_the_table_fills_in_for_a_short_one():
    steps = np.where(np.datetime64("2014-01-01") > DAYS, ONE, -ONE)
    short, enough = (
        correlated_pairs([curve("HO", steps, day), curve("CL", ONE, day)])[0]
        for day in (date(2012, 12, 31), date(2013, 12, 31))
    )
    assert short[2:] == (0.95, 0.82, 0.97, FROM_TABLE, FROM_TABLE)
    assert enough[2:5] == pytest.approx((1, 0.82, 1)) and (enough.source[:4], enough.range_source) == (
        "your",
        FROM_TABLE,
    )


def test_a_pair_with_no_history_and_no_place_in_the_table_is_refused():
    with pytest.raises(NoPaths, match="CL and TTF needs 36 months"):
        correlated_pairs([curve("CL", ONE), curve("TTF")])


def test_an_estimate_that_contradicts_the_table_is_moved_until_all_can_hold():
    values = [pair.correlation for pair in correlated_pairs([curve("CL", ONE), curve("HO", OTHER), curve("BZ")])]
    matrix = np.eye(3)
    matrix[np.tril_indices(3, -1)] = values
    assert np.linalg.eigvalsh(matrix).min() > -1e-12 and values[0] < 0.3 and min(values[1:]) > 0.7


@pytest.mark.slow
def test_the_tables_range_for_crude_and_gas_is_that_of_the_real_history():
    futures, markets = strikeband.read(real("futures/cl-ng-nearbys.csv")).dataset.futures, defaults().markets
    (pair,) = correlated_pairs(
        [Curve(markets[code], date(2024, 12, 31), {}, {}, futures[code]) for code in ("CL", "NG")]
    )
    assert (pair.lowest, pair.highest) == pytest.approx(TABLE["CL", "NG"][1:], abs=0.005)
