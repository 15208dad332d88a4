from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from model_support import history_of
from reading import read, saved

from strikeband.models.calibration import calibrate
from strikeband.models.fits.normal import normal_vols
from strikeband.models.market import implied
from strikeband.models.market.assembly import Session, Settlements
from strikeband.models.market.chain import SCREENED_OUT, Day
from strikeband.models.market.rates import Curve
from strikeband.models.pricing import bachelier, black
from strikeband.tasks.calibrate import market_data
from strikeband.tasks.query.dataset import FileDataset
from strikeband.tasks.readers.arguments import checked_hints
from support import case, defaults, made_day, real

REPORTS = {"cme/stlnymex-2015-10-29.txt": 0.003, "cme/stlnymex-2020-02-10.txt": 0.015}
DOUBTS = {"atm_outlier", "rough_quotes", "parity_mismatch", "failed_screen"}
COLUMNS = ("is_call", "strike", "settle", "volume", "open_interest")


@cache
def chains(path, rate=0.015):
    """Each chain of a file, as the session and the settlements that it is built from."""
    data = FileDataset([path], defaults(), checked_hints())
    curve, found = Curve(np.array([1e5]), np.array([rate])), []
    tables = {name: data.table(name) for name in ("options", "futures", "vol_quotes")}
    for day in market_data.build_days(tables, data.rates, data.params, data.quoted, data.free).values():
        for chain in (*day.chains, *day.spare_chains):
            terms = chain.terms
            futures = {} if "parity_futures" in chain.flags else {terms.contract_month: terms.futures}
            columns = [getattr(chain.quotes, name) for name in COLUMNS]
            options = Settlements(chain.symbol, terms.contract_month, terms.option_expiry, *columns)
            found.append((Session(day.product, day.trade_date, futures, curve, defaults().quotes), options))
    return found


def good():
    return chains(case("mistakes/good.csv"))[0]


def cut(options, rows):
    return replace(options, **{name: getattr(options, name)[rows] for name in COLUMNS})


def changed(options, row, price):
    return replace(options, settle=np.where(np.arange(len(options.settle)) == row, price, options.settle))


def bounds(chain):
    """The 95% bounds of `black` and of `eia` on one day, from their formulas."""
    terms, z = chain.terms, np.array([-1.96, 1.96])
    calendar, business = (chain.atm_vol * years**0.5 for years in (terms.years, terms.business_days / 252))
    return terms.futures * np.exp([z * calendar - calendar**2 / 2, z * business])


def losses(found):
    built = [session.chain(options) for session, options in found]
    before = [implied.black_vols(c.terms, c.quotes.is_call, c.quotes.strike, c.quotes.settle, c.tick, 1) for c in built]
    usable = sum(np.isfinite(vols).sum() for vols, _ in before)
    return built, 1 - sum(chain.quotes.has_vol.sum() for chain in built) / usable


def test_the_screens_reasons_are_in_the_closed_list():
    assert set(SCREENED_OUT) < {reason.value for reason in implied.Reason}


@pytest.mark.parametrize("model", ["eia", "black", "normal"])
def test_a_typo_is_left_out_and_the_band_stands(model):
    typo, clean = (read(case(f"mistakes/{name}.csv")).fit(model) for name in ("typo", "good"))
    assert typo.quotes().query("reason == 'outlier'")[["type", "strike"]].to_numpy().tolist() == [["put", 50]]
    assert typo.bands()[["lower", "upper"]].to_numpy() == pytest.approx(
        clean.bands()[["lower", "upper"]].to_numpy(), rel=0.005
    )
    assert "atm_outlier" in typo.bands()["flags"][0]


def test_zeros_and_outliers_do_not_move_the_futures_price_from_parity():
    session, options = good()
    zeros = replace(options, settle=np.where(options.strike > 53, 0, changed(options, 8, 4.4).settle))
    chain = replace(session, futures={}).chain(zeros)
    assert chain.terms.futures == pytest.approx(50.25, abs=0.01)
    assert set(chain.quotes.reason[options.strike > 53]) == {"zero_price"}
    assert chain.quotes.reason[8] == "outlier"


def test_a_price_that_runs_the_wrong_way_at_the_end_of_a_wing_is_left_out():
    session, options = good()
    last = options.is_call.sum() - 1
    reasons = session.chain(changed(options, last, 15.6)).quotes.reason
    assert reasons[last] in {"out_of_order", "outlier"} and (reasons != "").sum() == 1


