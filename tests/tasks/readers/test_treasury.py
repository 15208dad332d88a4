import math

import numpy as np
import pandas as pd
import pytest

import strikeband
from support import CME_2020, real

BILLS, CURVE = "rates/bill-rates-2002-2021.csv", "rates/yield-curve-rates-1990-2021.csv"


def test_bills_agree_with_treasurys_own_coupon_equivalents():
    rates = strikeband.read(real(BILLS)).table("rates").query("maturity_days == 91").set_index("date")["rate"]
    printed = pd.read_csv(real(BILLS), index_col=0, parse_dates=True, date_format="%m/%d/%y")
    as_yield = 100 * np.expm1(rates * 91 / 365) * 365 / 91
    assert len(rates) == printed["13 WEEKS BANK DISCOUNT"].count()
    assert (as_yield - printed["13 WEEKS COUPON EQUIVALENT"]).abs().quantile(0.99) < 0.025


def test_curve_columns_are_read_by_name():
    rates = (
        strikeband.read(real(CURVE))
        .table("rates")
        .pipe(lambda r: r[r["date"] == "2021-12-31"])
        .set_index("maturity_days")["rate"]
    )
    assert rates[3650] == pytest.approx(2 * math.log(1 + 0.0152 / 2))
    assert list(rates.index) == [30, 61, 91, 182, 365, 730, 1095, 1825, 2555, 3650, 7300, 10950]


def test_loaded_rates_replace_the_fallback():
    fits = strikeband.read(real(CME_2020), real(BILLS), real(CURVE)).fit("black").summary()
    assert fits["rate"].between(0.013, 0.017).all()
    assert not fits["flags"].str.contains("rate").any()


@pytest.mark.parametrize(("file", "treasurys"), [("rates/FRB_H15.csv", CURVE), ("rates/DTB3.csv", BILLS)])
def test_the_feds_series_agree_with_treasurys(file, treasurys):
    market = strikeband.read(real(file))
    both = market.table("rates").merge(
        strikeband.read(real(treasurys)).table("rates"), on=["date", "instrument", "maturity_days"]
    )
    assert market.table("rejects").empty
    assert len(both) > 4900
    assert ((both["rate_x"] - both["rate_y"]).abs() < 1e-9).mean() > 0.99
