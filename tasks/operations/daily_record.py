"""Keep the record of a scheduled run, and raise the alert if it had problems."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from operator import itemgetter

from ...core import params_file
from ...core.messages import counted, warn
from ...core.params import Params
from ...core.workspace import MARKER, PARAMS, Workspace
from ...models.errors import StrikebandError
from ..audit.latest import latest_publications, refresh_latest
from ..audit.ledger import Entry, Kind, Ledger
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..report.shown import find_published, recent_moves
from ..sources.keys import redacted
from ..storage.database import Database
from ..versioning.publication import read_publication
from . import webhook
from .alerts import described, editing
from .schedule import LISTED, DailyRun, last_run

WAIT_TO_RECORD_SECONDS = 60
# Every move starts within this many days.
RECENT_DAYS = 35
COLUMNS = ("product", "trade_date", "model", "contract_month", "futures", "vol", "level", "lower", "upper", "flags")


class RunFailed(StrikebandError):
    """The error that lists a scheduled run's problems, once they have been recorded and sent."""


@contextmanager
def recorded_run(workspace: Workspace) -> Iterator[DailyRun]:
    """Yield the record of a scheduled run, and save it when the block ends.

    Any problems, and any unsent alerts, are then sent to the webhook and raised as one error. A run that
    is interrupted stays unfinished, so that `serve` catches up when it starts again.
    """
    record, previous = DailyRun(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", ""), last_run(workspace)
    try:
        with record.noting_problems():
            yield record
    except Exception as error:
        record.problems.append(_breakdown(workspace, error))
        _finish(workspace, record, previous)
        raise
    _finish(workspace, record, previous)
    if record.problems:
        raise RunFailed("\n".join(record.problems))


@contextmanager
def reporting_failure(workspace: Workspace) -> Iterator[None]:
    """Record and send an error that keeps the daily flow from starting, as the flow would its own."""
    started = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    try:
        yield
    except RunFailed:
        raise
    except Exception as error:
        previous, is_expected = last_run(workspace), isinstance(error, StrikebandError | OSError)
        problems = str(error).splitlines() if is_expected else [_breakdown(workspace, error)]
        if not (previous and previous.started_at >= started and problems[0] in previous.problems):
            _finish(workspace, DailyRun(started, "", problems=problems), previous)
        raise


def _breakdown(workspace: Workspace, error: Exception) -> str:
    cause = ": ".join([type(error).__name__, *redacted(str(error)).splitlines()[:1]])
    return workspace.full_disk() or f"the flow broke down ({cause}): see its log in Prefect"


def _finish(workspace: Workspace, record: DailyRun, previous: DailyRun | None) -> None:
    """Add the new alerts to the record, tell the webhook, and save the record."""
    alerts: list[Entry] = []
    notify_success = False
    if record.due:
        with record.noting_problems():
            params = params_file.load(workspace / PARAMS).params
            settings = params.schedule
            alerts, notify_success = _add_alerts(workspace, record, settings.watch), settings.notify_success
            record.bands = headlines(latest_bands(workspace, params))
            if notify_success and not record.problems:
                record.changes = [row for band in record.bands for row in headline_moves(workspace, band)]
    # A run that is repeated for the same date, and fails in the same way, has nothing new to say.
    is_repeat = previous and (previous.due or previous.started_at[:10]) == (record.due or record.started_at[:10])
    already_sent = previous.sent if previous and is_repeat else []
    is_news = any(not entry.told for entry in alerts) or not set(record.problems) <= set(already_sent)
    if (is_news or (notify_success and not record.problems)) and (failure := webhook.notify(workspace, record)):
        record.problems.append(failure)
    else:
        record.sent = list(record.problems)
        with record.noting_problems():
            _mark_told(workspace, alerts)
    record.finished = True
    with suppress(OSError):
        # Saving would create the folder of a workspace whose disk is not mounted.
        if (workspace / MARKER).exists():
            record.save(workspace)
            # Even a run that broke down must show that the bands are late. Its cause is already among the problems.
            with suppress(StrikebandError), workspace.writing():
                refresh_latest(workspace)


def _add_alerts(workspace: Workspace, record: DailyRun, watch: str) -> list[Entry]:
    """Add to the run's problems the alerts that are unsent or that block the due date, and return them."""
    every = Ledger(workspace).open_alerts()
    alerts = [e for e in every if not e.told or (e.kind is Kind.UNPUBLISHED and str(e.trade_date) >= record.due)]
    texts = [text for _, text in described(alerts, watch)]
    more = [f"and {counted(len(texts) - LISTED, 'more alert')}: `strikeband status`"] if texts[LISTED:] else []
    record.alerts = texts[:LISTED] + more
    record.problems += record.alerts
    if older := len(every) - len(alerts):
        warn(f"{counted(older, 'earlier alert')} still open: `strikeband status`")
    return alerts


def _mark_told(workspace: Workspace, alerts: list[Entry]) -> None:
    if untold := [entry for entry in alerts if not entry.told]:
        with editing(workspace, WAIT_TO_RECORD_SECONDS, f"Record {counted(len(untold), 'alert')} as sent") as ledger:
            for entry in untold:
                if ledger.entries.get((entry.name, entry.product)) == entry:
                    ledger.put(entry.model_copy(update={"told": True}))


def latest_bands(workspace: Workspace, params: Params) -> list[Row]:
    """Return each product's published bands for its newest trade date, with the publication's id."""
    return [
        {column: row[column] for column in COLUMNS} | {"publication": name}
        for product, name in latest_publications(Ledger(workspace), params.scheduled_model).items()
        for row in read_publication(workspace, name).require_intact().bands_of(product)
    ]


def headlines(bands: list[Row]) -> list[Row]:
    """Keep each product's widest band for its nearest month."""
    ordered = sorted(bands, key=lambda row: (row["product"], row["contract_month"], -row["level"]))
    return [next(own) for _, own in groupby(ordered, itemgetter("product"))]


def headline_moves(workspace: Workspace, band: Row) -> list[Row]:
    """Return the moves of a published band's month since the day, the week and the month before, ready for JSON."""
    day, code = date.fromisoformat(band["trade_date"]), band["product"]
    published = find_published(Database(workspace), {(day - timedelta(back), code) for back in range(RECENT_DAYS)})
    key, month = (day, code, band["model"]), band["contract_month"]
    rows = recent_moves(StoredDataset.of(workspace), key, published.values(), band["level"], month)
    return [row | {"trade_date": str(day), "since": str(row["since"])} for row in rows]
