from datetime import date

import numpy as np
import pytest
from lognormal_curves import lognormal_curve

from strikeband.models.market.calendar import add_months
from strikeband.models.market.history import FuturesHistory
from strikeband.models.market.periods import Period
from strikeband.models.paths.settings import AverageSettings
from strikeband.models.studies import averages
from support import defaults

CRUDE, VOL = defaults().markets["CL"], 0.3


def random_walk(first, last, seed=2):
    """A flat curve that moves as one lognormal price, with only the front month's settle kept."""
    days = CRUDE.calendar.open_days(first, last)
    steps = np.random.default_rng(seed).normal(-(VOL**2) / 504, VOL / np.sqrt(252), len(days))
    months = np.array([CRUDE.front_month(day) for day in days.tolist()], "datetime64[M]")
    return FuturesHistory(days, months, 60 * np.exp(steps.cumsum()))


def test_bands_from_the_true_vol_hold_as_often_as_they_promise():
    futures = random_walk(date(1990, 1, 1), date(2049, 12, 31))

    def curve(day):
        ((front, price),) = futures.on(day).items()
        return lognormal_curve({add_months(front, count): (price, VOL) for count in range(3)}, day=day, past=futures)

    month_ends = {(day.year, day.month): day for day in futures.trade_date.tolist()}.values()
    scored = averages.scored_averages(
        map(curve, list(month_ends)[::2]), futures, [0.68], AverageSettings(near_weight=0)
    )
    table = averages.summary({"true": scored}, defaults().studies.bootstrap).set_index("periods")
    # The quotes do not reach a year ahead. Three standard errors of 360 forecasts are 7 points.
    assert averages.YEARLY not in table.index
    assert table.loc[averages.NEXT_MONTH, ["below", "inside", "above"]].tolist() == pytest.approx(
        [0.16, 0.68, 0.16], abs=0.07
    )


def test_an_average_is_known_only_once_its_period_has_ended():
    futures = random_walk(date(2021, 1, 1), date(2021, 2, 25))
    assert averages.realised_average(CRUDE, futures, Period.parse("2021-01")) == pytest.approx(
        futures.settle[:19].mean()
    )
    assert np.isnan(averages.realised_average(CRUDE, futures, Period.parse("2021-02")))


def test_a_month_has_no_realised_average_until_its_last_day_has_settled():
    march = Period("2021-03", "2021-03")
    whole, short = (random_walk(date(2021, 3, 1), date(2021, 3, last)) for last in (31, 30))
    assert averages.realised_average(CRUDE, whole, march) == pytest.approx(whole.settle.mean())
    assert np.isnan(averages.realised_average(CRUDE, short, march))
