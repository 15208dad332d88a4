"""Bands and chances for a period's prices, against reference values and on real days."""

from dataclasses import replace
from datetime import date

import pytest
from model_support import futures_of, spring_market
from reading import read, refused, saved

import strikeband
from strikeband.core import params_file
from strikeband.models.errors import UsageError
from strikeband.models.market.periods import Period, coming_periods
from strikeband.models.paths.curve import NoPaths
from strikeband.models.paths.prices import average_price, chance_of_touching
from strikeband.models.paths.schedule import Schedule, settling_days
from strikeband.models.paths.settings import AverageSettings
from support import CME_2020, cli, defaults, real, real_market

DAY, SETTINGS = date(2021, 3, 10), AverageSettings()
RATES = "rates/DTB3.csv"
PRICES = {f"2021-{month:02}": 60.0 + month for month in range(4, 11)}


@pytest.fixture(scope="module")
def fits():
    return {code: real_market(CME_2020, 0.015).fit("spline", code) for code in ("CL", "NG")}


# The reference values come from a separate, plain simulation.
@pytest.mark.parametrize(
    ("product", "period", "forward", "band"),
    [
        ("CL", "2020-06", 50.50, (31.3, 67.9)),
        ("CL", "2020-Q4", 50.79, (27.8, 72.7)),
        ("CL", "2021", 50.78, (26.6, 75.9)),
        ("NG", "2020-Q4", 2.252, (1.312, 3.499)),
        ("NG", "2021-03", 2.438, (1.305, 5.311)),
    ],
)
def test_an_average_keeps_the_markets_skew_and_settles_as_its_swaps_do(fits, product, period, forward, band):
    (row,) = fits[product].average(period, 0.95).to_dict("records")
    assert row["forward"] == pytest.approx(forward, rel=3e-4)
    assert (row["lower"], row["upper"]) == pytest.approx(band, abs=0.01 * forward)


def test_what_a_period_settles_on_can_be_overridden(fits):
    assert fits["NG"].average("2020-Q4", 0.95, settle="daily")["forward"][0] == pytest.approx(2.417, abs=5e-4)
    june = fits["CL"].average("2020-06", 0.95, settle="last-day")
    assert (june["forward"][0], june["settle"][0]) == (fits["CL"].distribution("2020-06").futures, "last-day")
    with pytest.raises(UsageError, match="last-day"):
        fits["CL"].average("2020-06", settle="weekly")


def test_the_chance_of_touching_a_price(fits):
    def chance(product="CL", **asked):
        return fits[product].probability(period="2020-03:2020-12", ever=True, **asked).iloc[0]

    low, high, either = (
        chance(**asked)["probability"] for asked in ({"below": 30}, {"above": 65}, {"above": 65, "below": 30})
    )
    assert (low, chance(below=35)["probability"]) == pytest.approx((0.148, 0.287), abs=0.005)
    assert max(low, high) < either < low + high
    assert chance("NG", above=3)["settle"] == "daily"
    for asked in ({"above": 30, "below": 65}, {"below": 30, "settle": "last-day"}):
        with pytest.raises(UsageError):
            chance(**asked)


def test_a_periods_answer_is_the_same_alone_among_others_and_in_the_fan(fits):
    alone, fan = fits["NG"].average("2020-06", 0.95), fits["NG"].monthly_averages(level=0.95)
    assert fan["period"].tolist() == Period("2020-03", "2022-02").months
    assert fan.iloc[3].equals(alone.iloc[0]) and fits["NG"].average(["2020-Q3", "2020-06"], 0.95).iloc[1].equals(
        alone.iloc[0]
    )
    line = fits["NG"].plot_averages("2020-Q2").axes[0].lines[0]
    assert list(line.get_ydata()[::2]) == fan["forward"][1:4].tolist()


def test_an_average_is_blocked_at_the_levels_at_which_a_month_of_it_is():
    fit = strikeband.read(real(CME_2020), real(RATES), params={"bands.block": ["beyond_strikes"]}).fit("spline", "CL")
    verdicts = []
    for level in (0.5, 0.99):
        months = fit.bands(level).set_index("contract_month")["usable"]
        verdicts.append(fit.average("2020-09", level)["usable"][0])
        assert verdicts[-1] == months[["2020-10", "2020-11"]].all()
    chances = [fit.probability(period="2020-09", below=price)["usable"][0] for price in (48, 15)]
    assert verdicts == chances == [True, False]


