"""Notices any change to what a model answers on a simulated day, so that none is made by accident.

The other tests show that the numbers are right. After a change that is meant to move them, record them again with
STRIKEBAND_RECORD=1, and read the diff of `recorded.csv`.
"""

import os
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import strikeband
from strikeband.models.fits.registry import MODELS
from strikeband.tasks.sources.simulate import Simulation, write_simulation
from support import defaults

RECORD = Path(__file__).with_name("recorded.csv")
MARKET = Simulation(date(2025, 7, 1), days=300, months=4, strikes=17, seed=5, option_days=2, free_data=True)
KEY = ["model", "product", "contract_month"]
# A search ends at a slightly different point on another processor.
TOLERANCES = {"mixture": 5e-3, "merton": 5e-3, "spline": 1e-3, "garch": 1e-3, "egarch": 1e-3, "regime": 1e-3}


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    return strikeband.read(write_simulation(tmp_path_factory.mktemp("market"), MARKET, defaults()))


def answers(market, model):
    fit = market.fit(model)
    summary = fit.summary().query("status == 'ok'")[[*KEY, "quotes", "mean", "deviation", "skew", "vol_30d"]]
    rows = summary.merge(fit.bands(0.95)[[*KEY, "vol", "lower", "upper", "flags"]])
    for row in rows.itertuples():
        distribution = fit.distribution(row.contract_month, product=row.product)
        low, high = (share * distribution.terms.futures for share in (0.9, 1.1))
        values = {"cdf": distribution.cdf(low), "pdf": distribution.pdf(high)}
        if model != "proxy":
            values |= {"put": distribution.price(low, "put"), "smile": distribution.smile(low)}
            values |= {name: getattr(distribution, name)(high, "call") for name in ("delta", "gamma", "vega", "theta")}
        rows.loc[row.Index, list(values)] = list(map(float, values.values()))
    return rows


@pytest.mark.parametrize("model", MODELS)
def test_a_model_answers_as_recorded(market, model):
    found, recorded = answers(market, model), pd.read_csv(RECORD)
    if os.environ.get("STRIKEBAND_RECORD"):
        recorded = pd.concat([recorded.query("model != @model"), found]).sort_values(KEY)
        recorded.to_csv(RECORD, index=False, float_format="%.7g")
    expected = recorded.query("model == @model")[found.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=TOLERANCES.get(model, 1e-5), atol=1e-7)
