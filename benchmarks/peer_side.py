"""Runs one peer on the quotes that `peers.py` hands it. It runs in the peers' environment, which has no Strikeband."""

import sys
import time
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

import numpy as np

Quotes = dict[str, Any]
Work = Callable[[], Any]


def timed(work: Work, seconds: float = 1.0) -> tuple[float, Any]:
    """The least CPU time of as many calls as fit in `seconds`, and the answer."""
    times: list[float] = []
    while sum(times) < seconds:
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return min(times), answer


def lbriv(q: Quotes) -> Work:
    from lbriv import vectorized_implied_vol_strikes as invert

    sides = [(q["is_call"] == (sign > 0), sign) for sign in (1, -1)]
    payoff = q["price"] * np.exp(q["rate"] * q["years"])
    batches = [(rows, payoff[rows], q["strike"][rows], sign) for rows, sign in sides]

    def work() -> Any:
        deviations = np.empty(len(payoff))
        for rows, payoffs, strikes, sign in batches:
            deviations[rows] = invert(payoffs, float(q["futures"][0]), strikes, q=sign)
        return deviations / np.sqrt(q["years"])

    return work


def pyvolr(q: Quotes) -> Work:
    from pyvolr import black76

    flags = np.where(q["is_call"], "c", "p")
    return lambda: black76.implied_vol(q["price"], flags, q["futures"], q["strike"], q["years"], q["rate"])


def quantlib_black(q: Quotes) -> Work:
    import QuantLib as ql

    columns = np.where(q["is_call"], 1, -1), q["strike"], q["futures"], q["price"], np.exp(-q["rate"] * q["years"])
    rows, guess = list(zip(*(column.tolist() for column in columns), strict=True)), ql.nullDouble()
    return lambda: [ql.blackFormulaImpliedStdDev(*row, 0.0, guess, 1e-14, 200) for row in rows] / np.sqrt(q["years"])


def pybaw(q: Quotes) -> Work:
    from pybaw import vectorized_baw_implied_vol as invert

    market = q["futures"], q["strike"], np.exp(-q["rate"] * q["years"]), q["futures"]
    flags = np.where(q["is_call"], "c", "p")
    return lambda: invert(q["price"], *market, flags) / np.sqrt(q["years"])


def _qdfp(q: Quotes, scheme: str) -> Work:
    """The options and engines are built beforehand, so only the pricing is timed."""
    import QuantLib as ql

    today, count, options = ql.Date(1, 1, 2020), ql.Actual365Fixed(), []
    ql.Settings.instance().evaluationDate = today
    names = "futures", "strike", "years", "rate", "vol", "is_call"
    for futures, strike, years, rate, vol, is_call in zip(*(q[name].tolist() for name in names), strict=True):
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, count))
        vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count))
        process = ql.BlackScholesMertonProcess(ql.makeQuoteHandle(futures), curve, curve, vols)
        exercise = ql.AmericanExercise(today, today + round(years * 365))
        options.append(ql.VanillaOption(ql.PlainVanillaPayoff(1 if is_call else -1, strike), exercise))
        options[-1].setPricingEngine(ql.QdFpAmericanEngine(process, getattr(ql.QdFpAmericanEngine, scheme)()))
    return lambda: [option.recalculate() or option.NPV() for option in options]


def oipd(q: Quotes) -> Work:
    import pandas as pd
    from oipd import MarketInputs, VolCurve

    today = date(2020, 2, 10)
    expiry, kinds = (
        pd.Timestamp(today + timedelta(round(float(q["years"]) * 365))),
        np.where(q["is_call"], "call", "put"),
    )
    chain = pd.DataFrame({"strike": q["strike"], "last_price": q["price"], "option_type": kinds, "expiry": expiry})
    market = MarketInputs(float(q["rate"]), today, "continuous", float(q["futures"]))

    def work() -> Any:
        curve = VolCurve(price_method="last").fit(chain, market)
        curve.implied_distribution().quantile(0.025)
        return np.where(q["is_call"], curve.price(q["strike"], "call"), curve.price(q["strike"], "put"))

    return work


def riskneutral(q: Quotes) -> Work:
    from riskneutral.core_pricing import AMParams, AMPricer, MarketParams
    from riskneutral.density_extraction import AmDensityExtractor, AmExtractConfig, DensityData

    rate, years, calls = float(q["rate"]), float(q["years"]), q["is_call"]
    spot = float(q["futures"]) * np.exp(-rate * years)
    data = DensityData(rate, 0, years, spot, q["price"][calls], q["strike"][calls], market_puts=q["price"][~calls])

    def work() -> Any:
        found = AmDensityExtractor(data, AmExtractConfig()).extract().params
        distributions = (
            AMParams(strike, years, found[int(strike >= q["futures"])], found[2:5], found[5:8], *found[8:])
            for strike in q["strike"]
        )
        prices = (AMPricer(MarketParams(spot, rate, 0), distribution).price() for distribution in distributions)
        return [price["call" if call else "put"] for price, call in zip(prices, calls, strict=True)]

    return work


PEERS: dict[str, Callable[[Quotes], Work]] = {
    "lbriv": lbriv,
    "pyvolr": pyvolr,
    "QuantLib": quantlib_black,
    "pybaw": pybaw,
    "QuantLib QdFp fast": lambda quotes: _qdfp(quotes, "fastScheme"),
    "QuantLib QdFp accurate": lambda quotes: _qdfp(quotes, "accurateScheme"),
    "QuantLib QdFp high precision": lambda quotes: _qdfp(quotes, "highPrecisionScheme"),
    "oipd": oipd,
    "riskneutral": riskneutral,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, quotes_file, answer_file = sys.argv[1:]
    with np.load(quotes_file) as stored:
        seconds, answer = timed(PEERS[name](dict(stored)))
    np.savez(answer_file, seconds=seconds, answer=np.asarray(answer, float))
