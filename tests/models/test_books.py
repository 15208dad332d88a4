"""The pricer of books, against plain sums over the same paths and against closed forms."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from lognormal_curves import lognormal_curve
from scipy.stats import norm

from strikeband.models.market.history import FuturesHistory
from strikeband.models.market.periods import Period
from strikeband.models.paths.prices import monthly_prices
from strikeband.models.paths.risk import BadPosition, MonthPrice, Position, Pricer, solved
from strikeband.models.paths.schedule import Schedule
from support import defaults

PERIOD = Period("2021-06", "2021-09")
PRICES = {f"2021-{month:02d}": (66.0 - month, 0.35) for month in range(4, 13)}


def months_of(curve, period, settle="daily", count=2**13):
    schedules = [Schedule.of(curve, Period(month, month), settle) for month in period.months]
    prices = monthly_prices(schedules, defaults().average, count=count)
    return [
        MonthPrice(*pair, 0.99 - 0.01 * index)
        for index, pair in enumerate(zip(schedules, np.vstack(prices), strict=True))
    ]


@pytest.fixture(scope="module")
def months():
    return months_of(lognormal_curve(PRICES), PERIOD)


def row(kind, side, strike=None, volume=1000.0, **others):
    return replace(Position(2, "a", "CL", PERIOD, kind, side, volume, strike, None, "daily"), **others)


def cash(book, months):
    return Pricer(book, months).cash(np.full(len(book), True), np.full(len(months), True))


def test_cash_and_values_match_a_plain_sum_over_any_book(months):
    random, book, plain, values = np.random.default_rng(1), [], 0, []
    for _ in range(40):
        kind, side = random.choice(["physical", "swap", "put", "call"]), random.choice(["buy", "sell"])
        first, last = sorted(random.integers(0, 4, 2))
        strike, volume, basis = random.uniform(40, 80), random.uniform(1, 1000), random.uniform(-3, 3)
        premium = random.uniform(0, 5) if kind in ("put", "call") else None
        period = Period(PERIOD.months[first], PERIOD.months[last])
        own = None if kind == "physical" else strike
        book.append(row(kind, side, own, volume, period=period, basis=basis, premium=premium))
        values.append(0)
        for month in months[first : last + 1]:
            price, bought = month.prices + basis, volume if side == "buy" else -volume
            gain = price - strike
            payoff = {"physical": -price, "swap": gain, "call": gain.clip(0), "put": (-gain).clip(0)}[kind]
            plain += bought * (payoff - (premium or 0))
            values[-1] += bought * payoff.mean() * month.discount
    assert cash(book, months) == pytest.approx(plain, abs=1e-6)
    assert Pricer(book, months).values().sum(axis=1) == pytest.approx(values, abs=1e-6)


def test_a_full_swap_leaves_no_risk_and_a_fair_one_is_worth_nothing(months):
    book = solved([row("physical", "sell", basis=-2), row("swap", "sell")], months)
    assert cash(book, months) == pytest.approx(4000 * (book[1].strike - 2), abs=1e-6)
    assert book[1].strike == pytest.approx(np.average([m.forward for m in months], weights=[0.99, 0.98, 0.97, 0.96]))
    assert all(abs(deltas.sum()) < 1e-9 for deltas in Pricer(book, months).deltas().values())


def test_a_call_less_a_put_is_a_swap(months):
    pricer = Pricer([row("call", "buy", 61), row("put", "sell", 61), row("swap", "sell", 61)], months)
    assert abs(cash(pricer.book, months)).max() < 1e-6 and abs(pricer.values().sum()) < 1e-6
    assert max(abs(deltas.sum()) for deltas in pricer.deltas().values()) < 1e-9


@pytest.mark.parametrize(
    "book",
    [
        [row("put", "buy", 50), row("call", "sell")],
        [row("put", "buy", 50, volume=3000), row("call", "sell", basis=1.5), row("physical", "sell")],
        [row("call", "buy", 60), row("call", "sell", 75), row("put", "sell", name="A")],
        [row("call", "sell", 65), row("put", "buy", period=Period("2021-08", "2021-09"))],
        [row("swap", "sell", 60), row("call", "sell")],
    ],
)
def test_a_costless_structure_is_worth_nothing(months, book):
    hedges = [each for each in solved([*book, row("put", "buy", 55, name="other")], months) if each.kind != "physical"]
    *own, other = Pricer(hedges, months).values().sum(axis=1)
    assert abs(sum(own)) < 1e-4 and other > 1000


def test_a_costless_option_brings_in_the_premium_that_was_paid(months):
    _, call = solved([row("put", "buy", 50, premium=2.5), row("call", "sell", volume=2000)], months)
    assert call.premium == pytest.approx(1.25)


@pytest.mark.parametrize(
    ("other", "cure"),
    [
        (row("put", "sell", 50), "change its side"),
        (row("put", "buy", 55, volume=1e6), "raise its volume"),
        (row("put", "buy", 50, name="b"), "check the names"),
    ],
)
def test_a_costless_option_with_no_solution_names_its_line(months, other, cure):
    with pytest.raises(BadPosition, match=cure) as caught:
        solved([other, row("call", "sell", line=7)], months)
    assert caught.value.line == 7


def test_a_delta_is_blacks_and_is_spread_by_the_days_on_each_contract(months):
    june = Period("2021-06", "2021-06")
    deltas = Pricer([row("call", "buy", 65, period=june)], months).deltas()
    forward, deviation = months[0].forward, np.log(months[0].prices).std()
    whole = 1000 * 0.99 * norm.cdf(np.log(forward / 65) / deviation + deviation / 2)
    # July's contract ends on 22 June, the 16th of the month's 22 trading days.
    expected = {"2021-07": whole * 16 / 22, "2021-08": whole * 6 / 22}
    assert {each.month: own[0] for each, own in deltas.items() if own[0]} == pytest.approx(expected, rel=0.003)


def test_a_delta_is_bacheliers_where_prices_may_be_negative(months):
    normal = replace(months[0], prices=months[0].forward + 30 * norm.ppf((np.arange(2**14) + 0.5) / 2**14))
    strikes = np.array([-10.0, 40, 90])
    assert normal.call_deltas(strikes) == pytest.approx(norm.cdf((normal.forward - strikes) / 30), abs=1e-3)


def test_days_that_are_past_have_no_delta_and_move_the_strike():
    today, march = date(2021, 3, 12), Period("2021-03", "2021-03")
    days = np.array([day for day in np.arange("2021-03-01", "2021-03-12", dtype="datetime64[D]") if np.is_busday(day)])
    past = FuturesHistory(days, np.full(9, np.datetime64("2021-04")), np.full(9, 40.0))
    (month,) = months_of(lognormal_curve(PRICES, day=today, past=past), march)
    fixed = (9 * 40 + 62) / 23
    forward, deviation = month.forward - fixed, np.log(month.prices - fixed).std()
    whole = 990 * norm.cdf(np.log(forward / (54 - fixed)) / deviation + deviation / 2) * 13 / 23
    deltas = Pricer([row("call", "buy", 54, period=march)], [month]).deltas()
    assert sum(own[0] for own in deltas.values()) == pytest.approx(whole, rel=0.004)


def test_a_hedge_in_other_months_is_a_calendar_spread(months):
    def is_spread(**hedge):
        book = [row("physical", "sell"), row("swap", "sell", 58, **hedge)]
        return Pricer(book, months).is_calendar_spread(np.full(2, True), np.full(4, True))

    assert is_spread(volume=4000, period=Period("2021-06", "2021-06"))
    assert not any([is_spread(), is_spread(volume=500), is_spread(period=Period("2021-06", "2021-07"))])
