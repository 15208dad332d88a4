"""Checks the built-in products against real prices, and the ways to switch them on."""

import math
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

import strikeband
from strikeband.core import params_file
from strikeband.core.resources import template
from strikeband.models.market.calendar import bank_holidays
from support import cli, defaults, real

ALL_ON = {f"products.{code}": "builtin" for code in ("HO", "RB", "BZ")}


@cache
def all_on():
    return params_file.load(None, ALL_ON).params


def typed(lines):
    return params_file.from_text(template("params.yaml").replace("\nproducts:\n", f"\nproducts:\n{lines}\n"))


@pytest.mark.parametrize(
    ("year", "days"),
    [
        (2011, "01-03 04-22 04-25 04-29 05-02 05-30 08-29 12-26 12-27"),
        (2012, "01-02 04-06 04-09 05-07 06-04 06-05 08-27 12-25 12-26"),
        (2020, "01-01 04-10 04-13 05-08 05-25 08-31 12-25 12-28"),
        (2021, "01-01 04-02 04-05 05-03 05-31 08-30 12-27 12-28"),
        (2022, "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27"),
    ],
)
def test_bank_holidays(year, days):
    assert [f"{day:%m-%d}" for day in bank_holidays(year)] == days.split()


@pytest.mark.parametrize(
    ("code", "month", "day"),
    [
        *(("BZ", "2015-01", "2014-12-16"), ("BZ", "2016-02", "2016-01-14"), ("BZ", "2016-03", "2016-01-29")),
        *(("BZ", "2020-02", "2019-12-30"), ("BZ", "2020-10", "2020-08-28"), ("HO", "2003-12", "2003-11-26")),
    ],
)
def test_futures_expiries(code, month, day):
    assert str(all_on().markets[code].futures_expiry(month)) == day


@pytest.mark.parametrize(("first", "last"), [("2006-03", "2016-02"), ("2016-03", "2026-01")])
def test_brent_rolls_on_the_day_after_each_expiry(first, last):
    brent, prices = all_on().markets["BZ"], pd.read_csv(real("futures/brent-nearbys.csv"), index_col="date")
    assert all(brent.calendar.trades_on(date.fromisoformat(day)) for day in prices.index)
    ends = [str(brent.futures_expiry(str(month))) for month in pd.period_range(first, last, freq="M")]
    after = prices.index.searchsorted(ends, "right")
    # On a roll the front spread takes over from the second, rather than from itself.
    front, second = prices["BZ01"] - prices["BZ02"], prices["BZ02"] - prices["BZ03"]
    rolled = ((front - second.shift()).abs() < front.diff().abs()).to_numpy()
    shares = {offset: rolled[after + offset].mean() for offset in (-2, -1, 0, 1, 2)}
    assert shares.pop(0) > max(0.7, 2 * max(shares.values()))


@pytest.mark.slow
def test_brents_reference_band():
    files = real("futures/brent-nearbys.csv"), real("vols/brent-constant-maturity.xlsx")
    market = strikeband.read(*files, product="BZ", params=ALL_ON | {"eia.window_days": 1})
    band = market.fit("eia", date="2014-11-03").bands(0.95).set_index("contract_month").loc["2015-01"]
    assert all_on().markets["BZ"].option_expiry("2015-01") == date(2014, 12, 11)
    assert (band["business_days"], round(band["lower"], 2), round(band["upper"], 2)) == (27, 71.46, 101.83)


@pytest.mark.parametrize(("day", "month"), [("2015-10-29", "2016-01"), ("2020-02-10", "2020-04")])
def test_heating_oil_and_gasoline_from_cmes_report(day, month):
    market = strikeband.read(real(f"cme/stlnymex-{day}.txt"), params=ALL_ON)
    futures, options = market.table("futures"), market.table("options")
    for code in ("HO", "RB"):
        product, today = all_on().markets[code], date.fromisoformat(day)
        settles = futures[futures["product"] == code].set_index("contract_month")["settle"]
        quotes = options[options["product"] == code]
        assert settles.index.min() == product.front_month(today)
        assert quotes["contract_month"].min() == min(m for m in settles.index if product.option_expiry(m) >= today)
        # An at-the-money straddle costs F * deviation * sqrt(2 / pi), which needs no model or calendar.
        straddles = quotes[quotes["contract_month"] == month].groupby("strike")["settle"].sum(min_count=2)
        deviation = straddles.min() / settles[month] * math.sqrt(math.pi / 2)
        band = market.fit("black", code).bands(0.95).set_index("contract_month").loc[month]
        assert np.log(band["upper"] / band["lower"]) == pytest.approx(2 * 1.96 * deviation, rel=0.03)


def test_every_way_of_asking_writes_the_same_full_definition():
    assert list(defaults().products) == ["CL", "NG"]
    ways = [
        typed("  BZ: builtin  # ours"),
        typed("  brent: Builtin"),
        params_file.load(None, {"products.bz": "builtin"}),
    ]
    for stated in ways:
        assert params_file.parse(stated.text)["products"]["BZ"]["calendar"] == "england"
        assert params_file.from_text(stated.text).params.products["BZ"] == all_on().products["BZ"]
    assert "# ours" in ways[0].text


def test_a_builtin_can_be_edited_in_the_same_command():
    params = params_file.load(None, {"products.HO": "builtin", "products.HO.futures_expiry.day": 20}).params
    assert params.products["HO"].futures_expiry.day == 20
    assert params_file.load(None, ALL_ON).params.products["HO"].futures_expiry.day == "last"


def test_bad_requests_are_refused(tmp_path):
    assert "CL, NG, HO, RB, BZ" in cli("init", "--product", "gold", workspace=tmp_path / "new", code=1).err
    assert not (tmp_path / "new").exists()
    with pytest.raises(strikeband.StrikebandError, match="root WTI to two products"):
        params_file.load(None, {"products.NG.roots": ["wti"]})


def test_init_switches_products_on(tmp_path):
    cli("init", "--product", "ho", "--product", "Brent", workspace=tmp_path)
    assert list(params_file.load(tmp_path / "params.yaml").params.products) == ["CL", "NG", "HO", "BZ"]
    assert "run --set products.RB=builtin" in cli("init", "--product", "rb", workspace=tmp_path, code=2).err


def test_products_are_found_by_any_name():
    names = {
        "cl": "CL",
        "wti": "CL",
        "lo": "CL",
        "Natural Gas": "NG",
        "co": "BZ",
        "heating oil": "HO",
        "gasoline": "RB",
    }
    assert {name: all_on().product_named(name) for name in names} == names
    assert [all_on().product_named(name) for name in ("crude oil", "", "gold")] == [None] * 3
    assert defaults().product_named("Brent crude oil") is None
    assert [defaults().switched_off_named(name) for name in ("LCO", "OB", "WTI", "oil")] == ["BZ", "RB", None, None]


def test_a_users_own_brent_keeps_its_rules():
    params = typed(
        "  CO: {name: Brent, unit: $/bbl, option_days_before: 3, options: {X: {exercise: american, tick: 0.01}},\n"
        "    futures_expiry: {months_before: 2, day: last, business_days_before: 0}}"
    ).params
    assert params.markets["CO"].futures_expiry("2020-10") == date(2020, 8, 31)
    assert list(params.switched_off) == ["HO", "RB"]
