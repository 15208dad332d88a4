from datetime import date

import numpy as np
import pytest

from strikeband.models.market.assembly import Session
from strikeband.models.market.rates import Curve
from strikeband.models.market.vendor import VendorVols, vendor_chains
from support import defaults

# The options of these months expire 16, 46, 77, 108 and 136 days after the trade date.
FUTURES = {f"2021-{month:02}": 60.0 for month in range(4, 9)}


def chains(*rows):
    curve = Curve(np.array([1e5]), np.array([0.02]))
    session = Session(defaults().markets["CL"], date(2021, 3, 1), FUTURES, curve, defaults().quotes)
    tenor, moneyness, vol = np.array(rows, float).T
    unused = np.full(len(rows), np.nan)
    vols = VendorVols(np.full(len(rows), None), tenor, unused, moneyness, vol, delta=unused)
    return vendor_chains(session, vols, ())


def test_tenors_are_interpolated_in_variance_and_reach_one_month_past_the_longest():
    found = chains((30, 1, 0.4), (90, 1, 0.3))
    assert ["vol_extrapolated" in chain.flags for chain in found] == [False, False, False, True]
    days = found[2].terms.days
    assert found[2].atm_vol == pytest.approx((np.interp(days, [30, 90], [0.16 * 30, 0.09 * 90]) / days) ** 0.5)


@pytest.mark.parametrize(("distance", "vol"), [(0.02, 0.35), (0.4, np.nan)])
def test_an_at_the_money_vol_needs_a_near_strike_on_each_side(distance, vol):
    found = chains((30, 1 - distance, 0.4), (30, 1 + distance, 0.3))
    assert found[0].atm_vol == pytest.approx(vol, nan_ok=True)