def test_strikes_below_zero_are_screened_too():
    def price(terms, strike, is_call):
        return bachelier.price(terms.futures, strike, terms.years, terms.rate, 40, is_call) * np.where(
            (strike == -4) & ~is_call, 1.3, 1
        )

    chain = made_day({"2021-06": 5.0}, price, strikes=range(-20, 30, 2)).chains[0]
    assert chain.quotes.strike[~chain.quotes.passed_screen].tolist() == [-4]
    assert np.isnan(normal_vols(chain)[~chain.quotes.passed_screen]).all()


def test_parity_follows_the_chains_scatter_up_to_the_setting():
    session, options = chains(case("mistakes/yesterdays-futures.csv"))[0]
    chain = session.chain(options)
    assert chain.flags & DOUBTS == {"parity_mismatch"} and chain.quotes.passed_screen.all()
    noise = np.where(options.is_call, 0.2 * np.sin(options.strike * 5), 0)
    off = replace(session, futures={"2020-06": 50.7})
    assert "parity_mismatch" in off.chain(options).flags
    assert "parity_mismatch" not in off.chain(replace(options, settle=options.settle + noise)).flags
    strict = session.settings.model_copy(update={"parity_tolerance": 0.001})
    near = replace(session, futures={"2020-06": 50.35})
    assert "parity_mismatch" not in near.chain(options).flags
    assert "parity_mismatch" in replace(near, settings=strict).chain(options).flags


@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda o: replace(o, is_call=~o.is_call), "swapped"),
        (lambda o: replace(o, settle=o.settle * 100), "as if in cents"),
        *[(lambda o, by=by: replace(o, strike=o.strike * by), "wrong scale, too large") for by in (10, 100)],
        *[(lambda o, by=by: replace(o, strike=o.strike / by), "wrong scale, too small") for by in (10, 100)],
        (lambda o: replace(o, option_expiry=date(2020, 6, 17)), "after their futures"),
    ],
)
def test_a_chain_that_cannot_be_right_fails_and_says_why(damage, words, twins):
    session, options = good()
    chain = session.chain(damage(options if twins else cut(options, options.is_call == (options.strike > 50.25))))
    assert "failed_screen" in chain.flags and set(chain.quotes.reason) == {"failed_chain"}
    day = Day(session.product, session.trade_date, (chain,))
    (fit,) = calibrate(defaults().model("black"), day, history_of(day), defaults().bands)
    assert fit.status == "failed_screen" and words in fit.reason


def test_a_stray_or_failed_chain_gives_way_to_the_next_symbol():
    report = chains(real("cme/stlnymex-2020-02-10.txt"))
    month = {o.symbol: (s, o) for s, o in report if o.contract_month == "2020-06"}
    (session, european), (_, american) = month["LN"], month["ON"]
    assert session.day([american, european]).chains[0].symbol == "LN"
    for bad in (cut(european, [3]), replace(european, strike=european.strike * 10)):
        day = session.day([bad, american])
        assert [chain.symbol for chain in (*day.chains, *day.spare_chains)] == ["ON", "LN"]


def test_a_stray_quote_gives_way_to_a_vendors_vols(tmp_path):
    stray = "".join(case("mistakes/good.csv").read_text().splitlines(keepends=True)[:2])
    vols = "trade_date,product,contract_month,moneyness,vol\n2020-02-10,CL,2020-06,1.0,0.35\n"
    band = read(saved(tmp_path, stray), saved(tmp_path, vols, "vols.csv")).fit("black").bands().iloc[0]
    assert band.vol == pytest.approx(0.35) and "vendor_vols" in band["flags"]


@pytest.mark.parametrize("name", REPORTS)
def test_the_exchanges_reports_pass(name):
    built, lost = losses(chains(real(name), REPORTS[name]))
    assert lost <= 0.002
    assert not any(chain.flags & (DOUBTS - {"rough_quotes"}) for chain in built)


@pytest.mark.slow
def test_the_spring_of_2020_passes():
    built, lost = losses(chains(real("wti-2020")))
    assert lost <= 0.0002 and not any(chain.flags & (DOUBTS - {"rough_quotes"}) for chain in built)


@pytest.mark.parametrize("twins", [True, False])
@pytest.mark.parametrize("name", REPORTS)
def test_an_error_at_the_money_keeps_the_band_or_is_flagged(name, twins):
    tried = 0
    for session, whole in chains(real(name), REPORTS[name]):
        chain = session.chain(whole)
        futures = chain.terms.futures
        options = whole if twins else cut(whole, chain.quotes.out_of_the_money(futures))
        if len(set(options.strike)) < 12:
            continue
        clean = session.chain(options)
        for row in implied.at_the_money_pair(clean.quotes, clean.quotes.black_vol, futures, futures / 10):
            for factor in (0.9, 1.1):
                wrong = session.chain(changed(options, row, options.settle[row] * factor))
                assert wrong.flags & DOUBTS or bounds(wrong) == pytest.approx(bounds(clean), rel=0.005)
                tried += 1
    assert tried > 200


