"""Helpers for the models' tests."""

from datetime import date

import numpy as np

from strikeband.models.calibration import calibrate
from strikeband.models.market.history import FuturesHistory, History
from strikeband.tasks.calibrate.market_data import atm_history
from strikeband.tasks.calibrate.results import at_the_money_rows
from support import CME_2020, defaults, real_market


def futures_of(days=(), months=(), settles=()):
    return FuturesHistory(np.array(days, "datetime64[D]"), np.array(months, "datetime64[M]"), np.array(settles, float))


def history_of(day, futures=None):
    return History(futures or futures_of(), atm_history(at_the_money_rows([day]), day.product.code))


def fitted(name, day, futures=None, **settings):
    """Each month's fit by the named model, with a `distribution` rebuilt from the parameters alone."""
    model = defaults().model(name)
    model = type(model)(model.settings.model_copy(update=settings))
    fits = calibrate(model, day, history_of(day, futures), defaults().bands)
    for fit in fits:
        fit.distribution = model.distribution(fit.terms, fit.parameters) if fit.status == "ok" else None
    return fits


def real_day(name, product):
    day, rate = (date(2020, 2, 10), 0.015) if name == CME_2020 else (date(2015, 10, 29), 0.003)
    return real_market(name, rate).dataset.day((day, product))
