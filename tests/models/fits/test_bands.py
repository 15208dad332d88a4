"""Bands are checked against the market and their neighbours, and flagged by the level asked for."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_support import REAL_RATES, history_of, spring_market

import strikeband
from strikeband.models.bands.flags import FLAGS, LEVEL_FLAGS, blocking
from strikeband.models.bands.levels import Fan, MarketRange, MonthMarket
from strikeband.models.calibration import calibrate
from strikeband.models.distributions.lognormal import Lognormal
from strikeband.models.fits.black import Black
from strikeband.models.fits.interface import Model
from strikeband.models.fits.registry import MODELS
from support import CME_2015, CME_2020, cli, defaults, made_day, real, real_market

MONTHS = ("2021-06", "2021-09", "2021-12", "2022-03", "2022-06")


@cache
def with_real_rates(name):
    return strikeband.read(real(name), *map(real, REAL_RATES))


def band(market, model, month, level=0.95, **selection):
    return market.fit(model, "CL", **selection).bands(level).set_index("contract_month").loc[month]


def test_the_markets_range_comes_with_the_band_and_only_blocks_a_smile_model():
    eia = band(real_market(CME_2020, 0.015), "eia", "2020-06")
    assert tuple(eia[list(MarketRange._fields)]) == (29.5, 33.5, 65, 68.5) and "off_market" in eia["flags"]
    assert band(with_real_rates(CME_2015), "merton", "2016-06")["usable"]
    calls_alone = {"merton.out_of_the_money_puts": False}
    merton = band(strikeband.read(real(CME_2015), *map(real, REAL_RATES), params=calls_alone), "merton", "2016-06")
    assert merton["lower"] < merton["lower_min"] - 0.03 * merton["futures"]
    assert "off_market" in merton["flags"] and not merton["usable"]
    black = band(with_real_rates(CME_2020), "black", "2020-06")
    assert black["flags"] == "off_market" and black["usable"]


@pytest.mark.parametrize("report", [CME_2020, CME_2015])
@pytest.mark.parametrize("model", ["black", "cubic", "spline"])
def test_sound_models_are_usable_within_a_year(report, model):
    bands = with_real_rates(report).fit(model).bands()
    near = bands[(bands["option_expiry"] - bands["trade_date"]).dt.days <= 365]
    by_month = near.groupby(["product", "contract_month"])["usable"].all()
    assert len(by_month) == 24 and by_month.groupby("product").mean().min() >= 0.9


def test_a_users_model_that_draws_its_own_bands_has_those_stored():
    class OneSided(Lognormal):
        def band(self, level):
            return 0.0, float(self.quantile(level))

    class Own(Black):
        @staticmethod
        def distribution(terms, parameters):
            return OneSided(terms, terms.futures, parameters["vol"])

    day = made_day({"2021-06": 60.0})
    (fit,) = calibrate(Own(defaults().model("black").settings), day, history_of(day), defaults().bands)
    deviation = 0.3 * math.sqrt(fit.terms.years)
    assert fit.checked[0.95][:2] == pytest.approx((0, 60 * math.exp(1.644854 * deviation - deviation**2 / 2)), rel=2e-3)


def test_flags_go_by_the_level_asked_for():
    market = real_market(CME_2020, 0.015)
    narrow, wide = (band(market, "cubic", "2020-06", level)["flags"] for level in (0.3, 0.99))
    assert "lognormal_tails" in wide and "lognormal_tails" not in narrow
    narrow, wide = (band(market, "eia", "2020-06", level)["flags"] for level in (0.3, 0.95))
    assert "off_market" in wide and "off_market" not in narrow


def test_a_probability_is_flagged_for_a_price_beyond_the_strikes():
    fit = strikeband.read(strikeband.SAMPLE).fit("black")
    near, far = (fit.probability(above=price)["flags"][0] for price in (3, 9))
    assert "beyond_strikes" in far and "beyond_strikes" not in near


def test_april_2020_keeps_its_bands_and_a_jump_gets_a_note():
    market = spring_market()
    for model in ("eia", "black"):
        june = band(market, model, "2020-06", date="2020-04-21")
        assert "extreme_vol" in june["flags"] and june["usable"]
    crash, calm = (band(market, "eia", "2020-06", 0.68, date=day) for day in ("2020-03-09", "2020-02-12"))
    assert band(market, "black", "2020-06", date="2020-03-09")["futures"] < crash["lower"]
    assert "price_moved" in crash["flags"] and "price_moved" not in calm["flags"]
    assert "thin_trading" not in calm["flags"], "unknown volume is not thin volume"


@pytest.mark.parametrize("model", ["spline", "mixture", "cubic"])
def test_a_band_is_blocked_whenever_a_narrower_one_is_whichever_levels_are_asked_for(model):
    fit = spring_market().fit(model, "CL", date="2020-04-21")
    levels = [0.2, 0.6, 0.68, 0.7, 0.85, 0.95, 0.975, 0.99, 0.9999]
    usable = np.array([fit.bands(level)["usable"] for level in levels])
    assert (usable[1:] <= usable[:-1]).all() and usable.any() and not usable.all()
    stored = fit.bands().query("level == 0.95")
    assert list(stored["flags"]) == list(fit.bands(0.95)["flags"])


def test_eia_notes_the_months_that_barely_traded():
    market = real_market(CME_2020, 0.015)
    options = market.table("options").query("symbol == 'LO'")
    for _, row in market.fit("eia", "CL").bands(0.95).iterrows():
        near = options[(options["contract_month"] == row["contract_month"])]
        traded = near["volume"][(near["strike"] / row["futures"] - 1).abs() <= 0.1].sum()
        assert ("thin_trading" in row["flags"]) == (traded < 50), row["contract_month"]


def test_off_market_blocks_a_model_unless_its_class_says_that_it_ignores_the_smile():
    blocked = {name for name in MODELS if blocking(["off_market"], name)}
    assert blocked >= {"spline", "mixture", "merton", "quadratic", "cubic", "dvf-atm", "dvf-sigma0"}
    assert not blocked & {"eia", "black", "wisd", "lognormal", "normal", "calibrated", "clewlow-strickland", "garch"}
    assert Model.follows_smile and blocking(["off_market"], "unheard-of") == ["off_market"]


def test_a_team_can_make_a_note_block():
    params = {"rates.fallback": 0.015, "bands.block": ["off_market"]}
    assert blocking(["off_market", "vendor_vols"], "eia") == []
    assert blocking(["off_market", "vendor_vols"], "eia", ["vendor_vols"]) == ["vendor_vols"]
    market = strikeband.read(real(CME_2020), *map(real, REAL_RATES), params=params)
    assert not band(market, "black", "2020-06")["usable"]
    with pytest.raises(strikeband.StrikebandError, match="has no flag 'of_market'"):
        strikeband.read(strikeband.SAMPLE, params={"bands.block": ["of_market"]})


@dataclass(frozen=True)
class Fixed(Lognormal):
    floor: float = math.nan

    def band(self, level):
        lower, upper = super().band(level)
        return (lower if math.isnan(self.floor) else self.floor), upper


def flags_with_floor(index, floor, strikes=(45, 55), vols=(0.3,) * 5):
    chains = made_day(dict.fromkeys(MONTHS, 50.0)).chains
    floors = [floor if number == index else math.nan for number in range(5)]
    fits = [(Fixed(c.terms, 50.0, vol, f), frozenset()) for c, vol, f in zip(chains, vols, floors, strict=True)]
    markets = dict.fromkeys(MONTHS, MonthMarket(strikes, {}))
    fan = Fan(Black, fits, markets, defaults().bands)
    return [fan.flags(index, 0.95) for index in range(5)]


@pytest.mark.parametrize("index", range(5))
def test_only_the_month_that_strays_beyond_its_strikes_is_out_of_line(index):
    assert ["out_of_line" in flags for flags in flags_with_floor(index, 0.57)] == list(np.arange(5) == index)
    assert not any(flags_with_floor(index, 0.57, strikes=(0.5, 500)))


@pytest.mark.parametrize(("highest", "is_flagged"), [(55, True), (500, False)])
def test_a_ceiling_is_out_of_line_only_beyond_its_strikes(highest, is_flagged):
    class Doubled(Lognormal):
        def band(self, level):
            lower, upper = super().band(level)
            return lower, upper * (2 if self.terms.contract_month == MONTHS[2] else 1)

    fits = [(Doubled(c.terms, 50.0, 0.3), frozenset()) for c in made_day(dict.fromkeys(MONTHS, 50.0)).chains]
    fan = Fan(Black, fits, dict.fromkeys(MONTHS, MonthMarket((1, highest), {})), defaults().bands)
    assert ["out_of_line" in fan.flags(index, 0.95) for index in range(5)] == [False, False, is_flagged, False, False]


@given(st.floats(0.1, 1.0), st.floats(0.5, 1.0))
def test_a_smooth_term_structure_is_never_out_of_line(front, decay):
    vols = front * decay ** np.linspace(0, 1, 5)
    assert not any(flags_with_floor(0, math.nan, vols=vols))


def test_every_flag_is_listed_and_each_that_blocks_has_a_cure():
    assert set(FLAGS) >= LEVEL_FLAGS
    assert blocking(["fallback_rate", "intraday", "short_window", "simulated", "unheard_of"], "eia") == [
        *("intraday", "short_window", "simulated", "unheard_of")
    ]
    listed = cli("flags", "--format", "json").rows
    assert {row["flag"] for row in listed} == set(FLAGS)
    assert all(row["cure"] for row in listed if row["grade"] != "note")
