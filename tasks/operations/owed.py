"""Build the schedule's requests to publish, and raise alerts on days that are missing, blocked or dated too early."""

from datetime import date

from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ...sql import read_sql
from ..audit.drafts import Blocked
from ..audit.inputs import InputDigests
from ..audit.ledger import Entry, Kind, day_name
from ..audit.publishing import PublishRequest
from ..storage.database import Database
from ..storage.store import Store
from .alerts import editing
from .schedule import LISTED, Duties, retry_basis


def request_for(params: Params, day: date, product: str, model: str) -> PublishRequest:
    """Return the schedule's request for one product's day, which may withhold months and corrects nothing."""
    settings = params.schedule
    return PublishRequest(
        model,
        day,
        [product],
        settings.allow,
        production=True,
        may_correct=False,
        months=settings.months,
        withhold=True,
    )


def note_missing(workspace: Workspace, params: Params, duties: Duties) -> None:
    """Raise an alert for each product's day that has no quotes."""
    if duties.missing:
        with editing(workspace, params.schedule.wait_seconds, "Record days without quotes") as ledger:
            for day, product in duties.missing:
                ledger.raise_alert(_entry(Kind.MISSING, day, product, duties.models[product]))


def note_unpublished(workspace: Workspace, params: Params, request: PublishRequest, error: StrikebandError) -> None:
    """Raise an alert for a request that failed, with the command that would publish it regardless."""
    (product,), day = request.products, request.trade_date
    assert day is not None
    entry = _entry(Kind.UNPUBLISHED, day, product, request.model)
    entry.text = f"{product} {day} is not published: {' '.join(str(error).splitlines())}"
    if isinstance(error, Blocked):
        command = f"strikeband publish --date {day} --product {product} --model {request.model} --production --withhold"
        command += f" --months {request.months}" * bool(request.months) + f" --allow {','.join(error.allow)}"
        mend = f"Put whole and mended files in {params.schedule.watch} for the next run"
        entry.text = f"{product}: {error.cause}. {mend}, or publish the bands as they are: `{command}`"
    with editing(workspace, params.schedule.wait_seconds, f"Record that {entry.name} is not published") as ledger:
        entry.basis = retry_basis(InputDigests(Store(workspace)), params, day, product, request.model)
        ledger.raise_alert(entry)


def _entry(kind: Kind, day: date, product: str, model: str) -> Entry:
    return Entry(name=day_name(product, day), kind=kind, product=product, trade_date=day, model=model)


def note_early_quotes(workspace: Workspace, params: Params, last: date) -> None:
    """Keep one alert open for each product that has quotes dated after `last`, and close the others."""
    alerts = []
    for product, first, final, arrivals, files in Database(workspace).query(read_sql("status/early.sql"), last).rows:
        entry = Entry(name=day_name(product, final), kind=Kind.EARLY, product=product, trade_date=first)
        dates = str(first) if first == final else f"{first} to {final}"
        command = " ".join(["strikeband ingest", *(f"--withdraw {number}" for number in arrivals[:LISTED])])
        entry.arrivals = arrivals
        entry.text = (
            f"early input: {product} has prices dated {dates}, after the day that is due, in "
            f"{counted(len(files), 'file')} such as {files[0]}. If the dates are wrong: `{command}`"
        )
        alerts.append(entry)
    with editing(workspace, params.schedule.wait_seconds, "Record quotes that are not due yet") as ledger:
        names = {entry.name for entry in alerts}
        ledger.entries = {key: e for key, e in ledger.entries.items() if e.kind is not Kind.EARLY or e.name in names}
        for entry in alerts:
            ledger.raise_alert(entry)
