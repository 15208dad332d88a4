"""Answer for the chance that a month's futures price ends above a price, below one, or between two.

A chance rests on the narrowest band that holds its prices, and is blocked by whatever blocks that band.
"""

from collections.abc import Sequence

from ...core.params import Params
from ...models.bands.flags import LEVEL_FLAGS, blocking, flag_text, split_flags
from ...models.bands.levels import CHECKED_LEVELS
from .choice import fitted_months
from .queries import FIT_KEY, SHAPE_FLAGS, Row
from .snapshot import Snapshot

# Every price lies outside these ends.
NO_RANGE = (1.0, -1.0)


def flags_and_limits(snapshot: Snapshot, month: str) -> tuple[frozenset[str], list[tuple[str, float, float]]]:
    """Return the flags of a month's chances at any price, and other flags with the prices outside which they hold."""
    (fit, distribution), limits = snapshot.fitted[month], []
    of_bands = set(blocking(LEVEL_FLAGS, snapshot.model, snapshot.band_settings.block))
    always, clear = split_flags(fit["flags"]) - SHAPE_FLAGS - of_bands, NO_RANGE
    for level in CHECKED_LEVELS:
        raised = of_bands & snapshot.flags_at(month, level)
        limits += [(flag, *clear) for flag in sorted(raised)]
        of_bands, clear = of_bands - raised, distribution.band(level)
    # Fits stored by release 0.1.0 do not have their strikes.
    if fit.get("lowest_strike") is not None:
        limits.append(("beyond_strikes", fit["lowest_strike"], fit["highest_strike"]))
    return always, limits


def month_probabilities(
    snapshots: Sequence[Snapshot], params: Params, month: str | None, above: float | None, below: float | None
) -> list[Row]:
    """Return each fit's chance for one month, or for each that it fitted."""
    chosen = fitted_months(snapshots, month, params)
    return [_row(each, name, above, below) for each, months in chosen for name in months]


def _row(snapshot: Snapshot, month: str, above: float | None, below: float | None) -> Row:
    """Build the row of one fitted month's chance, with the flags that it has at these prices."""
    fit, distribution = snapshot.fitted[month]
    prices = sorted(price for price in (above, below) if price is not None)
    flags, limits = flags_and_limits(snapshot, month)
    flags |= distribution.band_flags(prices[0], prices[-1])
    flags |= {flag for flag, low, high in limits if prices[0] < low or prices[-1] > high}
    return {
        **{name: fit[name] for name in (*FIT_KEY, "option_expiry")},
        **{"futures": distribution.futures, "above": above, "below": below},
        "probability": distribution.probability(above, below),
        "flags": flag_text(flags),
        "usable": not blocking(flags, snapshot.model, snapshot.band_settings.block),
    }
