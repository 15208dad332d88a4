"""Tabulate what the page's calculator needs to answer as `prob` does: any model's CDF, and where its flags begin.

The CDF's table holds normal scores against the log of the price (the price itself, where that can be negative), so a
lognormal is a straight line. Each piece is split until the line is within TOLERANCE of the model at every eighth.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from ...models.arrays import Floats
from ...models.distributions.base import Distribution
from ..query.chances import flags_and_limits
from ..query.snapshot import Snapshot
from .packing import Json, numbers

TOLERANCE = 2e-5
NEGLIGIBLE = 1e-9
# Knots are whole numbers of steps, so that they are short to write and splitting ends even at a jump.
STEPS_PER_DEVIATION = 4**8
DEVIATIONS = np.array([0, 1, 2, 3, 4, 5, 8, 16, 32, 64, 256, 1024])
FIRST_KNOTS = np.unique([-DEVIATIONS, DEVIATIONS]) * STEPS_PER_DEVIATION
EIGHTHS, MIDDLE = np.arange(1, 8) / 8, 3
LARGEST_LOG = 100
FAR_CHANCE = 1e-9
HALVINGS = 20


def tabulate(distribution: Distribution, central: tuple[float, float]) -> Json:
    """Return knots and normal scores that interpolate the distribution's CDF to within TOLERANCE.

    A knot lies at `centre + step * knot`, which is a log price if `logarithmic` is true. `central` is any of the
    distribution's bands, and only sets the scale.
    """
    logarithmic = central[0] > 0 and float(distribution.cdf(central[0] * NEGLIGIBLE)) < TOLERANCE / 2
    low, high = np.log(central) if logarithmic else central
    centre, step = float(low + high) / 2, float(high - low) / 4 / STEPS_PER_DEVIATION

    def chance(knots: Floats) -> Floats:
        place = centre + step * knots
        price = np.exp(place.clip(-LARGEST_LOG, LARGEST_LOG)) if logarithmic else place
        return distribution.cdf(price).clip(NEGLIGIBLE, 1 - NEGLIGIBLE)

    knots = FIRST_KNOTS.astype(float)
    scores = ndtri(chance(knots))
    left, right = knots[:-1], knots[1:]
    while len(left):
        probes = (left[:, None] + (right - left)[:, None] * EIGHTHS).round()
        actual = chance(probes.ravel()).reshape(probes.shape)
        error = np.abs(ndtr(np.interp(probes, knots, scores)) - actual).max(axis=1)
        split = (error > TOLERANCE) & (right - left > 1)
        middle = probes[split, MIDDLE]
        knots, order = np.unique(np.concatenate([knots, middle]), return_index=True)
        scores = np.concatenate([scores, ndtri(actual[split, MIDDLE])])[order]
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
    return {
        "logarithmic": bool(logarithmic),
        "centre": centre,
        "step": step,
        "knots": knots.astype(int).tolist(),
        "scores": numbers(scores, 5),
    }


def price_flags(snapshot: Snapshot, month: str) -> Json:
    """Return the flags that hold at every price, and for each other flag the range outside which it is raised."""
    distribution, (always, limits) = snapshot.distribution(month), flags_and_limits(snapshot, month)
    low, high = distribution.anchored
    centre = (low + high) / 2 if math.isfinite(low + high) else distribution.futures
    always |= distribution.band_flags(centre, centre)
    limits += [(flag, low, high) for flag in sorted(distribution.tail_flags)]
    if distribution.tail_flags:
        limits += _other_limits(distribution, centre, always | distribution.tail_flags)
    return {"flags": sorted(always), "limits": [[flag, *numbers(ends, None)] for flag, *ends in limits]}


def _other_limits(
    distribution: Distribution, centre: float, known: frozenset[str]
) -> Iterator[tuple[str, float, float]]:
    """Search each tail for the price at which any flag that is not yet known begins."""
    lowest, highest = distribution.quantile([FAR_CHANCE, 1 - FAR_CHANCE]).tolist()
    for far in (min(lowest, centre / 100), max(highest, centre * 10)):
        for flag in sorted(distribution.band_flags(far, far) - known):
            inside, outside = centre, far
            while abs(outside - inside) > abs(centre) / 2**HALVINGS:
                middle = (inside + outside) / 2
                if middle in (inside, outside):
                    break
                is_flagged = flag in distribution.band_flags(middle, middle)
                inside, outside = (inside, middle) if is_flagged else (middle, outside)
            yield (flag, outside, math.inf) if far < centre else (flag, -math.inf, outside)
