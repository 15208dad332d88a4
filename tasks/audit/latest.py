"""Follow each product's series of publications: its model, and the copy of its newest in `latest/PRODUCT/`.

Readers follow a series, so a product stays with the model that it has been published by, whatever one day's file holds.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...core import params_file
from ...core.messages import warn
from ...core.params import Params
from ...core.workspace import LATEST, PARAMS, Workspace, write_atomically
from ...models.fits.registry import AUTO, EIA, PROXY, SPLINE, default_model
from ..ingest.archive import read_arrivals
from ..query.dataset import StoredDataset
from ..storage.database import Database
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY
from ..versioning.publication import FILES, Manifest, Publication, as_json, how_to_restore, read_publication, standing
from .inputs import rows_on
from .ledger import Entry, Kind, Ledger

STATE = "state.json"
# The record of the last scheduled run, in the workspace's scratch folder.
LAST_RUN = "schedule.json"
# Before a product's first publication, the schedule looks for strikes on this many of its latest days.
RECENT_DAYS = 10


def series_models(every: Mapping[str, Manifest]) -> dict[str, str]:
    """Map each product to whichever of `spline` and `eia` has more of its standing publications, or had the first."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for name, products in standing(every).items():
        for product in products if every[name].model in (SPLINE, EIA) else ():
            counts[product][every[name].model] += 1
    return {product: own.most_common(1)[0][0] for product, own in counts.items()}


def scheduled_models(database: Database, params: Params, published: Mapping[str, Manifest]) -> dict[str, str]:
    """Map each product to the model that the schedule publishes it by.

    Unless the proxy is named, it is published only by a workspace that has free data and has never had quotes.
    """
    if params.scheduled_model != AUTO:
        return dict.fromkeys(params.products, params.scheduled_model)
    days, series = StoredDataset.of(database.workspace).default_models(), series_models(published)
    has_quotes = bool(series) or set(days.values()) != {PROXY}
    models = {}
    for code in params.products:
        recent = [model for (_, product), model in days.items() if product == code and model != PROXY][-RECENT_DAYS:]
        models[code] = default_model(series.get(code, AUTO), has_quotes=has_quotes, has_strikes=SPLINE in recent)
    return models


def newest(every: Mapping[str, Manifest], model: str, passed_over: Collection[tuple[str, str]] = ()) -> dict[str, str]:
    """Map each product to the id of the standing publication for its newest trade date.

    Among several for that date, `model`'s comes first, and then the last one made. `auto` means each product's series.
    `passed_over` are pairs of a product and an id that are not to be chosen.
    """
    pairs = [(product, name) for name, products in standing(every).items() for product in products]
    series = series_models(every) if model == AUTO else {}

    def rank(pair: tuple[str, str]) -> tuple[str, date, bool]:
        product, manifest = pair[0], every[pair[1]]
        return product, manifest.trade_date, manifest.model == series.get(product, model)

    return dict(sorted((pair for pair in pairs if pair not in passed_over), key=rank))


def latest_publications(ledger: Ledger, model: str) -> dict[str, str]:
    """Map each product to the id of the publication that `latest/` holds: the newest whose date can be believed.

    One is passed over while its date is not due, or if its day was withdrawn and a sound one has been published since.
    """
    store, every = Store(ledger.workspace), ledger.manifests
    withdrawn = {entry.arrival for entry in read_arrivals(store) if entry.withdrawn}
    early = {entry.product: entry.trade_date for entry in ledger.open_alerts() if entry.kind is Kind.EARLY}

    def is_unfounded(manifest: Manifest, product: str) -> bool:
        if withdrawn.isdisjoint(manifest.products[product].arrivals):
            return False
        steps = rows_on(store, "computed", manifest.trade_date, product)
        return not any(row["step"] in (manifest.model, AT_THE_MONEY) for row in steps)

    passed_over, has_sound = set(), set()
    for name, products in reversed(ledger.standing.items()):
        for product in products:
            if every[name].trade_date >= (early.get(product) or date.max):
                passed_over.add((product, name))
            elif not is_unfounded(every[name], product):
                has_sound.add(product)
            elif product in has_sound:
                passed_over.add((product, name))
    return newest(every, model, passed_over)


def refresh_latest(workspace: Workspace) -> dict[str, str]:
    """Bring each product's folder up to date, and return the id of the publication in each."""
    if not (ledger := Ledger(workspace)).manifests:
        return {}
    params = params_file.load(workspace / PARAMS).params
    chosen, alerts = latest_publications(ledger, params.scheduled_model), ledger.open_alerts()
    due = _due(workspace, params)
    for product in sorted({product for manifest in ledger.manifests.values() for product in manifest.products}):
        name = chosen.get(product)
        if (publication := read_publication(workspace, name) if name else None) and publication.faults():
            # Yesterday's bands, or damaged ones, must not pass for the latest.
            warn(f"{LATEST}/{product} is left empty, since {name} is damaged: {how_to_restore(publication.id)}")
            publication = None
            del chosen[product]
        own_due = params.calendar_of(product).shift(due, 0) if due and product in params.products else due
        files = publication.own_files if publication else {}
        state = _state(publication, [entry for entry in alerts if entry.product == product], own_due)
        _replace_files(workspace / LATEST / product, files | {STATE: as_json(state)})
    return chosen


def due_date(params: Params, now: datetime | None = None) -> date:
    """Return the latest business day whose quotes should have arrived, by `data_due` and `due_days_later`."""
    local = (now or datetime.now(UTC)).astimezone(ZoneInfo(params.schedule.timezone))
    day = local.date() - timedelta(f"{local:%H:%M}" < params.schedule.data_due)
    return params.exchange_calendar.shift(day, -params.schedule.due_days_later)


def _due(workspace: Workspace, params: Params) -> date | None:
    """Return the date whose quotes were due at the last scheduled run, even one that failed before it found out."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        run = json.loads((workspace.scratch / LAST_RUN).read_bytes())
        started = datetime.fromisoformat(run["started_at"])
        return date.fromisoformat(run["due"]) if run["due"] else due_date(params, started)
    return None


def _state(publication: Publication | None, alerts: list[Entry], due: date | None) -> dict[str, object]:
    """Tell other systems which publication a folder holds, and whether it is doubted or late."""
    day = publication.manifest.trade_date if publication else None
    own = [entry.text for entry in alerts if publication and entry.name == publication.id]
    return {
        "id": publication and publication.id,
        "trade_date": day,
        "alert_open": bool(own),
        "alerts": own,
        "due": due,
        "late": day is None or day < (due or day),
    }


def _replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make a folder hold these files and no other of a publication's, replacing each in one step and in order."""
    for path in [path for pattern in FILES for path in folder.glob(pattern) if path.name not in files]:
        path.unlink()
    for name, data in files.items():
        if not (folder / name).is_file() or (folder / name).read_bytes() != data:
            write_atomically(folder / name, data)
