from datetime import date

import numpy as np
import pandas as pd
import pytest
from model_support import futures_of

import strikeband
from strikeband.models.calibration import calibrate
from strikeband.models.fits.eia import EiaDistribution
from strikeband.models.market.chain import Terms
from strikeband.models.market.history import History
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows
from support import CME_2015, CME_2020, cahill_on, defaults, made_day, real, real_market


def distribution(futures, vol, business_days):
    terms = Terms(date(2020, 1, 2), "2020-06", date(2020, 5, 1), date(2020, 5, 5), business_days, futures, 0, True)
    return EiaDistribution(terms, futures, vol)


def test_eias_own_workbook():
    sheet = pd.read_excel(real("published/steo-chart-gallery-2023-09.xlsx"), "22", header=None, engine="calamine")
    gas = defaults().markets["NG"]
    for month, futures, vol, days, lower, upper in sheet.iloc[97:112, [1, 4, 5, 6, 7, 8]].to_numpy():
        assert gas.calendar.business_days(date(2023, 9, 7), gas.option_expiry(f"{month:%Y-%m}")) == days
        assert distribution(futures, vol, days).band(0.95) == pytest.approx((lower, upper), rel=1e-12)


@pytest.mark.parametrize(
    ("terms", "strike", "chance"), [((71.36, 0.4533, 76), 100, 0.06944), ((5.32, 0.564, 80), 10, 0.01598)]
)
def test_the_chance_of_ending_above_keeps_the_drift_that_the_band_drops(terms, strike, chance):
    assert distribution(*terms).probability(above=strike) == pytest.approx(chance, abs=5e-6)


@pytest.mark.parametrize(
    ("file", "rate", "product", "month", "expected", "places"),
    [
        (CME_2020, 0.015, "CL", "2020-04", (25, 49.78, 0.3860, 39.23, 63.17), 2),
        (CME_2020, 0.015, "CL", "2021-01", (216, 50.79, 0.2770, 30.73, 83.95), 2),
        (CME_2020, 0.015, "NG", "2020-07", (95, 2.014, 0.2838, 1.431, 2.834), 3),
        (CME_2015, 0.003, "CL", "2016-03", (74, 48.31, 0.3910, 31.89, 73.18), 2),
    ],
)
def test_reference_bands(file, rate, product, month, expected, places):
    row = real_market(file, rate).fit("eia", product).bands(0.95).set_index("contract_month").loc[month]
    found = row.business_days, row.futures, round(row.vol, 4), round(row.lower, places), round(row.upper, places)
    assert found == expected
    assert set(row["flags"].split(",")) - {"off_market", "rate_sensitive", "thin_trading"} == {
        "fallback_rate",
        "short_window",
    }


def test_the_window_is_five_business_days_and_never_looks_ahead(tmp_path):
    # Labor Day fell on 1997-09-01.
    days = ["1997-08-26", "1997-08-27", "1997-08-28", "1997-08-29", "1997-09-02", "1997-09-03", "1997-09-04"]
    for index, day in enumerate(days):
        cahill_on(tmp_path, day, edit=lambda text, index=index: text.replace("2.714", f"2.71{index}"))
    market = strikeband.read(tmp_path)
    daily = market.fit("black", date="all").bands(0.95)
    row = market.fit("eia", date="1997-09-03").bands(0.95).iloc[0]
    assert (row.futures, row.vol) == pytest.approx((2.713, daily["vol"][1:6].mean()))
    assert row["flags"] == "fallback_rate,repeated_day"
    counts = market.fit("eia", date="all").parameters().query("name == 'window_days'")["value"]
    assert list(counts) == [1, 2, 3, 4, 5, 5, 5]


def test_ten_business_days_to_go_get_no_band(tmp_path):
    assert len(strikeband.read(cahill_on(tmp_path, "1997-09-10")).fit("eia").bands(0.95)) == 1
    with pytest.raises(strikeband.StrikebandError, match="10 business days or fewer"):
        strikeband.read(cahill_on(tmp_path, "1997-09-11")).fit("eia")


def test_black_is_the_lognormal_with_no_drift():
    from scipy.stats import lognorm

    fitted = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
    deviation = fitted.vol * np.sqrt(27 / 365)
    oracle = lognorm(deviation, scale=2.714 * np.exp(-(deviation**2) / 2))
    prices = [-1, 0, 2, 2.7, 4]
    assert fitted.band(0.9) == pytest.approx(oracle.interval(0.9))
    assert fitted.cdf(prices) == pytest.approx(oracle.cdf(prices))
    assert fitted.pdf(prices) == pytest.approx(oracle.pdf(prices))


def test_the_band_has_no_drift_so_its_bounds_are_equally_far_in_log_price():
    lower, upper = distribution(50, 0.4, 63).band(0.95)
    assert (np.log(50 / lower), np.log(upper / 50)) == pytest.approx((1.959964 * 0.4 * 0.5,) * 2)


@pytest.mark.parametrize(("futures", "has_moved"), [(62.0, False), (72.0, True)])
def test_a_price_is_noted_once_it_is_half_a_deviation_from_its_average(futures, has_moved):
    # At 30% over about 52 business days, half a deviation is 7%. The average is of this day and one at 60.
    days = [made_day({"2021-06": level}, trade_date=date(2021, 3, day)) for day, level in ((1, 60.0), (2, futures))]
    history = History(futures_of(), atm_history(at_the_money_rows(days), "CL"))
    (fit,) = calibrate(defaults().model("eia"), days[1], history, defaults().bands)
    assert ("price_moved" in fit.flags) == has_moved
