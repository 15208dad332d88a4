"""Helpers for the models' tests."""

from datetime import date
from functools import cache

import numpy as np

import strikeband
from strikeband.models.calibration import calibrate
from strikeband.models.market.history import FuturesHistory, History
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows
from support import CME_2020, defaults, real, real_market

REAL_RATES = "rates/bill-rates-2002-2021.csv", "rates/yield-curve-rates-1990-2021.csv"


def futures_of(days=(), months=(), settles=()):
    return FuturesHistory(np.array(days, "datetime64[D]"), np.array(months, "datetime64[M]"), np.array(settles, float))


def history_of(day, futures=None):
    return History(futures or futures_of(), atm_history(at_the_money_rows([day]), day.product.code))


def fitted(name, day, futures=None, **settings):
    """Each month's fit by the named model, with its `bands`, and a `distribution` rebuilt from the parameters alone."""
    model = defaults().model(name)
    model = type(model)(model.settings.model_copy(update=settings))
    fits = calibrate(model, day, history_of(day, futures), defaults().bands)
    for fit in fits:
        fit.distribution = model.distribution(fit.terms, fit.parameters) if fit.status == "ok" else None
        fit.bands = {level: (band.lower, band.upper) for level, band in fit.checked.items()}
    return fits


def real_day(name, product):
    day, rate = (date(2020, 2, 10), 0.015) if name == CME_2020 else (date(2015, 10, 29), 0.003)
    return real_market(name, rate).dataset.day((day, product))


def spring_day(month, day):
    """A day of WTI's options in 2020, with futures from parity and an assumed rate."""
    return real_market("wti-2020", 0.015).dataset.day((date(2020, month, day), "CL"))


@cache
def spring_market():
    """The same options with the real futures and rates. They take seconds to read, so the tests share them."""
    return strikeband.read(real("wti-2020"), real("futures/cl-by-contract.csv"), *map(real, REAL_RATES))
