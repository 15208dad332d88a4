import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from reading import read, refused, saved

import strikeband
from strikeband.tasks.calibrate.market_data import rate_history
from strikeband.tasks.ingest.files import tables_in_memory
from strikeband.tasks.readers.hints import Hints
from support import CME_2020, case, defaults, real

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


def test_sofr_grows_a_dollar_as_its_quote_does_overnight():
    first = read(case("layouts/SOFR.csv")).table("rates").iloc[0]
    assert (str(first["date"].date()), first["instrument"], first["maturity_days"]) == ("2019-08-29", "overnight", 1)
    assert math.expm1(first["rate"] / 365) == pytest.approx(0.0212 / 360, rel=1e-10)


@pytest.mark.parametrize("series", ["DTB3", "DGS1"])
def test_sofr_serves_only_where_there_is_no_treasury_curve(tmp_path, series):
    treasury = saved(tmp_path, f"DATE,{series}\n2019-09-13,1.92\n", "treasury.csv")
    sofr = saved(tmp_path, "DATE,SOFR\n2019-09-13,2.20\n2019-09-17,5.25\n2019-09-30,2.35\n")

    def rate(day, *paths):
        tables = tables_in_memory(paths, defaults(), Hints())
        return rate_history(tables["rates"], defaults()).curve(date(2019, 9, day)).rate(30)

    assert rate(13, treasury, sofr) == rate(17, treasury, sofr) == rate(17, treasury)
    assert rate(30, treasury, sofr) == pytest.approx(0.0235 * 365 / 360, rel=1e-4)


def test_a_column_of_sofr_does_not_turn_prices_into_rates(tmp_path):
    market = read(saved(tmp_path, "date,contract,settle,SOFR\n2020-02-10,CLM20,50.3,1.58\n"))
    assert list(market.table("futures")["settle"]) == [50.3]


def test_an_h15_file_cut_by_html_is_refused(tmp_path):
    lines = real("rates/FRB_H15.csv").read_text().splitlines()[:200]
    with refused("HTML|web page"):
        read(saved(tmp_path, "\n".join([*lines, "<html><body>Service unavailable</body></html>", ""])))
