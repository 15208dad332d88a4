"""The market's own distribution: fixed narrow kernels, weighted to follow each month's quotes smoothly.

Each month that has quotes near the money is first fitted alone. Every month is then refitted with a prior on its shape
taken from the other months, the nearest counting most. So liquid months follow their quotes, and thin ones borrow.
A month with no quotes takes its quantiles from the two fits around it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import cast

import numpy as np
from scipy.special import ndtr

from ...arrays import Floats, floats
from ...errors import NoFit, Status
from ...market.assembly import with_unquoted_months
from ...market.chain import Chain, Day, Quotes, Terms, flags_where
from ...market.history import History
from ...market.quantile_range import sound_quotes
from ...settings import Settings
from ..interface import Estimate, Fitter, Model
from ..selection import one_sided
from .distribution import COUNT, SplineDistribution
from .measures import constant_maturity_measures, month_measures
from .month import LEAST_STRIKES, Month, Solution
from .search import LINK, NO_BELIEF, SMOOTHNESS, Belief

FEW_STRIKES = 5
WEIGHT_NAMES = tuple(f"log_weight_{number:02}" for number in range(1, COUNT + 1))
# Log weights are stored as multiples of this, which compress well and move no price by a noticeable part of a tick.
GRAIN = 2.0**-11
# A filled month is fitted at these quantiles, to within this share of the value at the money.
FILLED_CHANCES, FILLED_NOISE = ndtr(np.linspace(-3, 3, 25)), 3e-4
# A futures price is interpolated only between two that are within this share of each other.
MAX_PRICE_GAP = 0.05


def _priors(months: Mapping[str, Month], order: Sequence[str], evidence: Mapping[str, Belief]) -> dict[str, Belief]:
    """Run a Kalman filter through the months in `order`, and return each one's prior from those before it."""
    priors, latest, last_log_days = {}, None, 0.0
    for name in order:
        log_days = math.log(months[name].chain.terms.days)
        priors[name] = NO_BELIEF if latest is None else latest.carried(LINK / max(abs(log_days - last_log_days), 1e-3))
        if name in evidence:
            latest, last_log_days = priors[name].combined(evidence[name]).combined(SMOOTHNESS), log_days
    return priors


def _stored(month: Month, solution: Solution, strikes: Floats, quotes: Quotes, flags: frozenset[str]) -> Estimate:
    """Round a month's solution to its stored parameters, rebuild it from them, and add the measures of its smile."""
    logs = np.round((month.base + solution.shape) / GRAIN) * GRAIN
    parameters = {"origin": month.origin, "deviation": month.deviation}
    parameters |= {"low_strike": float(strikes[0]), "high_strike": float(strikes[-1])}
    parameters |= zip(WEIGHT_NAMES, logs.tolist(), strict=True)
    distribution = Spline.distribution(month.chain.terms, parameters)
    flags |= flags_where(not_converged=not solution.converged)
    return Estimate(parameters | month_measures(distribution), flags, quotes, distribution=distribution)


def _filled(chain: Chain, before: SplineDistribution, after: SplineDistribution) -> Estimate:
    """Give a month with no quotes its neighbours' quantiles over the futures price, linear in the root of time.

    A call struck at a quantile is linear in the quantiles above it, so the calls are averaged in the same way. The
    month is then fitted to those, and is stored like any other.
    """
    futures, pair = chain.terms.futures, (before, after)
    share = np.interp(math.sqrt(chain.terms.days), [math.sqrt(each.terms.days) for each in pair], [0, 1])
    weights = floats([1 - share, share]) * abs(futures) / np.abs([each.futures for each in pair])
    quantiles = floats([each.quantile(FILLED_CHANCES) for each in pair])
    centres = floats([[each.futures] for each in pair])
    strike = futures + weights @ (quantiles - centres)
    calls = weights @ floats([each.expected_calls(own) for each, own in zip(pair, quantiles, strict=True)])
    values = calls - np.maximum(futures - strike, 0)
    quotes = Quotes(strike > futures, strike, values, *np.full((4, len(strike)), np.nan))
    exact = replace(chain, tick=FILLED_NOISE * values.max(), priced=True)
    month = Month(exact, quotes, values).with_kernels(before.origin < 0)
    anchored = futures + weights @ ([each.anchored for each in pair] - centres)
    return _stored(month, month.fit_exact(), anchored, chain.quotes[:0], frozenset({"filled_month"}))


