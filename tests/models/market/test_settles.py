"""A wrong futures settle is caught, blocks what rests on it, and spares its neighbours and every real day."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

import strikeband
from strikeband.models.market.calendar import add_months
from strikeband.models.market.settles import wrong_settles
from support import CME_2020, defaults, real

CALENDAR = defaults().exchange_calendar
HARD_DAYS = "2008-09-22 2008-12-19 2014-02-19 2018-11-14 2020-03-09 2020-04-20 2020-04-21 2020-04-22 2022-01-27"


@cache
def history(product):
    return strikeband.read(real("futures/cl-ng-nearbys.csv")).dataset.futures[product]


def planted(settles, day, place, factor):
    row = np.flatnonzero(settles.trade_date == np.datetime64(day))[place]
    prices = settles.settle.copy()
    prices[row] *= factor
    return replace(settles, settle=prices), str(settles.contract_month[row])


@pytest.mark.parametrize("product", ["CL", "NG"])
def test_no_real_day_is_blocked_with_its_history_or_alone(product):
    settles = history(product)
    for day in [*np.unique(settles.trade_date)[::25].tolist(), *map(date.fromisoformat, HARD_DAYS.split())]:
        for first in (date.min, CALENDAR.shift(day, -1), day):
            assert wrong_settles(settles.between(first, day), day, CALENDAR) == [], (day, first)


@pytest.mark.parametrize("product", ["CL", "NG"])
@pytest.mark.parametrize("days_before", [1, 3])
def test_a_settle_a_tenth_out_is_caught_alone_and_does_not_condemn_the_next_day(product, days_before):
    random, settles = np.random.default_rng(1), history(product)
    for day in random.choice(np.unique(settles.trade_date)[5:-5], 60).tolist():
        after = CALENDAR.shift(day, 1)
        window = settles.between(CALENDAR.shift(day, -days_before), after)
        wrong, month = planted(window, day, random.integers(1, 35), random.choice([0.9, 1.1]))
        assert wrong_settles(wrong, day, CALENDAR) == [month], day
        assert wrong_settles(wrong, after, CALENDAR) == [], day


@pytest.mark.parametrize(
    ("product", "place", "factor"),
    [("CL", 5, 1.1), ("CL", 1, 0.9), ("CL", 0, 10), ("NG", 0, 0.1), ("NG", 11, 10), ("NG", -1, 0.1), ("NG", 4, -1)],
)
def test_a_day_with_none_before_it_is_screened_by_its_prices(product, place, factor):
    day = date(2020, 2, 10)
    wrong, month = planted(history(product).between(day, day), day, place, factor)
    assert wrong_settles(wrong, day, CALENDAR) == [month]


def crude_with(tmp_path, month, factor):
    settle = history("CL").on(date(2020, 2, 10))[month]
    lines = real(CME_2020).read_text().splitlines(keepends=True)
    start = next(number for number, line in enumerate(lines) if line.startswith("CL Light"))
    label = date.fromisoformat(f"{month}-01").strftime("%b%y").upper()
    row = next(number for number in range(start, len(lines)) if lines[number].startswith(label))
    lines[row] = lines[row][:46] + lines[row][46:].replace(f"{settle:6.2f}", f"{settle * factor:6.2f}", 1)
    (tmp_path / "report.txt").write_text("".join(lines))
    return strikeband.read(tmp_path / "report.txt")


@pytest.mark.parametrize(("model", "month"), [("spline", "2020-08"), ("spline", "2022-02"), ("black", "2022-02")])
def test_it_blocks_the_bands_and_averages_that_rest_on_it_even_with_no_options(tmp_path, model, month):
    fit = crude_with(tmp_path, month, 1.1).fit(model, "CL")
    blocked = fit.bands().query("not usable")
    assert set(blocked["contract_month"]) == ({month} if model == "spline" else set())
    assert blocked["flags"].str.contains("wrong_settle").all()
    touched, spared = (fit.average(period, level=0.95).iloc[0] for period in (add_months(month, -1), "2020-11"))
    assert "wrong_settle" in touched["flags"] and not touched["usable"] and spared["usable"]
