"""Build the schedule's requests to publish, and raise an alert for each day that cannot be published."""

from datetime import date

from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..audit.drafts import Blocked
from ..audit.inputs import InputDigests
from ..audit.ledger import Entry, Kind, day_name
from ..audit.publishing import PublishRequest
from ..storage.store import Store
from .alerts import editing
from .schedule import Duties, retry_basis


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
