"""Curves whose every month is lognormal, for tests of prices on many days."""

from datetime import date

import numpy as np

from strikeband.models.distributions.lognormal import Lognormal
from strikeband.models.market.calendar import add_months
from strikeband.models.market.chain import Terms
from strikeband.models.market.history import FuturesHistory
from strikeband.models.paths.curve import Curve
from strikeband.models.paths.settings import AverageSettings
from support import defaults

ONE_FACTOR = AverageSettings(near_weight=0)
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


def flat_curve(price, vol, **more):
    return lognormal_curve({add_months("2021-04", count): (price, vol) for count in range(26)}, **more)


def quantlib_average_call(price, vol, days_ahead, strike, engine):
    """QuantLib's call on the mean of a futures price over these business days. `engine` takes a process."""
    import QuantLib as ql

    # Each business day becomes one of QuantLib's 365 days, and the vol is scaled to match.
    today, year = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, year))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol * (365 / 252) ** 0.5, year))
    dates, payoff = [today + int(days) for days in days_ahead], ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    option.setPricingEngine(engine(ql.BlackProcess(ql.QuoteHandle(ql.SimpleQuote(price)), rates, vols)))
    return option
