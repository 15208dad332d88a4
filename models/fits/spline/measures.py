"""Summarise a fitted smile as a trading desk does: risk reversal, butterfly, quantile skew and model-free variance."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from ...arrays import gauss_legendre
from ...market.term_structure import constant_maturity_vol
from .distribution import SplineDistribution

TENOR_DAYS = 30
DELTA_SCORE = float(ndtri(0.75))
SKEW_CHANCES = (0.1, 0.5, 0.9)
# The variance weighs each option by 1/K², which has no limit where puts struck near zero have value.
LEAST_STRIKE_SHARE = 0.1
# With a greater chance than this of ending below that strike, the cut would decide the variance, so none is given.
MOST_BELOW_CUT = 0.025
# The strikes searched for a delta, in at-the-money deviations of the log price, from the highest down.
SEARCH = np.linspace(2.5, -2.5, 101)
NODES, WEIGHTS = gauss_legendre(32)


def delta_vols(distribution: SplineDistribution) -> tuple[float, float, float]:
    """Return the Black vols of the 25-delta call, the 25-delta put and the strike at the futures price.

    A delta is Black's, undiscounted, at the strike's own vol. A vol that does not exist is NaN.
    """
    terms = distribution.terms
    centre = float(distribution.deviations(terms.futures))
    logs = centre * (SEARCH + centre / 2)
    deviations = distribution.deviations(terms.futures * np.exp(logs))
    scores = deviations / 2 - logs / deviations
    # Very dear puts turn the delta back before it reaches zero, so only the first strike to reach each delta counts.
    rising = scores == np.fmax.accumulate(scores)
    if not rising.any():
        return math.nan, math.nan, math.nan
    call, put = np.interp([-DELTA_SCORE, DELTA_SCORE], scores[rising], deviations[rising], math.nan, math.nan)
    root = math.sqrt(terms.years)
    return float(call) / root, float(put) / root, centre / root


def model_free_vol(distribution: SplineDistribution) -> float:
    """Return the root of (2/t)·∫ Q(K)/K² dK, where Q is the undiscounted European out-of-the-money value."""
    terms, total = distribution.terms, 0.0
    if terms.futures <= 0 or distribution.cdf(LEAST_STRIKE_SHARE * terms.futures) > MOST_BELOW_CUT:
        return math.nan
    lowest, highest = distribution.quantile([1e-9, 1 - 1e-9]) / terms.futures
    for end in (math.log(max(lowest, LEAST_STRIKE_SHARE)), math.log(highest)):
        # Squaring puts most nodes near the money, where most of the value is.
        strike = terms.futures * np.exp(end * NODES**2)
        total += abs(end) * (2 * NODES * WEIGHTS * distribution.time_value(strike) / strike).sum()
    return math.sqrt(2 * total / terms.years)


def quantile_skew(distribution: SplineDistribution) -> float:
    """Return (Q₉₀ + Q₁₀ − 2·Q₅₀)/(Q₉₀ − Q₁₀) of the price, which lies between −1 and 1."""
    low, median, high = distribution.quantile(SKEW_CHANCES)
    return float((high + low - 2 * median) / (high - low))


def month_measures(distribution: SplineDistribution) -> dict[str, float]:
    """Return one month's measures by name, leaving out any that do not exist."""
    return _finite_measures(*delta_vols(distribution), model_free_vol(distribution), quantile_skew(distribution))


def constant_maturity_measures(days: Sequence[int], months: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Interpolate the months' measures to 30 days, leaving out any that no month near enough has.

    Vols are linear in total variance, and the skew takes the same weights.
    """

    def at_tenor(values: Sequence[float]) -> float:
        return constant_maturity_vol(days, values, TENOR_DAYS)

    def column(name: str) -> list[float]:
        return [month.get(name, math.nan) for month in months]

    centre, butterfly, reversal = (np.array(column(name)) for name in ("atm_vol", "butterfly_25", "risk_reversal_25"))
    call, put = ((centre + butterfly + side * reversal / 2).tolist() for side in (1, -1))
    # 1 + skew is positive, so it can be interpolated like a variance.
    skew = at_tenor([math.sqrt(1 + value) for value in column("quantile_skew")]) ** 2 - 1
    found = _finite_measures(
        at_tenor(call), at_tenor(put), at_tenor(column("atm_vol")), at_tenor(column("variance_index")), skew
    )
    return {f"{name}_{TENOR_DAYS}d": value for name, value in found.items()}


def _finite_measures(call: float, put: float, centre: float, model_free: float, skew: float) -> dict[str, float]:
    measures = {
        "atm_vol": centre,
        "risk_reversal_25": call - put,
        "butterfly_25": (call + put) / 2 - centre,
        "variance_index": model_free,
        "quantile_skew": skew,
    }
    return {name: value for name, value in measures.items() if math.isfinite(value)}