def test_random_smiles_rounded_to_the_tick_lose_nothing():
    random = np.random.default_rng(13)
    for _ in range(150):
        level, vol, skew, curve = random.uniform([15, 0.15, -0.2, 0], [140, 0.9, 0.2, 0.2])

        def price(terms, strike, is_call, vol=vol, skew=skew, curve=curve):
            x = np.log(strike / terms.futures)
            vols = vol * (1 + skew * x + curve * x * x)
            return np.maximum(black.price(terms.futures, strike, terms.years, terms.rate, vols, is_call).round(2), 0.01)

        strikes = np.unique((random.uniform(0.5, 1.7, random.integers(3, 60)) * level * 2).round() / 2)
        chain = made_day({random.choice(["2021-04", "2021-08", "2022-06"]): level}, price, strikes=strikes).chains[0]
        assert chain.quotes.passed_screen.all() and not chain.flags & DOUBTS


def made_chain(futures=60.2, step=1.0, skew=-0.3, bend=0.5):
    """A session and its settlements, from a smooth smile rounded to the tick."""

    def price(terms, strike, is_call):
        x = np.log(strike / terms.futures)
        vols = 0.35 + skew * x + bend * x * x
        return black.price(terms.futures, strike, terms.years, terms.rate, vols, is_call).round(3)

    day = made_day({"2021-07": futures}, price, strikes=60 + step * np.arange(-7, 8), code="NG")
    (chain,), curve = day.chains, Curve(np.array([1e5]), np.array([0.02]))
    columns = [getattr(chain.quotes, name) for name in COLUMNS]
    options = Settlements(chain.symbol, "2021-07", chain.terms.option_expiry, *columns)
    return Session(day.product, day.trade_date, {"2021-07": futures}, curve, defaults().quotes), options


@pytest.mark.parametrize("has_futures", [True, False])
@pytest.mark.parametrize("step", [0.5, 1.0])
def test_an_error_near_the_money_of_a_smooth_smile_is_removed_and_blocks_nothing(step, has_futures):
    session, options = made_chain(step=step)
    session = session if has_futures else replace(session, futures={})
    clean = session.chain(options)
    assert not clean.flags & DOUBTS
    for row in np.flatnonzero(np.abs(options.strike - 60.2) < step):
        for factor in (0.9, 1.1):
            wrong = session.chain(changed(options, row, options.settle[row] * factor))
            assert np.flatnonzero(~wrong.quotes.passed_screen).tolist() == [row]
            assert wrong.flags & DOUBTS <= {"atm_outlier"} and bounds(wrong) == pytest.approx(bounds(clean), rel=0.002)


@pytest.mark.parametrize(("bend", "is_rough"), [(0.0, False), (4.0, True)])
def test_the_gap_left_by_an_outlier_blocks_only_if_the_smile_bends_across_it(bend, is_rough):
    session, options = made_chain(step=2.0, bend=bend)
    (row,) = np.flatnonzero((options.strike == 60) & ~options.is_call)
    flags = session.chain(changed(options, row, options.settle[row] * 1.5)).flags
    assert "atm_outlier" in flags and ("rough_quotes" in flags) == is_rough


def test_scatter_in_a_made_chain_excuses_a_gap_in_parity():
    session, options = made_chain()
    off, noise = replace(session, futures={"2021-07": 60.7}), np.where(options.is_call, np.sin(options.strike * 5), 0)
    assert "parity_mismatch" in off.chain(options).flags
    assert "parity_mismatch" not in off.chain(replace(options, settle=options.settle + 0.2 * noise)).flags


@pytest.mark.parametrize(
    ("column", "factor", "words"),
    [("strike", 10, "too large"), ("strike", 0.1, "too small"), ("settle", 100, "as if in cents")],
)
def test_a_made_chain_on_the_wrong_scale_fails_with_no_twins_to_show_it(column, factor, words):
    session, options = made_chain()
    options = cut(options, options.is_call == (options.strike > 60.2))
    assert words in session.chain(replace(options, **{column: getattr(options, column) * factor})).fault


def test_a_stray_quote_hides_no_chain_where_neither_has_an_at_the_money_vol():
    session, options = made_chain()
    calls = cut(options, options.is_call)
    stray, whole = cut(calls, [0]), replace(calls, symbol="ON")
    assert [chain.symbol for chain in session.day([stray, whole]).chains] == ["ON"]
