import math

import numpy as np
import pandas as pd
import pytest
from reading import read, refused, rows, saved

from strikeband.models.pricing import black
from strikeband.tasks.calibrate import market_data as markets
from support import real

WORKBOOK, NEARBYS = "vols/cl-constant-maturity.xlsx", "futures/cl-ng-nearbys.csv"
FUTURES = "date,CLJ21,CLM21,CLZ21,CLZ23\n2021-03-01,60,59,55,50\n"


@pytest.fixture(scope="module")
def history():
    return read(real(WORKBOOK), real(NEARBYS))


def chains(tmp_path, vols, name="vols.csv"):
    dataset = read(saved(tmp_path, vols, name), saved(tmp_path, FUTURES, "futures.csv")).dataset
    return {chain.terms.contract_month: chain for chain in dataset.day(dataset.keys[0]).chains}


@pytest.mark.parametrize(
    "text",
    [
        "date,product,tenor,iv\n2021-03-01,CL,1M,0.4\n2021-03-01,CL,1Y,0.3\n",
        "date,product,tenor_days,moneyness,vol\n2021-03-01,CL,30,100,40\n2021-03-01,CL,365,100,30\n",
        "CL at-the-money vols\nDate,1 month,12M\n2021-03-01,40%,30%\n",
    ],
)
def test_tenors_are_interpolated_in_total_variance(tmp_path, text):
    found = chains(tmp_path, text, "cl.csv")
    assert list(found) == ["2021-04", "2021-06", "2021-12"]
    assert found["2021-04"].atm_vol == pytest.approx(0.4)
    days = found["2021-12"].terms.days
    variance = 0.4**2 * 30 + (0.3**2 * 365 - 0.4**2 * 30) * (days - 30) / 335
    assert found["2021-12"].atm_vol == pytest.approx(math.sqrt(variance / days))


def test_a_smile_becomes_a_chain_whose_prices_give_its_vols_back(tmp_path):
    text = "date,contract,strike,iv\n2021-03-01,CLM21,55,0.42\n2021-03-01,CLM21,60,0.37\n2021-03-01,CLM21,70,0.39\n"
    chain = chains(tmp_path, text)["2021-06"]
    terms, quotes = chain.terms, chain.quotes
    assert (chain.priced, "vendor_vols" in chain.flags, chain.atm_vol) == (False, True, pytest.approx(0.38))
    implied = black.implied_vol(quotes.settle, 59, quotes.strike, terms.years, terms.rate, quotes.is_call)
    assert implied == pytest.approx([0.42, 0.37, 0.39] * 2)


def test_a_months_own_prices_beat_a_vendors_vols(tmp_path):
    chain = "date,contract,type,strike,settle\n2021-03-01,CLM21,C,62,3\n2021-03-01,CLM21,P,58,3\n"
    saved(tmp_path, chain, "options.csv")
    saved(tmp_path, "date,product,tenor,iv\n2021-03-01,CL,3M,0.4\n", "vols.csv")
    saved(tmp_path, FUTURES)
    dataset = read(tmp_path).dataset
    assert [chain.priced for chain in dataset.day(dataset.keys[0]).chains] == [False, True]


def test_vols_that_could_be_percent_or_decimals_are_refused_with_the_flag(tmp_path):
    path = saved(tmp_path, "date,contract,iv\n2020-04-21,CLM20,6.32\n")
    with refused("--quoted-in"):
        read(path)
    assert rows(read(path, quoted_in="decimal"), "vol_quotes", "vol") == [(6.32,)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,90%,100%,110%\n2021-03-01,44,40,38\n", "--tenor"),
        ("date,contract,moneyness,iv\n2021-03-01,CLM21,-0.1,0.4\n2021-03-01,CLM21,0.1,0.4\n", "centred on 0"),
    ],
)
def test_vols_that_cannot_be_placed_are_refused(tmp_path, text, cause):
    with refused(cause):
        read(saved(tmp_path, text), product="CL")


def test_the_workbooks_absurd_vols_are_rejected_and_april_2020_is_kept(history):
    vols = history.table("vol_quotes").query("moneyness == 1").set_index(["trade_date", "tenor_days"])["vol"]
    assert vols["2006-01-03", 30] == 0.3105
    assert list(vols["2018-07-23"].index) == [30, 61, 91, 182, 730]
    assert vols["2020-04-21", 30] == pytest.approx(5.544, abs=1e-3)
    assert history.table("vol_quotes")["vol"].between(0.11, 6.4).all()
    assert len(history.table("rejects")) < 250


def test_the_smiles_bring_their_own_futures_and_repeats_count_once():
    market = read(real("vols/ng-second-month-smiles.csv"))
    assert market.table("rejects").empty
    dataset = market.dataset
    (chain,) = dataset.day(dataset.keys[0]).chains
    assert (chain.terms.contract_month, chain.terms.futures) == ("2011-08", 4.857)
    assert (chain.terms.days, chain.atm_vol) == (50, pytest.approx(0.345243488))


@pytest.mark.slow
def test_eighteen_years_of_one_day_bands_hold_nine_outcomes_in_ten(history):
    dataset, futures = history.dataset, history.table("futures").query("product == 'CL'")
    tables = {name: dataset.table(name) for name in ("futures", "options", "vol_quotes")}
    settles = dict(
        zip(zip(futures["trade_date"].dt.date, futures["contract_month"], strict=True), futures["settle"], strict=True)
    )
    scores = pd.Series(
        np.log(settles.get((terms.option_expiry, terms.contract_month), np.nan) / terms.futures)
        / (chain.atm_vol * math.sqrt(terms.business_days / 252))
        for day in markets.build_days(tables, dataset.rates, dataset.params, dataset.quoted, dataset.free).values()
        for chain in day.chains
        if 11 <= (terms := chain.terms).business_days <= 262
    ).dropna()
    assert len(scores) > 50_000
    assert ((scores < -1.96).mean(), (scores > 1.96).mean()) == pytest.approx((0.090, 0.019), abs=0.004)
