"""Work out what a scheduled run must publish, and raise alerts on days that are blocked or dated too early."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime, timedelta
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...core.hashing import fingerprint
from ...core.messages import counted
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ...models.fits.registry import PROXY
from ...sql import read_sql
from ..audit.drafts import Blocked
from ..audit.inputs import InputDigests, Target, has_same_prices
from ..audit.latest import scheduled_models
from ..audit.ledger import Entry, Kind, Ledger
from ..audit.publishing import PublishRequest
from ..storage.database import Database
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY
from .alerts import editing
from .schedule import LISTED


class Duties(NamedTuple):
    """A scheduled run's requests to publish, its alerts on days without quotes, and the problems with its input."""

    publish: list[PublishRequest]
    missing: list[Entry]
    problems: list[str]


def duties(workspace: Workspace, params: Params, due: date) -> Duties:
    """Work out, for each product by itself, which dates to publish up to `due` and which lack quotes."""
    settings, ledger, digests = params.schedule, Ledger(workspace), InputDigests(Store(workspace))
    quoted = defaultdict(set)
    # A day of free data is no delivery of options, nor the reverse.
    database = Database(workspace)
    models = scheduled_models(database, params, ledger.manifests)
    is_free = set(models.values()) == {PROXY}
    step, what = (PROXY, "OVX and spot prices") if is_free else (AT_THE_MONEY, "quotes")
    for product, day in database.query(read_sql("query/fitted_days.sql"), step).rows:
        quoted[product].add(day)
    products = [params.product_named(name) or name for name in settings.products] or sorted(quoted)
    cure = f"put them in {settings.watch} for the next run"
    problems = [] if products else [f"there are no {what} for any product: {cure}"]
    # The schedule may withhold months, and corrects nothing.
    usual = PublishRequest(
        allow=settings.allow, months=settings.months, production=True, may_correct=False, withhold=True
    )
    publish, missing = [], []
    for product in dict.fromkeys(products):
        days, own_due = quoted[product], params.calendar_of(product).shift(due, 0)
        done = {day for model, code, day in ledger.published if day and (model, code) == (models.get(product), product)}
        # A publication that is dated ahead says nothing of the days before it.
        done = {day for day in done if day <= own_due}
        if not days:
            problems.append(f"there are no {what} for {product}: {cure}, or leave it out of `schedule.products`")
            continue
        if (last := max(days | done)) < own_due:
            problems.append(f"stale input: {product} {what} end on {last}, and those of {own_due} are due: {cure}")
        taken_back = [each for each in ledger.manifests.values() if each.retraction and product in each.products]
        retracted = {each.trade_date for each in taken_back if each.trade_date <= own_due}
        owed = _recent_days(params, product, days, done | retracted, own_due) | retracted & days
        owed |= {
            entry.trade_date
            for entry in ledger.entries.values()
            if entry.kind in (Kind.MISSING, Kind.UNPUBLISHED) and entry.product == product and entry.trade_date
            if entry.trade_date in days
            and entry.basis != retry_basis(digests, params, entry.trade_date, product, models[product])
        }
        in_question = [each for each in taken_back if each.trade_date in owed - done]
        done |= {each.trade_date for each in in_question if has_same_prices(workspace, each, product)}
        for day in (day for day in owed - done if day <= min(last, own_due)):
            if day in days:
                publish.append(replace(usual, model=models[product], trade_date=day, products=[product]))
            else:
                missing.append(_entry(Kind.MISSING, day, product, models[product]))
    missing.sort(key=attrgetter("trade_date", "product"))
    return Duties(sorted(publish, key=attrgetter("trade_date")), missing, problems)


def _recent_days(params: Params, product: str, quoted: set[date], done: set[date], due: date) -> set[date]:
    """Return every day since the last publication, and a few before it that may have failed; none before the first."""
    calendar = params.calendar_of(product)
    dates = done or {max((day for day in quoted if day <= due and calendar.is_open(day)), default=date.max)}
    first = max(min(dates), min(max(dates), calendar.shift(due, -params.schedule.retry_days)))
    return set(calendar.open_days(first, due).tolist()) if first <= due else set()


def retry_basis(digests: InputDigests, params: Params, day: date, product: str, model: str) -> str:
    """Fingerprint what decides whether a day can be published, so that an old failure is retried when it changes."""
    settings = params.schedule
    inputs = digests.of(Target(day, product, model), params)
    return fingerprint(inputs, params.dependencies_of(product, model), settings.allow, settings.months)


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
    return Entry(name=f"{product}/{day}", kind=kind, product=product, trade_date=day, model=model)


def note_early_quotes(workspace: Workspace, params: Params, due: date, as_of: date | None) -> None:
    """Keep one alert open for each product that has quotes dated later than can be believed, and close the others."""
    # By the clock, yesterday's quotes can arrive before they fall due, as on the eve of a holiday.
    last = as_of or max(due, datetime.now(ZoneInfo(params.schedule.timezone)).date() - timedelta(1))
    alerts = []
    for product, first, final, arrivals, files in Database(workspace).query(read_sql("status/early.sql"), last).rows:
        entry = Entry(name=f"{product}/{final}", kind=Kind.EARLY, product=product, trade_date=first, arrivals=arrivals)
        dates = str(first) if first == final else f"{first} to {final}"
        command = " ".join(["strikeband ingest", *(f"--withdraw {number}" for number in arrivals[:LISTED])])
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
