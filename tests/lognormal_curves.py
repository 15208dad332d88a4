"""Curves whose every month is lognormal, for tests of prices on many days."""

from datetime import date

import numpy as np

from strikeband.models.distributions.lognormal import Lognormal
from strikeband.models.market.chain import Terms
from strikeband.models.market.history import FuturesHistory
from strikeband.models.paths.curve import Curve
from support import defaults

NO_PAST = FuturesHistory(np.array([], "datetime64[D]"), np.array([], "datetime64[M]"), np.array([]))


def lognormal_curve(months, product=None, day=date(2021, 3, 1), past=NO_PAST):
    """`months` gives each contract's price, and its vol over years of 252 business days."""
    product, fits = product or defaults().markets["CL"], {}
    for month, (price, vol) in months.items():
        expiry = product.option_expiry(month)
        if (days := product.days_to_go(day, expiry)) > 0:
            terms = Terms(day, month, expiry, product.futures_expiry(month), days, price, 0.0, False)
            fits[month] = Lognormal(terms, price, vol * np.sqrt(days / 252 / terms.years)), frozenset()
    return Curve(product, day, {month: price for month, (price, _) in months.items()}, fits, past)