def test_a_settle_typed_ten_times_too_high_blocks_the_averages_that_use_it(tmp_path):
    text = real(CME_2020).read_text("latin-1")
    line = next(line for line in text[text.index("\nCL ") :].splitlines() if line.startswith("SEP20"))
    path = saved(tmp_path, text.replace(line, line.replace(" 50.69 ", "506.90 ")))
    found = strikeband.read(path, real(RATES)).fit("black", "CL").average(["2020-Q2", "2020-Q3"], 0.95)
    assert found["forward"][1] > 150 and found["usable"].tolist() == [True, False]


def test_in_april_2020_an_average_stays_near_the_bands_of_the_contracts_around_it():
    fit = spring_market().fit("spline", "CL", date="2020-04-21")
    assert fit.average("2020-06", 0.95)["upper"][0] < fit.distribution("2020-09").band(0.95)[1]


def test_calibrateds_average_has_its_stretched_floor(tmp_path):
    rows = "".join(f"2026-11-10,CL,2027-{month:02},70,0.4\n" for month in range(1, 10))
    market = read(saved(tmp_path, f"trade_date,product,contract_month,futures,vol\n{rows}"))
    black, calibrated = (market.fit(model).average("2027-Q2", 0.95).iloc[0] for model in ("black", "calibrated"))
    assert calibrated["forward"] == pytest.approx(70) and calibrated["lower"] < 0.75 * black["lower"]


def test_every_product_has_an_average_and_a_normal_models_is_symmetric():
    market = strikeband.read(real(CME_2020), params={"products.HO": "builtin", "products.RB": "builtin"})
    found = market.fit("normal").average("2020-04", 0.95)
    assert set(found["product"]) == {"CL", "NG", "HO", "RB"}
    assert list((found["lower"] + found["upper"]) / 2) == pytest.approx(list(found["forward"]), rel=0.002)


@pytest.fixture(scope="module")
def vols(tmp_path_factory):
    rows = "".join(f"{DAY},CL,{month},{price},0.4\n" for month, price in PRICES.items())
    return saved(tmp_path_factory.mktemp("vols"), f"trade_date,product,contract_month,futures,vol\n{rows}")


@pytest.fixture(scope="module")
def schedule(vols):
    """Makes a period's schedule from a curve with no flags and some changes."""
    curve = read(vols).fit("black").snapshots[0].curve
    fitted = {month: (distribution, frozenset()) for month, (distribution, _) in curve.fits.items()}
    curve = replace(curve, fits=fitted, past=futures_of())
    return lambda period, **changes: Schedule.of(replace(curve, **changes), Period.parse(period))


def test_the_front_month_rolls_after_its_last_trade(schedule):
    # May's contract last trades on 20 April, the 13th of April's 21 business days.
    found = schedule("2021-04")
    assert {each.month: days for each, days in found.contracts.items()} == {"2021-05": 13, "2021-06": 8}
    assert found.forward == pytest.approx((13 * 65 + 8 * 66) / 21) and not found.flags(SETTINGS)


def test_brent_settles_on_most_english_bank_holidays():
    brent = params_file.load(overrides={"products.BZ": "builtin"}).params.markets["BZ"]
    days, months, _ = settling_days(brent, Period.parse("2021-05"))
    assert len(days) == 21 and list(map(str, months[[0, -2, -1]])) == ["2021-07", "2021-07", "2021-08"]


def test_past_days_enter_at_their_settles_and_a_missing_one_is_named(schedule):
    past = [(date(2021, 3, day), "2021-04", 50.0 + day) for day in (1, 2, 3, 4, 5, 8, 9)]
    found = schedule("2021-03", past=futures_of(*zip(*past, strict=True)))
    assert found.fixed.tolist() == [51, 52, 53, 54, 55, 58, 59, 64]
    assert average_price(found, SETTINGS).mean == pytest.approx((446 + 8 * 64 + 7 * 65) / 23)
    assert chance_of_touching(found, SETTINGS, below=51.5) == 1 and chance_of_touching(found, SETTINGS, below=51) < 0.05
    with pytest.raises(NoPaths, match=r"1 of those lack .* 2021-03-03 \(2021-04\)"):
        schedule("2021-03", past=futures_of(*zip(*past[:2], *past[3:], strict=True)))


