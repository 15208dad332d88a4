"""Answer for the average price over a period, as rows: its bands, and the chance that it ends beyond a price."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.warning_classes import LeftOutWarning
from ...core.workspace import PARAMS
from ...models.bands.flags import blocking, flag_text, split_flags
from ...models.errors import StrikebandError, UsageError, argument
from ...models.market.periods import EXAMPLES, Period, coming_periods
from ...models.paths.average_curve import Average, AverageCurve, NoAverage, month_vols
from ..storage.database import Database
from ..storage.store import Store
from .dataset import StoredDataset
from .queries import Row, Selection, explain_no_answer, resolve_date
from .snapshot import Snapshot

COLUMNS = ("trade_date", "product", "period", "forward", "level", "lower", "upper", "flags", "usable", "model")


def parse_periods(periods: str | int | Iterable[str | int]) -> list[Period]:
    """Read one period or several, which may be separated by commas, or raise a `UsageError`."""
    texts = [periods] if isinstance(periods, str | int) else periods
    try:
        found = [Period.parse(part) for text in texts for part in str(text).split(",")]
    except ValueError as error:
        raise UsageError(f"{argument('period')} {error}") from None
    if not found:
        raise UsageError(f"give a {argument('period')}: {EXAMPLES}")
    return list(dict.fromkeys(found))


@dataclass(frozen=True)
class Averager:
    """The averages that one model's fit of one day gives."""

    snapshot: Snapshot
    params: Params

    @cached_property
    def curve(self) -> AverageCurve:
        """The day's own futures prices, with the model's at-the-money vols."""
        snapshot, day = self.snapshot, self.snapshot.day
        prices = snapshot.past.on(day.trade_date)
        # A fit has a price where there is no settle: from put-call parity, or the proxy's estimate.
        prices |= {fit["contract_month"]: fit["futures"] for fit in snapshot.fits if fit.get("futures") is not None}
        vols = month_vols((distribution, split_flags(fit["flags"])) for fit, distribution in snapshot.fitted.values())
        return AverageCurve(day.product, day.trade_date, prices, vols, snapshot.past, self.params.average)

    def average(self, period: Period) -> Average:
        """Return one period's average, or raise `StrikebandError` saying why there is none."""
        snapshot = self.snapshot
        try:
            if not snapshot.fitted and snapshot.fits:
                raise NoAverage(snapshot.fits[-1]["reason"])
            return self.curve.average(period)
        except NoAverage as error:
            subject = f"{snapshot.day.product.code} {period} on {snapshot.day.trade_date}"
            raise StrikebandError(f"`{snapshot.model}` gives no average for {subject}: {error}") from None

    def usual(self) -> tuple[list[Average], list[str]]:
        """Return the averages to publish and report, and why any of `average.periods` has none.

        A coming quarter or year is left out unless the quotes reach most of it.
        """
        settings, found, faults = self.params.average, [], []
        named = [Period.parse(text) for text in settings.periods]
        for period in dict.fromkeys(
            [*named, *coming_periods(self.curve.trade_date, settings.quarters, settings.years)]
        ):
            try:
                average = self.average(period)
            except StrikebandError as error:
                faults += [str(error)] * (period in named)
                continue
            if period in named or "mostly_unquoted" not in average.flags:
                found.append(average)
        return found, faults

    def _row(self, average: Average, **answer: float | None) -> Row:
        day, model = self.snapshot.day, self.snapshot.model
        return {
            **{"trade_date": day.trade_date, "product": day.product.code, "period": str(average.period)},
            **{"forward": average.distribution.mean, **answer, "flags": flag_text(average.flags)},
            **{"usable": not blocking(average.flags, model, self.params.bands.block), "model": model},
        }

    def bands(self, averages: Iterable[Average], levels: Sequence[float]) -> list[Row]:
        """Return a row of `COLUMNS` for each average at each level."""
        bands = ((each, level, *each.distribution.band(level)) for each in averages for level in levels)
        return [self._row(each, level=level, lower=lower, upper=upper) for each, level, lower, upper in bands]

    def probability(self, average: Average, above: float | None, below: float | None) -> Row:
        """Return the row for the chance that an average ends above a price, below one, or between the two."""
        chance = average.distribution.probability(above, below)
        return self._row(average, above=above, below=below, probability=chance)


def _answers(
    snapshots: Iterable[Snapshot], params: Params, periods: Sequence[Period]
) -> Iterator[tuple[Averager, Average]]:
    """Yield each fit's average for each period, warning of those that it lacks, or raising if it has none at all."""
    faults: list[str] = []
    unquoted: dict[tuple[str, Period], str] = {}
    is_answered = False
    for averager in (Averager(snapshot, params) for snapshot in snapshots):
        for period in periods:
            try:
                average = averager.average(period)
            except StrikebandError as error:
                faults.append(str(error))
                continue
            if average.unquoted_days:
                unquoted[averager.curve.product.code, period] = _past_the_quotes(averager.curve, average)
            is_answered = True
            yield averager, average
    said = faults[-3:] + ([f"and {len(faults) - 3:,} more have no average"] if faults[3:] else [])
    if not is_answered:
        raise StrikebandError("\n".join(said))
    for text in (*said, *unquoted.values()):
        warn(text, LeftOutWarning)


def _past_the_quotes(curve: AverageCurve, average: Average) -> str:
    days = len(average.fixed) + sum(average.contracts.values())
    return (
        f"{curve.product.code} {average.period} runs past the quoted months ({min(curve.vols)} to {max(curve.vols)} on "
        f"{curve.trade_date}): on {average.unquoted_days} of its {days} days the nearest price or vol is held flat"
    )


def average_bands(
    snapshots: Iterable[Snapshot], params: Params, periods: Sequence[Period], level: float | None = None
) -> list[Row]:
    """Return each fit's band for each period, at `level` or at each of `bands.levels`."""
    levels = [level] if level else params.bands.levels
    return [
        row for averager, average in _answers(snapshots, params, periods) for row in averager.bands([average], levels)
    ]


def average_probabilities(
    snapshots: Iterable[Snapshot], params: Params, periods: Sequence[Period], above: float | None, below: float | None
) -> list[Row]:
    """Return each fit's chance that each period's average ends above a price, below one, or between the two."""
    return [averager.probability(average, above, below) for averager, average in _answers(snapshots, params, periods)]


def stored_snapshots(database: Database, selection: Selection) -> tuple[Iterator[Snapshot], Params]:
    """Return the selected fits of a workspace, one day and model at a time, and its parameters."""
    selection = resolve_date(database, selection)
    fits = selection.rows(database, "fits").dicts()
    if not any(fit["status"] == "ok" for fit in fits):
        raise explain_no_answer(database, selection)
    params = params_file.load(database.workspace / PARAMS).params
    dataset = StoredDataset(Store(database.workspace), params)
    wanted = ((fit["trade_date"], fit["product"], fit["model"]) for fit in fits if fit["status"] != "unsupported")
    return (dataset.snapshot((day, product), model) for day, product, model in dict.fromkeys(wanted)), params
