"""Answer for the chance that a month's price or a period's average ends above a price, below one, or between two.

A chance rests on the narrowest band that holds its prices, and is blocked by whatever blocks that band.
"""

from collections.abc import Sequence

from ...core.params import Params
from ...models.bands.flags import LEVEL_FLAGS, blocking, flag_text, split_flags
from ...models.bands.levels import CHECKED_LEVELS
from ...models.errors import UsageError, argument
from ...models.market.periods import Period
from ...models.market.products import Settle
from ...models.paths.prices import average_price, chance_of_touching
from .averages import period_row, schedules_of
from .choice import fitted_months
from .queries import SHAPE_FLAGS, Row
from .snapshot import Snapshot

# Every price lies outside these ends.
NO_RANGE = (1.0, -1.0)
# A period's chance is judged by the band that reaches its price, whose level is kept within these.
LOWEST_LEVEL, HIGHEST_LEVEL = 0.01, 0.999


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


def probabilities(
    snapshots: Sequence[Snapshot],
    params: Params,
    month: str | None,
    periods: Sequence[Period],
    above: float | None,
    below: float | None,
    settle: Settle | None,
    ever: bool,
) -> list[Row]:
    """Return each fit's chance for the average of each period, or else for one month, or for each that it fitted.

    With `ever`, it is the chance that the front month settles above the one price or below the other on some day.
    """
    check_question(periods, above, below, settle, ever)
    if not periods:
        chosen = fitted_months(snapshots, month, params)
        return [_month_row(each, name, above, below) for each, months in chosen for name in months]
    if month:
        raise UsageError(f"give {argument('month')} for one contract or {argument('period')} for an average, not both")
    if ever and settle == "last-day":
        raise UsageError(f"{argument('ever')} looks at every day: leave out {argument('settle')}")
    rows = []
    for snapshot, schedule in schedules_of(snapshots, periods, "daily" if ever else settle):
        if ever:
            chance = chance_of_touching(schedule, params.average, above, below)
            # A price is touched about twice as often as it is passed at the end, so this band reaches it.
            level = 1 - chance
        else:
            outcomes = average_price(schedule, params.average)
            chance = outcomes.probability(above, below)
            level = max(abs(2 * outcomes.probability(price) - 1) for price in (above, below) if price is not None)
        level = min(max(round(level, 3), LOWEST_LEVEL), HIGHEST_LEVEL)
        answer = {"above": above, "below": below, "probability": chance}
        rows.append(period_row(snapshot, schedule, params, level, answer) | {"ever": ever})
    return rows


def _month_row(snapshot: Snapshot, month: str, above: float | None, below: float | None) -> Row:
    """Build the row of one fitted month's chance, with the flags that it has at these prices."""
    fit, distribution = snapshot.fitted[month]
    prices = sorted(price for price in (above, below) if price is not None)
    flags, limits = flags_and_limits(snapshot, month)
    flags |= distribution.band_flags(prices[0], prices[-1])
    flags |= {flag for flag, low, high in limits if prices[0] < low or prices[-1] > high}
    return {
        **{name: fit[name] for name in ("trade_date", "product", "model", "contract_month", "option_expiry")},
        **{"futures": distribution.futures, "above": above, "below": below},
        "probability": distribution.probability(above, below),
        "flags": flag_text(flags),
        "usable": not blocking(flags, snapshot.model, snapshot.band_settings.block),
    }


def check_question(
    periods: Sequence[Period], above: float | None, below: float | None, settle: Settle | None, ever: bool
) -> None:
    """Raise unless these arguments ask for a chance."""
    if not periods and (ever or settle):
        raise UsageError(f"{argument('ever')} and {argument('settle')} need a period: add {argument('period')}")
    if above is None and below is None:
        raise UsageError(
            f"give a price: {argument('above', 'X')}, {argument('below', 'Y')}, "
            "or both for the chance of ending between them"
        )
    if above != above or below != below:
        raise UsageError(f"{argument('above')} and {argument('below')} must be numbers")
    if above is None or below is None:
        return
    if ever and above <= below:
        raise UsageError(
            f"{argument('ever')} gives the chance of going above {above:g} or below {below:g}, which is certain: "
            "swap them for the chance of leaving that range"
        )
    if not ever and above >= below:
        raise UsageError(f"no price lies above {above:g} and below {below:g}: swap them")