def test_a_period_that_has_ended_is_a_known_price(schedule):
    days, months, _ = settling_days(defaults().markets["CL"], Period.parse("2021-02"))
    found = schedule("2021-02", past=futures_of(days, months, [55] * len(days)))
    outcomes = average_price(found, SETTINGS)
    assert outcomes.band(0.95) == pytest.approx((55, 55)) and found.flags(SETTINGS) == {"already_fixed"}
    assert (outcomes.probability(above=54), outcomes.probability(below=54)) == (1, 0)


def test_what_is_held_flat_or_interpolated_is_flagged_and_a_months_doubts_are_passed_on(schedule):
    def flags(period, **changes):
        return schedule(period, **changes).flags(SETTINGS)

    assert flags("2021-04:2021-09") == {"past_quoted_months"}
    assert flags("2021-Q4") == {"past_quoted_months", "mostly_unquoted"}
    whole = schedule("2021-04").curve
    prices, fits = ({month: each[month] for month in each if month != "2021-06"} for each in (whole.prices, whole.fits))
    fits["2021-07"] = fits["2021-07"][0], frozenset({"rough_quotes"})
    assert flags("2021-04", prices=prices, fits=fits) == {"interpolated_futures", "interpolated_vols", "rough_quotes"}
    assert flags("2021-07", fits=fits) == set()
    assert flags("2021-07", doubts={"2021-09": frozenset({"wrong_settle"})}) == {"wrong_settle"}
    assert "mostly_unquoted" in flags("2021-04", fits={"2021-10": fits["2021-10"]})


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *[("2020-6", "2020-06"), ("q3 2020", "2020-Q3"), ("2020Q3", "2020-Q3"), (2021, "2021"), ("Cal 2021", "2021")],
        *[("2020-07:2020-09", "2020-Q3"), ("2020-Q4:2021-Q1", "2020-10:2021-03"), ("2021:2022", "2021-01:2022-12")],
    ],
)
def test_a_period_is_read_as_people_write_it(typed, name):
    assert str(Period.parse(typed)) == name and Period.parse(name) == Period.parse(typed)


@pytest.mark.parametrize(
    "typed", ["", "2020-13", "2020-Q5", "2021-03:2020-11", "2020:", "0001", "2020:2040", "2020-06-01"]
)
def test_a_wrong_period_is_wrong_usage(typed):
    assert "--period" in cli("average", strikeband.SAMPLE, "--period", typed, code=2).err


def test_the_coming_periods_have_not_begun():
    assert list(map(str, coming_periods(date(2020, 12, 31), 2, 1))) == ["2021-Q1", "2021-Q2", "2021"]
    assert list(map(str, coming_periods(date(2021, 1, 1), 1, 1))) == ["2021-Q2", "2022"]


def test_the_command_answers_from_a_vendors_vols_and_says_when_a_period_runs_past_them(vols, schedule):
    answer = cli(
        "average", vols, "--period", "2021-04,2021-Q4", "--period", "2021-03", "--level", "95%", "--format", "json"
    )
    april, quarter = answer.rows
    assert " ".join(april) == "trade_date product period forward level lower upper flags usable model settle"
    assert (april["lower"], april["upper"]) == pytest.approx(
        average_price(schedule("2021-04"), SETTINGS).band(0.95), rel=1e-3
    )
    assert (
        "mostly_unquoted" in quarter["flags"]
        and "CL 2021-Q4 runs past the quoted months (2021-05 to 2021-10" in answer.err
    )
    assert "no prices for CL 2021-03" in answer.err
    fit = read(vols).fit()
    assert fit.probability(period="2021-04", above=april["lower"], below=april["upper"])["probability"][
        0
    ] == pytest.approx(0.95, abs=1e-4)
    with refused("ingest those futures"):
        fit.average("2021-03")
    asked = "prob", vols, "--period", "2021-04", "--above", 75, "--format", "json"
    chances = [cli(*asked, *more).rows[0]["probability"] for more in (["--settle", "last-day"], [], ["--ever"])]
    assert chances == sorted(set(chances))
    assert "add --period" in cli("prob", vols, "--above", 75, "--ever", code=2).err