def _prices_between(prices: Mapping[str, float]) -> dict[str, float]:
    """Price the months that have no futures price on the line between their neighbours, if those are close."""
    between: dict[str, float] = {}
    for (first, low), (last, high) in pairwise(sorted(prices.items())):
        if abs(high - low) <= MAX_PRICE_GAP * low:
            months = np.arange(np.datetime64(first), np.datetime64(last)).astype(str).tolist()
            between.update(zip(months, np.linspace(low, high, len(months), endpoint=False).tolist(), strict=True))
    return between


def _fit_day(day: Day) -> tuple[dict[str, Estimate], dict[str, Exception]]:
    """Return the estimate of each month that has one, and the error of every other month."""
    months: dict[str, Month] = {}
    errors: dict[str, Exception] = {}

    @contextmanager
    def recording_errors(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            errors[name] = error
            months.pop(name, None)

    for chain in day.chains:
        with recording_errors(name := chain.terms.contract_month):
            months[name] = Month.of(chain)
    if not any(len(month.quotes) >= LEAST_STRIKES for month in months.values()):
        raise NoFit(Status.TOO_FEW_QUOTES, f"needs a month with {LEAST_STRIKES} out-of-the-money strikes")

    # Months can share a shape only if all of them allow prices below zero, or none does.
    below_zero = any(month.needs_negative_prices for month in months.values())
    alone, evidence = {}, {}
    for name in list(months):
        with recording_errors(name):
            months[name] = month = months[name].with_kernels(below_zero)
            if month.lends_shape:
                alone[name] = month.fit_alone()
                if alone[name].converged:
                    evidence[name] = month.evidence(alone[name])

    order = list(months)
    earlier, later, estimates = _priors(months, order, evidence), _priors(months, order[::-1], evidence), {}
    for name in order:
        with recording_errors(name):
            month, others = months[name], earlier[name].combined(later[name])
            month, solution = (month, month.refit(others, alone[name])) if name in alone else month.fit_borrowed(others)
            quotes = month.quotes
            flags = flags_where(few_strikes=len(quotes) < FEW_STRIKES, one_sided=one_sided(quotes, month.futures))
            estimates[name] = _stored(month, solution, quotes.strike, quotes, flags)
    return estimates, errors


class Spline(Model[Settings]):
    """The `spline` model: a smooth density with no arbitrage across strikes, which may reach below zero."""

    revision = 2
    description = "The market’s own curve, drawn smoothly through option prices at every strike"
    needs_positive_futures = False

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the out-of-the-money quotes that passed the screen and are worth more than a tick."""
        return sound_quotes(chain)

    def months(self, day: Day, history: History) -> Day:
        """Return the day with a chain for every month that lies between two with quotes, and has a futures price."""
        live = (chain.terms for chain in day.chains if len(chain.quotes) and not chain.fault and chain.terms.days > 0)
        quoted = {terms.contract_month: terms.futures for terms in live}
        if not quoted:
            return day
        settles = history.futures.on(day.trade_date)
        prices = quoted | {name: settles[name] for name in settles if min(quoted) < name < max(quoted)}
        day = with_unquoted_months(day, prices)
        # No line between two months can follow a product's seasons.
        if day.product.settings.seasonal:
            return day
        return with_unquoted_months(day, _prices_between(prices), {"interpolated_futures"})

    def fitter(self, day: Day, history: History) -> Fitter:
        """Fit all months together, and return the function that looks up one of them."""
        estimates, errors = _fit_day(day)
        fitted = {name: cast(SplineDistribution, estimate.distribution) for name, estimate in estimates.items()}
        days = [distribution.terms.days for distribution in fitted.values()]
        shared = constant_maturity_measures(days, [estimate.parameters for estimate in estimates.values()])

        def look_up(chain: Chain) -> Estimate:
            if (name := chain.terms.contract_month) in estimates:
                return replace(estimates[name], shared=shared)
            before, after = [each for each in fitted if each < name], [each for each in fitted if each > name]
            if len(sound_quotes(chain)) or not before or not after:
                raise errors[name]
            return _filled(chain, fitted[before[-1]], fitted[after[0]])

        return look_up

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> SplineDistribution:
        """Rebuild a month's distribution from its origin, deviation, log weights and range of strikes."""
        logs = floats([parameters[name] for name in WEIGHT_NAMES])
        found = SplineDistribution.of(terms, parameters["origin"], parameters["deviation"], logs)
        return replace(found, anchored=(parameters["low_strike"], parameters["high_strike"]))
