"""Simulate futures prices on many days, keeping the distribution that a model gave each contract.

Each contract is driven by a normal variable X, from two factors of which one fades with the time to its last trade T:

    dX = a·e^(−κ(T−u)) dW₁ + dW₂,   corr(dW₁, dW₂) = ρ

At its options' expiry, the price is the fitted quantile at the rank of X. On an earlier day it is the expectation of
that, given X so far (Bass, 1983). So each price is a martingale, and the paths reprice the listed options as the fit
does. Time is business days over 252.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arrays import Floats, floats
from ..distributions.base import SCORES
from ..market.calendar import BUSINESS_DAYS_PER_YEAR
from .curve import Contract, NoPaths, at_the_same_vol
from .settings import AverageSettings

# The correlation of each pair of products, by their two codes.
Correlations = Mapping[frozenset[str], float]

# The covariance of this many prices takes about a minute to factor.
MOST_FIXINGS = 4000
BATCH = 4096
# Quasi-random numbers drive the principal components that carry nearly all the variance, and plain ones the rest.
QUASI_RANDOM_COMPONENTS = 32


class Fixing(NamedTuple):
    """One contract's price, some business days after the trade date."""

    contract: Contract
    days_ahead: float


def _shared_variance(until: ArrayLike, first: ArrayLike, second: ArrayLike, settings: AverageSettings) -> Floats:
    """Return G: the covariance, up to a time, of the drivers of two contracts with these last trades."""
    kappa, a, rho = settings.decay, settings.near_weight, settings.correlation
    until, first, second = (floats(days) / BUSINESS_DAYS_PER_YEAR for days in (until, first, second))
    # Taken from `until`, the factors stay at or below 1 however far ahead it lies.
    one, other = np.exp(-kappa * (first - until)), np.exp(-kappa * (second - until))
    fading = -a * a * one * other * np.expm1(-2 * kappa * until) / (2 * kappa)
    return floats(fading - rho * a * (one + other) * np.expm1(-kappa * until) / kappa + until)


def driver_covariances(fixings: Sequence[Fixing], settings: AverageSettings, correlations: Correlations) -> Floats:
    """Return the covariance of the drivers behind each pair of fixings."""
    times, ends = floats([(days, contract.last_trade) for contract, days in fixings]).T
    covariances = _shared_variance(np.minimum.outer(times, times), ends[:, None], ends, settings)
    products = {contract.product.code: contract.product for contract, _ in fixings}
    rows = {code: np.flatnonzero([contract.product.code == code for contract, _ in fixings]) for code in products}
    for code, own in rows.items():
        for other, theirs in rows.items():
            # With no decay between two products whose own months do part, the matrix would not be a covariance.
            eta = min(products[each].settings.month_decorrelation for each in (code, other))
            apart = np.exp(-eta * abs(ends[own, None] - ends[theirs]) / BUSINESS_DAYS_PER_YEAR)
            covariances[np.ix_(own, theirs)] *= apart * (1 if other == code else correlations[frozenset((code, other))])
    return covariances


def _loadings(covariances: Floats, widths: Floats) -> Floats:
    """Return each driver's weights on the principal components, largest first, scaled to a variance of one.

    The components are those of prices with these `widths`, so that the first few explain the widest prices best.
    """
    scales = np.maximum(widths, 1e-4) / np.sqrt(np.diag(covariances))
    variances, components = np.linalg.eigh(covariances * np.outer(scales, scales))
    # An eigenvector's sign is arbitrary, and must not depend on the machine.
    components *= np.where(np.arange(1, len(variances) + 1) @ components < 0, -1, 1)
    loadings = (components * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return floats(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def _looked_up(table: Floats, scores: Floats) -> Floats:
    """Interpolate a table of values at `SCORES`. Their even spacing spares the search that `np.interp` makes."""
    place = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1)
    below = np.minimum(place.astype(np.intp), len(SCORES) - 2)
    return floats(table[below] + (place - below) * (table[below + 1] - table[below]))


def _prices_by_score(fixing: Fixing, settings: AverageSettings) -> Floats:
    """Tabulate a fixing's price at each of the `SCORES` that its driver may have reached."""
    contract, end = fixing.contract, fixing.contract.last_trade
    so_far, in_all = _shared_variance([fixing.days_ahead, contract.horizon], end, end, settings)
    if (share := so_far / in_all) >= 1:
        # For the few days after its options expire, the distribution keeps its shape and widens.
        size = abs(contract.price) or 1
        return contract.price + size * at_the_same_vol((contract.quantiles - contract.price) / size, share)
    # The expectation over what the driver has still to do is a smoothing of the quantiles with a normal kernel.
    kernel = np.exp(-(SCORES**2) / (2 * (1 - share)))
    smoothed = np.convolve(np.pad(contract.quantiles, len(SCORES) // 2, "edge"), kernel / kernel.sum(), "valid")
    return _looked_up(smoothed, np.sqrt(share) * SCORES)


def _normals(components: int, count: int, seed: int) -> Iterator[Floats]:
    """Yield independent standard normals in batches, with a row for each component."""
    from scipy.stats import qmc

    random = np.random.default_rng(seed)
    sobol = qmc.Sobol(min(components, QUASI_RANDOM_COMPONENTS), bits=32, rng=random)
    for done in range(0, count, BATCH):
        # Sobol's points lie on a grid that includes zero, so each is moved to the middle of its cell.
        leading = ndtri(sobol.random(BATCH).T + 2.0**-33)
        yield np.vstack([leading, random.standard_normal((components - sobol.d, BATCH))])[:, : count - done]


def simulate(
    fixings: Sequence[Fixing], settings: AverageSettings, correlations: Correlations, count: int, seed: int
) -> Iterator[Floats]:
    """Yield `count` paths in batches, each with a row for a fixing and a column for a path."""
    if len(fixings) > MOST_FIXINGS:
        raise NoPaths(
            f"it needs {len(fixings):,} prices on each path, and the limit is {MOST_FIXINGS:,}: "
            "ask for a shorter period or fewer products"
        )
    tables = [_prices_by_score(fixing, settings) for fixing in fixings]
    widths = floats([np.ptp(table[abs(SCORES) < 2]) for table in tables])
    widths /= [abs(fixing.contract.price) or 1 for fixing in fixings]
    loadings = _loadings(driver_covariances(fixings, settings, correlations), widths) if fixings else np.empty((0, 0))
    for normals in _normals(len(fixings), count, seed):
        prices = loadings @ normals
        for row, table in zip(prices, tables, strict=True):
            row[:] = _looked_up(table, row)
        yield prices
