from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.models.market import rates
from support import defaults


def bond_equivalent_yield(discount, days):
    """The Treasury's formula: simple interest up to half a year, and one reinvested coupon beyond."""
    years, gain = days / 365, 1 / (1 - discount * days / 360) - 1
    return gain / years if days <= 182 else 2 * gain / (years + (years**2 + (2 * years - 1) * gain) ** 0.5)


@pytest.mark.parametrize(("days", "expected"), [(91, 0.0513434), (364, 0.0527013)])
def test_a_known_yield_gives_the_rate_of_its_discount(days, expected):
    assert rates.rate_from_yield(expected, days) == pytest.approx(rates.rate_from_discount(0.05, days), abs=1e-7)


@given(st.floats(-0.01, 0.2), st.integers(1, 365))
def test_a_bill_gives_one_rate_by_its_discount_or_its_yield(discount, days):
    by_yield = rates.rate_from_yield(bond_equivalent_yield(discount, days), days)
    assert by_yield == pytest.approx(rates.rate_from_discount(discount, days), abs=1e-12)


def history(*rows):
    dates, days, values, is_bill = zip(*rows, strict=True)
    arrays = np.array(dates, "datetime64[D]"), np.array(days, float), np.array(values), np.array(is_bill)
    return rates.RateHistory(*arrays, np.zeros(len(rows), bool), defaults().rates)


def test_bills_serve_the_first_year_and_notes_the_rest():
    day = "2020-02-10"
    curve = history((day, 91, 0.01, True), (day, 91, 0.09, False), (day, 364, 0.02, True), (day, 365, 0.09, False),
                    (day, 730, 0.04, False)).curve(date(2020, 2, 10))  # fmt: skip
    assert [curve.rate(days) for days in (30, 91, 547, 730)] == pytest.approx([0.01, 0.01, 0.03, 0.04])
    assert (curve.flags(730), curve.flags(731)) == (set(), {"rate_extrapolated"})


@pytest.mark.parametrize(("day", "fallback"), [(9, True), (10, False), (17, False), (18, True)])
def test_a_curve_serves_for_a_week_and_never_before_its_date(day, fallback):
    assert ("fallback_rate" in history(("2020-02-10", 91, 0.01, True)).curve(date(2020, 2, day)).origin) is fallback


@pytest.mark.parametrize(("bill_day", "rate"), [("2020-02-06", 0.02), ("2020-02-10", 0.01)])
def test_a_bill_gives_way_to_newer_yields_only(bill_day, rate):
    rows = sorted([(bill_day, 91, 0.01, True), ("2020-02-07", 91, 0.02, False)])
    assert history(*rows).curve(date(2020, 2, 10)).rate(91) == pytest.approx(rate)
