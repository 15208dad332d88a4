from datetime import date

import numpy as np
import pytest

import strikeband
from strikeband.models.market.assembly import Session
from strikeband.models.market.rates import Curve
from strikeband.models.simulation import DYNAMICS, Simulator, simulated_rate
from strikeband.tasks.sources.simulate import Simulation, write_simulation
from support import defaults

DAY = date(2024, 3, 1)


def chains(code):
    product = defaults().markets[code]
    day = next(Simulator(product, DYNAMICS[code], 12, 25).run([DAY], seed=1))
    days = np.arange(1.0, 800)
    curve = Curve(days, np.array([simulated_rate(n) for n in days]))
    return Session(product, DAY, day.futures, curve, defaults().quotes).day(day.options).chains


@pytest.mark.parametrize(("code", "lean"), [("CL", -1), ("NG", 1)])
def test_crude_skews_down_and_gas_up(code, lean):
    quotes = chains(code)[2].quotes
    outer = quotes[quotes.has_vol & quotes.out_of_the_money(chains(code)[2].terms.futures)]
    assert np.sign(np.polyfit(np.log(outer.strike), outer.black_vol, 1)[0]) == lean
    assert np.allclose(
        quotes.settle / chains(code)[2].tick % 1 * (1 - quotes.settle / chains(code)[2].tick % 1), 0, atol=1e-6
    )


def test_vol_falls_with_maturity_and_gas_is_dearer_in_winter():
    assert chains("CL")[1].atm_vol > chains("CL")[-1].atm_vol + 0.02
    gas = {chain.terms.contract_month: chain.terms.futures for chain in chains("NG")}
    assert gas["2025-01"] > 1.15 * gas["2024-07"]


def test_paths_follow_the_law_that_prices_the_options():
    product = defaults().markets["CL"]
    simulator, month = Simulator(product, DYNAMICS["CL"], 6, 5), "2024-08"
    dates = [DAY, date(2024, 5, 1), product.option_expiry(month)]
    paths = [list(simulator.run(dates, seed, first_with_options=date.max)) for seed in range(3000)]
    start, ends = paths[0][0].futures[month], np.array([path[-1].futures[month] for path in paths])
    weights, means, variances = simulator.true_components(month, DAY, start)
    deviation = np.sqrt((weights * means**2 * np.exp(variances)).sum() - start**2)
    assert ends.mean() == pytest.approx(start, abs=3 * deviation / np.sqrt(len(ends)))
    assert ends.std() == pytest.approx(deviation, rel=0.04)


def test_the_weekly_figures_and_forecasts_are_read_back_labelled_simulated(tmp_path):
    files = write_simulation(tmp_path, Simulation(date(2025, 6, 30), 30, 3, 5, 1, option_days=1))
    market = strikeband.read(*files)
    assert market.table("rejects").empty
    for name in ("positions", "inventories", "forecasts"):
        assert set(market.table(name)["source"]) == {"simulated"}
    assert market.table("inventories")["released"].min() < market.table("futures")["trade_date"].min()
    assert set(market.table("inventories")["series"]) == set(defaults().services.eia.series)
