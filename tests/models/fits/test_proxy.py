"""The proxy's numbers, flags and timing, from files in memory."""

import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from free_data import business_days, fred_file, free_files, outlook_workbook, wave
from hypothesis import given
from hypothesis import strategies as st
from reading import read, refused, saved

import strikeband
from strikeband.core import params_file
from strikeband.models.market.free_data import FreeHistory, Observation, OutlookCurve
from support import ROOT, cli, defaults, real

DAY = date(2024, 3, 15)


def bands(*files, day=None):
    return read(*files).fit("proxy", date=day).bands(0.95).set_index("contract_month")


def settles(folder, day, **prices):
    rows = "".join(f"{day},CL,2024-{month[1:]},{price}\n" for month, price in prices.items())
    return saved(folder, f"trade_date,product,contract_month,settle\n{rows}", "futures.csv")


def test_the_real_files_give_the_reference_bands(capsys):
    fit = strikeband.read(real("free")).fit()
    found = fit.bands(0.95).set_index("contract_month").loc[["2026-09", "2026-12", "2027-06"]]
    assert set(found["trade_date"]) == {pd.Timestamp("2026-07-24")} and found["usable"].all()
    assert found[["business_days", "futures", "lower", "upper"]].round(2).to_numpy().tolist() == [
        [16, 81.72, 56.56, 118.08],
        [81, 79.22, 42.40, 148.03],
        [204, 75.59, 33.82, 168.96],
    ]
    assert found["vol"].round(4).tolist() == [0.6666, 0.5492, 0.4517]
    assert (
        "spot 84.38 of 2026-07-20 (4 days old), EIA's futures curve of 2026-07-01 (23 days" in capsys.readouterr().err
    )


def test_a_band_is_that_of_the_formula_worked_by_hand(tmp_path):
    row = bands(*free_files(tmp_path)).loc["2024-08"]
    ovx, spot = list(wave(DAY, 260, 40).values()), wave(DAY, 30, 75)
    x, m = math.log(ovx[-1] / 100), sum(math.log(value / 100) for value in ovx[-252:]) / 252
    short, long = math.exp(-0.0726 + 0.7558 * x + 0.2579 * m), math.exp(-0.1683 + 0.5748 * x + 0.3695 * m)
    # August's options expire on 17 July, 124 days and 84 business days on.
    vol = math.sqrt((91 * short**2 + (183 * long**2 - 91 * short**2) * (124 - 91) / (183 - 91)) / 124)
    then = sum(spot[date(2024, 3, day)] for day in (1, 4, 5, 6, 7)) / 5
    futures = 68.75 * (spot[date(2024, 3, 11)] / then) ** (0.5 + 0.45 * math.exp(-124 / 365))
    # The spot price is that of 11 March, four business days earlier.
    width = 1.959964 * vol * math.sqrt((4 + 84) / 252)
    assert row[["futures", "vol", "lower", "upper"]].tolist() == pytest.approx(
        [futures, vol, futures * math.exp(-width), futures * math.exp(width)]
    )


def test_a_month_takes_its_own_settle_and_the_others_move_with_a_fresher_front_month(tmp_path):
    files = free_files(tmp_path)
    before, after = bands(*files), bands(*files, settles(tmp_path, DAY, m04=90, m06=88))
    assert (after.loc["2024-06", "futures"], after.loc["2024-06", "flags"]) == (88, "proxy")
    moved = (90 / wave(DAY, 30, 75)[date(2024, 3, 11)]) ** (0.5 + 0.45 * math.exp(-124 / 365))
    assert after.loc["2024-08", "futures"] == pytest.approx(before.loc["2024-08", "futures"] * moved)
    widths = 1.959964 * after["vol"] * np.sqrt(after["business_days"] / 252)
    assert after["upper"].tolist() == pytest.approx((after["futures"] * np.exp(widths)).tolist())


