"""Find the correlation of products' monthly returns, from the user's own futures or else from a table."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..arrays import Dates, Floats, floats
from .curve import Curve, NoPaths
from .engine import Correlations

WINDOW_MONTHS = 36
# A shorter history has too few separate windows to show how far a correlation moves.
MONTHS_FOR_A_RANGE = 3 * WINDOW_MONTHS
# From 2007 to 2024: the correlation, and its lowest and highest over three years. HO's and RB's ranges end in 2022.
TABLE = {
    ("BZ", "CL"): (0.97, 0.85, 0.99),
    ("BZ", "HO"): (0.97, 0.93, 0.98),
    ("BZ", "NG"): (0.28, -0.21, 0.52),
    ("BZ", "RB"): (0.92, 0.72, 0.95),
    ("CL", "HO"): (0.95, 0.82, 0.97),
    ("CL", "NG"): (0.27, -0.24, 0.52),
    ("CL", "RB"): (0.89, 0.70, 0.93),
    ("HO", "NG"): (0.32, -0.21, 0.53),
    ("HO", "RB"): (0.90, 0.75, 0.94),
    ("NG", "RB"): (0.24, -0.19, 0.45),
}
FROM_TABLE = "built-in table, 2007 to 2024"


class Pair(NamedTuple):
    """Two products' correlation, its lowest and highest over three-year windows, and where those came from."""

    first: str
    second: str
    correlation: float
    lowest: float
    highest: float
    source: str
    range_source: str


def correlated_pairs(curves: Sequence[Curve]) -> list[Pair]:
    """Return each pair of these products, or raise `NoPaths` if one has neither a history nor a place in the table.

    Figures from different sources or years may contradict each other. They are then moved to ones that can all hold.
    """
    pairs = [_pair(first, second) for first, second in combinations(curves, 2)]
    columns = (_consistent(floats([pair[column] for pair in pairs]), len(curves)) for column in (2, 3, 4))
    return [
        pair._replace(correlation=used, lowest=min(lowest, used), highest=max(highest, used))
        for pair, used, lowest, highest in zip(pairs, *columns, strict=True)
    ]


def correlations_of(pairs: Sequence[Pair], which: str = "correlation") -> Correlations:
    """Return what the engine takes: each pair's `correlation`, or its `lowest` or `highest`."""
    return {frozenset((pair.first, pair.second)): getattr(pair, which) for pair in pairs}


def _pair(first: Curve, second: Curve) -> Pair:
    codes = first.product.code, second.product.code
    listed = TABLE.get((min(codes), max(codes)))
    months, returns = shared_returns(first, second)
    if len(months) < WINDOW_MONTHS:
        if not listed:
            raise NoPaths(
                f"the correlation of {codes[0]} and {codes[1]} needs {WINDOW_MONTHS} months of both products' futures, "
                f"and {len(months)} are loaded: add their nearest three contracts for three years, or take each alone"
            )
        return Pair(*codes, *listed, FROM_TABLE, FROM_TABLE)
    own, source = _correlation(returns), f"your futures, {months[0]} to {months[-1]}"
    if listed and len(months) < MONTHS_FOR_A_RANGE:
        return Pair(*codes, own, *listed[1:], source, FROM_TABLE)
    windows = [_correlation(returns[:, end - WINDOW_MONTHS : end]) for end in range(WINDOW_MONTHS, len(months) + 1)]
    return Pair(*codes, own, min(windows), max(windows), source, source)


def shared_returns(first: Curve, second: Curve) -> tuple[Dates, Floats]:
    """Return the months up to the trade date in which both products have a log return, and a row of those for each.

    A return runs between the last days of two months, on the contract that was third at the start, so it has no roll.
    """
    days = np.intersect1d(np.unique(first.past.trade_date), np.unique(second.past.trade_date))
    days = days[days <= np.datetime64(min(first.trade_date, second.trade_date))]
    ends = days[np.flatnonzero(np.diff(days.astype("datetime64[M]").astype(int), append=np.iinfo(np.int32).max))]
    months = ends.astype("datetime64[M]")
    returns = np.array([_returns(curve, ends) for curve in (first, second)])
    is_known = np.isfinite(returns).all(axis=0) & (np.diff(months).astype(int) == 1)
    return months[1:][is_known], returns[:, is_known]


def _returns(curve: Curve, ends: Dates) -> Floats:
    fronts = np.array([curve.product.front_month(day) for day in ends[:-1].tolist()], "datetime64[M]")
    thirds = fronts + np.timedelta64(2, "M")
    with np.errstate(all="ignore"):
        return floats(np.log(curve.past.settles(ends[1:], thirds) / curve.past.settles(ends[:-1], thirds)))


def _correlation(returns: Floats) -> float:
    """Return the correlation of two rows, which is zero for a price that never moved."""
    return float(floats(np.corrcoef(returns))[0, 1]) if returns.std(axis=1).all() else 0.0


def _consistent(values: Floats, products: int) -> list[float]:
    """Return the pairs' correlations, after raising any negative eigenvalue of their matrix to zero."""
    matrix, upper = np.eye(products), np.triu_indices(products, 1)
    matrix[upper] = matrix.T[upper] = values
    variances, components = np.linalg.eigh(matrix)
    if (variances >= 0).all():
        return list(values.tolist())
    loadings = components * np.sqrt(np.maximum(variances, 0))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return list((loadings @ loadings.T)[upper].tolist())
