"""Find the prices beyond which `prob` raises each flag, so that the page's calculator can raise the same."""

import math
from collections.abc import Iterator

from ...models.bands.flags import split_flags
from ...models.distributions.base import Distribution
from ..query.queries import SHAPE_FLAGS, Row
from .packing import Json, numbers

FAR_CHANCE = 1e-9
HALVINGS = 20


def price_flags(fit: Row, distribution: Distribution) -> Json:
    """Return the flags that hold at every price, and for each other flag the range outside which it is raised."""
    low, high = distribution.anchored
    centre = (low + high) / 2 if math.isfinite(low + high) else distribution.futures
    always = split_flags(fit["flags"]) - SHAPE_FLAGS | distribution.band_flags(centre, centre)
    limits = [(flag, low, high) for flag in sorted(distribution.tail_flags)]
    # Fits stored by release 0.1.0 do not have their strikes.
    if fit.get("lowest_strike") is not None:
        limits.append(("beyond_strikes", fit["lowest_strike"], fit["highest_strike"]))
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