def test_with_no_curve_every_month_takes_spot_and_the_far_ones_are_blocked(tmp_path):
    with pytest.warns(strikeband.StrikebandWarning, match="no futures curve"):
        flat = bands(*free_files(tmp_path)[:2])
    assert set(flat["futures"]) == {wave(DAY, 30, 75)[date(2024, 3, 11)]}
    assert list(flat.index[flat["usable"]]) == ["2024-05"] and "no_curve" in flat.loc["2024-07", "flags"]


def test_a_curve_counts_before_its_release_only_where_no_released_one_is_loaded(tmp_path):
    files, eve = free_files(tmp_path), "2024-03-11"
    fred_file(tmp_path, "DCOILWTICO", wave(DAY, 60, 75))
    assert set(bands(*files, day=eve)["flags"]) == {"estimated_futures,proxy"}
    assert bands(*files, day="2024-03-06")["flags"].str.contains("flat_curve").all()
    february = saved(tmp_path, outlook_workbook("2024-02", date(2024, 2, 1)), "February.xlsx")
    assert bands(*files, february, day=eve).equals(bands(*files[:2], february, day=eve))


def test_the_crash_of_9_march_2020_is_blocked():
    found = strikeband.read(real("free")).fit(date="2020-03-09").bands()
    assert found["flags"].str.contains("high_ovx").all() and not found["usable"].any()


@pytest.mark.parametrize(("day", "flags"), [("2024-03-22", "proxy"), ("2024-03-25", "proxy,stale_ovx")])
def test_an_ovx_over_a_week_old_blocks(tmp_path, day, flags):
    row = bands(*free_files(tmp_path), settles(tmp_path, day, m06=88)).loc["2024-06"]
    assert (row["flags"], row["usable"]) == (flags, flags == "proxy")


@pytest.mark.parametrize(("last_spot", "is_usable"), [(date(2024, 3, 1), True), (date(2024, 2, 29), False)])
def test_a_spot_price_over_two_weeks_old_blocks_the_months_that_use_it(tmp_path, last_spot, is_usable):
    found = bands(*free_files(tmp_path, spot_until=last_spot), settles(tmp_path, DAY, m06=88))
    assert found.loc["2024-06", "usable"]
    assert set(found.drop("2024-06")["usable"]) == {is_usable} != {"stale_spot" in found.loc["2024-07", "flags"]}


@pytest.mark.parametrize(("day", "is_usable"), [(date(2024, 5, 8), True), (date(2024, 5, 9), False)])
def test_a_curve_over_two_months_old_blocks_until_a_newer_one_is_loaded(tmp_path, day, is_usable):
    files = free_files(tmp_path, day)
    fred_file(tmp_path, "DCOILWTICO", wave(day, 60, 75))
    found = bands(*files)
    assert set(found["usable"]) == {is_usable} != set(found["flags"].str.contains("stale_curve"))
    assert bands(*files, saved(tmp_path, outlook_workbook("2024-05", date(2024, 5, 2)), "May.xlsx"))["usable"].all()


def test_a_high_ovx_and_a_short_history_block(tmp_path):
    with pytest.warns(strikeband.StrikebandWarning, match="OVX is above"):
        found = bands(*free_files(tmp_path, ovx=90))
    assert not found["usable"].any() and found["flags"].str.contains("high_ovx").all()
    assert bands(*free_files(tmp_path, days=252))["usable"].all()
    assert bands(*free_files(tmp_path, days=251))["flags"].str.contains("short_window").all()


def test_a_vol_above_the_plausible_range_blocks_since_no_quote_confirms_it(tmp_path):
    nearest = bands(*free_files(tmp_path, ovx=350)).iloc[0]
    assert nearest["vol"] > defaults().bands.max_plausible_vol and "implausible_vol" in nearest["flags"]


def test_an_average_that_is_already_fixed_still_carries_the_label(tmp_path):
    day = date(2024, 2, 29)
    rows = "".join(
        f"{each},CL,2024-{month},75\n" for each in business_days(day, 25) for month in ("03", "04") if each.month == 2
    )
    futures = saved(tmp_path, f"trade_date,product,contract_month,settle\n{rows}", "futures.csv")
    (flags,) = read(*free_files(tmp_path), futures).fit(date=day).average("2024-02", 0.95)["flags"]
    assert flags == "already_fixed,proxy"


