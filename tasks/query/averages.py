"""Find the days that a period settles on, and answer for its average price with rows of bands."""

from collections.abc import Iterable, Sequence

from ...core.messages import LeftOutWarning, warn
from ...core.params import Params
from ...models.bands.flags import LEVEL_FLAGS, blocking, flag_text
from ...models.errors import StrikebandError, UsageError, argument
from ...models.market.calendar import add_months, month_of
from ...models.market.periods import EXAMPLES, Period, coming_periods
from ...models.market.products import Settle
from ...models.paths.curve import NoPaths
from ...models.paths.prices import average_price
from ...models.paths.schedule import Schedule
from .queries import Row
from .snapshot import Snapshot

COLUMNS = (
    "trade_date",
    "product",
    "period",
    "forward",
    "level",
    "lower",
    "upper",
    "flags",
    "usable",
    "model",
    "settle",
)
FAN_MONTHS = 24


def parse_periods(texts: Iterable[str]) -> list[Period]:
    """Read one period or several, which may be separated by commas, or raise a `UsageError`."""
    try:
        found = [Period.parse(part) for text in texts for part in text.split(",")]
    except ValueError as error:
        raise UsageError(f"{argument('period')} {error}") from None
    if not found:
        raise UsageError(f"give a {argument('period')}: {EXAMPLES}")
    return list(dict.fromkeys(found))


def schedule_of(snapshot: Snapshot, period: Period, settle: Settle | None = None) -> Schedule:
    """Return the days that a period settles on, or raise `StrikebandError` saying why it has no prices."""
    try:
        if not snapshot.fitted and snapshot.fits:
            raise NoPaths(snapshot.fits[-1]["reason"])
        return Schedule.of(snapshot.curve, period, settle)
    except NoPaths as error:
        subject = f"{snapshot.day.product.code} {period} on {snapshot.day.trade_date}"
        raise StrikebandError(f"`{snapshot.model}` gives no prices for {subject}: {error}") from None


def _priced(snapshot: Snapshot, periods: Iterable[Period], settle: Settle | None) -> tuple[list[Schedule], list[str]]:
    """Return the schedules of the periods that have prices, and why each other has none."""
    found, faults = [], []
    for period in periods:
        try:
            found.append(schedule_of(snapshot, period, settle))
        except StrikebandError as error:
            faults.append(str(error))
    return found, faults


def judge(snapshot: Snapshot, schedule: Schedule, level: float, params: Params) -> tuple[frozenset[str], bool]:
    """Return the flags of a number that rests on a schedule's prices out to a level, and whether it is usable.

    It takes the flags of the band, at that level, of every month whose fit it uses.
    """
    flags = (schedule.flags(params.average) - LEVEL_FLAGS).union(
        *(snapshot.flags_at(month, level) for contract in schedule.contracts for month in contract.fits)
    )
    blocks = blocking(flags, snapshot.model, params.bands.block)
    # Paths start from the day's own price, however far that has moved.
    return (flags - {"price_moved"}).union(blocks), not blocks


def period_row(snapshot: Snapshot, schedule: Schedule, params: Params, judged_at: float, answer: Row) -> Row:
    """Put an answer about a period between what it is of and its flags at a level."""
    day, (flags, usable) = snapshot.day, judge(snapshot, schedule, judged_at, params)
    subject = {"trade_date": day.trade_date, "product": day.product.code, "period": str(schedule.period)}
    trust = {"flags": flag_text(flags), "usable": usable, "model": snapshot.model, "settle": schedule.settle}
    return subject | {"forward": schedule.forward} | answer | trust


def band_rows(snapshot: Snapshot, schedules: Iterable[Schedule], params: Params, levels: Sequence[float]) -> list[Row]:
    """Return a row of `COLUMNS` for each schedule's average at each level."""
    rows = []
    for schedule in schedules:
        outcomes = average_price(schedule, params.average)
        for level in levels:
            lower, upper = outcomes.band(level)
            rows.append(period_row(snapshot, schedule, params, level, {"level": level, "lower": lower, "upper": upper}))
    return rows


def quoted_schedules(
    snapshot: Snapshot, params: Params, periods: Iterable[Period], settle: Settle | None = None
) -> list[Schedule]:
    """Return the schedules of those periods that have prices, and that the quotes reach most of."""
    found, _ = _priced(snapshot, periods, settle)
    return [each for each in found if "mostly_unquoted" not in each.flags(params.average)]


def usual_schedules(snapshot: Snapshot, params: Params) -> tuple[list[Schedule], list[str]]:
    """Return the periods to publish and report, and why any of `average.periods` has no prices."""
    named = dict.fromkeys(map(Period.parse, params.average.periods))
    found, faults = _priced(snapshot, named, None)
    coming = coming_periods(snapshot.day.trade_date, params.average.quarters, params.average.years)
    return found + quoted_schedules(snapshot, params, [each for each in coming if each not in named]), faults


def coming_months(snapshot: Snapshot) -> list[Period]:
    """Return the months that a fan of averages covers by default."""
    months = (add_months(month_of(snapshot.day.trade_date), 1 + ahead) for ahead in range(FAN_MONTHS))
    return [Period(month, month) for month in months]


def monthly_bands(
    snapshot: Snapshot, params: Params, periods: Sequence[Period], levels: Sequence[float], settle: Settle | None
) -> list[Row]:
    """Return the bands of each month of some periods, or with none, of the coming months that the quotes reach."""
    months = sorted({Period(month, month) for period in periods for month in period.months})
    found = [] if months else quoted_schedules(snapshot, params, coming_months(snapshot), settle)
    found = found or [each for _, each in schedules_of([snapshot], months or coming_months(snapshot)[:1], settle)]
    return band_rows(snapshot, found, params, levels)


def schedules_of(
    snapshots: Iterable[Snapshot], periods: Sequence[Period], settle: Settle | None = None
) -> list[tuple[Snapshot, Schedule]]:
    """Pair each fit with its schedule for each period, warning of those that it lacks, or raising if none has any."""
    found, faults = [], []
    for snapshot in snapshots:
        schedules, lacks = _priced(snapshot, periods, settle)
        found += [(snapshot, schedule) for schedule in schedules]
        faults += lacks
    said = faults[-3:] + ([f"and {len(faults) - 3:,} more have no prices"] if faults[3:] else [])
    if not found:
        raise StrikebandError("\n".join(said))
    unquoted = {(each.curve.product.code, each.period): each for _, each in found if each.unquoted_days}
    for text in (*said, *map(_past_the_quotes, unquoted.values())):
        warn(text, LeftOutWarning)
    return found


def _past_the_quotes(schedule: Schedule) -> str:
    curve = schedule.curve
    return (
        f"{curve.product.code} {schedule.period} runs past the quoted months ({min(curve.fits)} to {max(curve.fits)} "
        f"on {curve.trade_date}): on {schedule.unquoted_days} of its {len(schedule.days)} days the nearest price or "
        "vol is held flat"
    )


def average_bands(
    snapshots: Iterable[Snapshot], params: Params, periods: Sequence[Period], level: float | None, settle: Settle | None
) -> list[Row]:
    """Return each fit's band for each period, at `level` or at each of `bands.levels`."""
    levels, found = [level] if level else params.bands.levels, schedules_of(snapshots, periods, settle)
    return [row for snapshot, schedule in found for row in band_rows(snapshot, [schedule], params, levels)]
