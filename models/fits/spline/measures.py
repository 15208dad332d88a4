"""Summarise a fitted smile as a trading desk does: risk reversal, butterfly, quantile skew and model-free variance."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import gauss_legendre
from ...distributions.near_zero import LOW_SHARE, is_near_zero, normal_vols, reaches_zero
from ...market.deltas import vols_at
from ...market.implied import constant_maturity_vol
from .distribution import SplineDistribution

TENOR_DAYS = 30
SKEW_CHANCES = (0.1, 0.5, 0.9)
NODES, WEIGHTS = gauss_legendre(32)
# The start of the names of the measures that are in price units.
NORMAL = "normal_"


def delta_vols(distribution: SplineDistribution) -> tuple[float, float, float]:
    """Return the Black vols of the 25-delta call, the 25-delta put and the strike at the futures price, or NaNs."""
    terms, root = distribution.terms, math.sqrt(distribution.terms.years)
    call, put = vols_at([0.25, -0.25], lambda strike: distribution.black_deviations(strike) / root, terms).tolist()
    return call, put, float(distribution.black_deviations(terms.futures)) / root


def model_free_vol(distribution: SplineDistribution) -> float:
    """Return the root of (2/t)·∫ Q(K)/K² dK, where Q is the undiscounted European out-of-the-money value."""
    terms, total = distribution.terms, 0.0
    # The weight 1/K² has no limit at zero, so the strikes are cut at LOW_SHARE. Near zero the cut would decide it.
    if reaches_zero(distribution):
        return math.nan
    lowest, highest = distribution.quantile([1e-9, 1 - 1e-9]) / terms.futures
    for end in (math.log(max(lowest, LOW_SHARE)), math.log(highest)):
        # Squaring puts most nodes near the money, where most of the value is.
        strike = terms.futures * np.exp(end * NODES**2)
        total += abs(end) * (2 * NODES * WEIGHTS * distribution.time_value(strike) / strike).sum()
    return math.sqrt(2 * total / terms.years)


def quantile_skew(distribution: SplineDistribution) -> float:
    """Return (Q₉₀ + Q₁₀ − 2·Q₅₀)/(Q₉₀ − Q₁₀) of the price, which lies between −1 and 1."""
    low, median, high = distribution.quantile(SKEW_CHANCES)
    return float((high + low - 2 * median) / (high - low))


def month_measures(distribution: SplineDistribution) -> dict[str, float]:
    """Return one month's measures by name, leaving out any that do not exist. Near zero, the vols are normal ones."""
    kind, vols = (NORMAL, normal_vols) if is_near_zero(distribution) else ("", delta_vols)
    return _finite_measures(kind, *vols(distribution), model_free_vol(distribution), quantile_skew(distribution))


def constant_maturity_measures(days: Sequence[int], months: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Interpolate the months' measures to 30 days, leaving out any that no month near enough has.

    Vols are linear in total variance, and the skew takes the same weights. They are normal vols if those of the month
    nearest to 30 days are.
    """

    def at_tenor(values: Sequence[float]) -> float:
        return constant_maturity_vol(days, values, TENOR_DAYS)

    def column(name: str) -> list[float]:
        return [month.get(name, math.nan) for month in months]

    nearest = min(range(len(days)), key=lambda index: abs(days[index] - TENOR_DAYS), default=None)
    kind = NORMAL if nearest is not None and f"{NORMAL}atm_vol" in months[nearest] else ""
    centre, fly, reversal = (np.array(column(kind + name)) for name in ("atm_vol", "butterfly_25", "risk_reversal_25"))
    call, put, middle = (at_tenor(list(centre + wing)) for wing in (fly + reversal / 2, fly - reversal / 2, 0))
    # 1 + skew is positive, so it can be interpolated like a variance.
    skew = at_tenor([math.sqrt(1 + value) for value in column("quantile_skew")]) ** 2 - 1
    found = _finite_measures(kind, call, put, middle, at_tenor(column("variance_index")), skew)
    return {f"{name}_{TENOR_DAYS}d": value for name, value in found.items()}


def _finite_measures(
    kind: str, call: float, put: float, centre: float, model_free: float, skew: float
) -> dict[str, float]:
    measures = {
        f"{kind}atm_vol": centre,
        f"{kind}risk_reversal_25": call - put,
        f"{kind}butterfly_25": (call + put) / 2 - centre,
        "variance_index": model_free,
        "quantile_skew": skew,
    }
    return {name: value for name, value in measures.items() if math.isfinite(value)}