def test_beside_a_smile_its_band_is_stored_with_the_markets_range(tmp_path):
    rows = "".join(f"{DAY},CL,2024-07,74,{strike},0.3\n" for strike in range(40, 120, 2))
    vols = saved(tmp_path, f"trade_date,product,contract_month,futures,strike,vol\n{rows}", "vols.csv")
    fit = read(*free_files(tmp_path), vols).fit("proxy").summary().set_index("contract_month").loc["2024-07"]
    assert 40 <= fit["lowest_strike"] < 74 < fit["highest_strike"] and "off_market" in fit["flags"]


def test_a_negative_spot_price_gives_no_band(tmp_path):
    files = free_files(tmp_path)
    fred_file(tmp_path, "DCOILWTICO", wave(DAY, 30, 75) | {date(2024, 3, 11): -36.98})
    with refused("`proxy` gives no band there: a lognormal price cannot be"):
        read(*files).fit()


def test_it_offers_no_smile_or_option_price_and_says_why_gas_has_none(tmp_path):
    market = read(*free_files(tmp_path))
    fit = market.fit("all")
    for table in (fit.surface, fit.quotes, fit.residuals):
        with refused("no smile or option price"):
            table()
    distribution = fit.distribution("2024-08")
    for ask in (
        lambda: distribution.smile(70),
        lambda: distribution.price(70, True),
        lambda: distribution.vega(70, True),
    ):
        with pytest.raises(ValueError, match="no smile or option price"):
            ask()
    assert "(proxy)" in repr(fit)
    with refused("NG needs options .* only WTI has a proxy"):
        market.fit(product="NG")
    with refused('pass model="proxy"'):
        market.fit("eia")
    assert "DCOILWTICO" in cli("bands", tmp_path / "OVXCLS.csv", code=1).err


def test_coefficients_that_do_not_match_the_tenors_are_refused():
    with refused("as many values of `a`"):
        params_file.load(overrides={"proxy.a": [0.1]})


@given(st.integers(255, 330), st.integers(0, 2**31))
def test_nothing_released_after_a_day_changes_what_the_proxy_reads_on_it(index, seed):
    params, random, days = defaults(), np.random.default_rng(seed), business_days(DAY, 340)
    day, released = days[index], params.inputs.late_releases.spot_released
    ovx = [Observation(each, random.uniform(20, 90), each) for each in days]
    spot = [Observation(each, random.uniform(60, 90), released(each)) for each in days]
    curves = [OutlookCurve(days[at], days[at + 3], {"2025-06": random.uniform(60, 90)}) for at in range(250, 335, 21)]
    futures = {each: ({"2024-01": 70.0, "2024-03": 71.0}, frozenset()) for each in days if random.random() < 0.2}
    known = ([each for each in series if each.released <= day] for series in (ovx, spot, curves))
    # The first curve is released before any of these days, so none is read ahead of its release.
    then = FreeHistory(params.markets["CL"], *known, {each: rows for each, rows in futures.items() if each <= day})
    assert repr(then.on(day)) == repr(FreeHistory(params.markets["CL"], ovx, spot, curves, futures).on(day))


@pytest.mark.slow
def test_walking_forward_it_lies_near_the_bands_of_real_vols_and_holds_as_often(monkeypatch):
    real("free")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import proxy_backtest as backtest

    market = backtest.load()
    fitted = backtest.coefficients(backtest.regression_rows(market))
    for name in "abc":
        assert fitted[name] == pytest.approx(getattr(defaults().model("proxy").settings, name), abs=0.003)
    table = backtest.summary(backtest.forecasts(market), market)
    assert table.loc["all", "inside"].tolist() == pytest.approx([0.914, 0.915, 0.913], abs=0.003)
    assert table.loc["all", "median gap"].tolist() == pytest.approx([0, 0.021, 0.034], abs=0.002)
    assert table.loc[("high OVX", "with real futures"), "median worse gap"] == pytest.approx(0.20, abs=0.02)
