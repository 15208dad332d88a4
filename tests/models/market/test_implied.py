from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from strikeband.models.market import implied
from strikeband.models.market.chain import Terms
from support import made_day

TERMS = Terms(date(2021, 1, 1), "2022-02", date(2022, 1, 1), date(2022, 1, 5), 252, 90.0, 0.05, True)


@pytest.mark.parametrize(
    ("terms", "strike", "settle", "reason"),
    [
        (TERMS, 60, 20, "below_intrinsic"),
        (TERMS, 60, 29, "below_intrinsic"),
        (replace(TERMS, american=False), 60, 29, ""),
        (TERMS, 60, 30, "no_time_value"),
        (TERMS, 200, 0, "no_time_value"),
        (TERMS, 200, 0.01, "minimum_tick"),
        (TERMS, 100, 89, "above_upper_bound"),
        (TERMS, -5, 96, "futures_or_strike_not_positive"),
        (replace(TERMS, futures=-37.63), 10, 1, "futures_or_strike_not_positive"),
        (replace(TERMS, futures=np.nan), 100, 5, "no_futures"),
        (replace(TERMS, option_expiry=TERMS.trade_date), 100, 5, "too_near_expiry"),
        (TERMS, 100, 5, ""),
    ],
)
def test_a_quote_has_a_vol_or_a_reason(terms, strike, settle, reason):
    vols, reasons = implied.black_vols(terms, np.array([True]), np.array([strike]), np.array([settle]), 0.01, 1)
    assert reasons[0] == reason
    assert np.isnan(vols[0]) == bool(reason)


def test_at_the_money_interpolates_the_put_below_and_the_call_above():
    quotes = made_day({"2021-06": 51.0}, strikes=[45, 50, 54, 60]).chains[0].quotes
    vols = np.array([9, 9, 0.4, 9, 9, 0.2, 9, 9])
    assert implied.at_the_money(quotes, vols, 51.0, 5.1) == pytest.approx(0.25)
    assert np.isnan(implied.at_the_money(quotes, vols, 51.0, 2.9))


def test_parity_recovers_the_futures_price():
    chain = made_day({"2021-12": 61.37}).chains[0]
    found = implied.parity_futures(chain.quotes.is_call, chain.quotes.strike, chain.quotes.settle, chain.terms.discount)
    assert found == pytest.approx(61.37, abs=1e-9)
