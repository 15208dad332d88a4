"""The market's own distribution: fixed narrow kernels, weighted to follow each month's quotes smoothly.

Each month that has quotes near the money is first fitted alone. Every month is then fitted with what the others say of
its shape, nearer months counting more, so liquid months follow their quotes and thin ones borrow.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...arrays import floats
from ...market.chain import Chain, Day, Quotes, Terms
from ...market.history import History
from ...market.quantile_range import sound_quotes
from ...settings import Settings
from ..interface import Estimate, Fitter, Model, NoFit, Status
from ..selection import flags_where, one_sided
from . import desk
from .kernels import COUNT, SplineDistribution
from .month import LEAST_STRIKES, Month, Solution
from .search import LINK, NO_BELIEF, SMOOTHNESS, Belief

FEW_STRIKES = 5
WEIGHT_NAMES = tuple(f"log_weight_{number:02}" for number in range(1, COUNT + 1))
# Log weights are stored as multiples of this, which compress well and move no price by a noticeable part of a tick.
GRAIN = 2.0**-11


def _heard(months: Mapping[str, Month], order: Sequence[str], evidence: Mapping[str, Belief]) -> dict[str, Belief]:
    """Return what the months before each one in `order` say of its shape, as a Kalman filter would."""
    heard, latest, last = {}, None, 0.0
    for name in order:
        place = math.log(months[name].chain.terms.days)
        heard[name] = NO_BELIEF if latest is None else latest.carried(LINK / max(abs(place - last), 1e-3))
        if name in evidence:
            latest, last = heard[name].joined(evidence[name]).joined(SMOOTHNESS), place
    return heard


def _estimate(month: Month, solution: Solution) -> Estimate:
    """Round a month's solution to its stored parameters, and add the desk's measures of the result."""
    quotes, logs = month.quotes, np.round((month.base + solution.shape) / GRAIN) * GRAIN
    parameters = {"origin": month.origin, "deviation": month.deviation}
    parameters |= {"low_strike": float(quotes.strike[0]), "high_strike": float(quotes.strike[-1])}
    parameters |= zip(WEIGHT_NAMES, logs.tolist(), strict=True)
    distribution = Spline.distribution(month.chain.terms, parameters)
    flags = flags_where(
        not_converged=not solution.converged,
        few_strikes=len(quotes) < FEW_STRIKES,
        one_sided=one_sided(quotes, month.futures),
    )
    return Estimate(parameters | desk.month_measures(distribution), flags, quotes, distribution=distribution)


def _fit_day(day: Day) -> tuple[dict[str, Estimate], dict[str, Exception]]:
    """Return the estimate of each month that has one, and the error of each that has not."""
    months: dict[str, Month] = {}
    errors: dict[str, Exception] = {}

    @contextmanager
    def by_itself(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            errors[name] = error
            months.pop(name, None)

    for chain in day.chains:
        with by_itself(name := chain.terms.contract_month):
            months[name] = Month.of(chain)
    if not any(len(month.quotes) >= LEAST_STRIKES for month in months.values()):
        raise NoFit(Status.TOO_FEW_QUOTES, f"needs a month with {LEAST_STRIKES} out-of-the-money strikes")

    # Shapes can be lent only between months whose kernels are of one kind.
    below_zero = any(month.points_below_zero for month in months.values())
    alone, evidence = {}, {}
    for name in list(months):
        with by_itself(name):
            months[name] = month = months[name].placed(below_zero)
            if month.lends:
                alone[name] = month.alone()
                if alone[name].converged:
                    evidence[name] = month.evidence(alone[name])

    order = list(months)
    earlier, later, estimates = _heard(months, order, evidence), _heard(months, order[::-1], evidence), {}
    for name in order:
        with by_itself(name):
            month, others = months[name], earlier[name].joined(later[name])
            solved = (month, month.among_others(others, alone[name])) if name in alone else month.borrowing(others)
            estimates[name] = _estimate(*solved)
    return estimates, errors


class Spline(Model[Settings]):
    """The `spline` model: a smooth density with no arbitrage across strikes, which may reach below zero."""

    revision = 1
    needs_positive_futures = False

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the out-of-the-money quotes that passed the screen and are worth more than a tick."""
        return sound_quotes(chain)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Fit all months together, and return the function that looks up one of them."""
        estimates, errors = _fit_day(day)
        days = {chain.terms.contract_month: chain.terms.days for chain in day.chains}
        shared = desk.constant_maturity_measures(
            [days[name] for name in estimates], [estimate.parameters for estimate in estimates.values()]
        )

        def look_up(chain: Chain) -> Estimate:
            if (name := chain.terms.contract_month) in errors:
                raise errors[name]
            return replace(estimates[name], shared=shared)

        return look_up

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> SplineDistribution:
        """Rebuild a month's distribution from its origin, deviation, log weights and range of strikes."""
        logs = floats([parameters[name] for name in WEIGHT_NAMES])
        found = SplineDistribution.of(terms, parameters["origin"], parameters["deviation"], logs)
        return replace(found, strikes=(parameters["low_strike"], parameters["high_strike"]))
