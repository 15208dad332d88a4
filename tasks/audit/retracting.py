"""Withdraw a publication from standing, and keep the schedule from publishing the same prices again."""

from typing import Any

from ...core.messages import say
from ...core.workspace import LATEST, REPORTS, Workspace
from ...models.errors import StrikebandError
from ..storage.store import Store
from ..storage.tables import MARKET_TABLES, TABLES
from ..versioning.lineage import publisher
from ..versioning.own_files import RETRACTIONS
from ..versioning.pinned import PinnedStore
from ..versioning.publication import Manifest, Retraction, manifests, read_publication
from ..versioning.records import add_to_record
from .inputs import rows_between
from .latest import refresh_latest


def retract(workspace: Workspace, name: str, note: str, wait_seconds: float = 0) -> dict[str, Any]:
    """Record a publication's retraction, and return a summary. Its own files do not change."""
    with workspace.writing(wait_seconds):
        manifest = manifests(workspace)[read_publication(workspace, name).id]
        if manifest.retraction:
            raise StrikebandError(f"{name} was already retracted {manifest.retraction}")
        retraction = Retraction(by=publisher(workspace), publication=name, note=note)
        add_to_record(workspace, RETRACTIONS, f"Retract {name}", retraction)
        chosen = refresh_latest(workspace)
    for product in manifest.products:
        say(f"{LATEST}/{product} holds {chosen.get(product, 'no bands')}")
    if (workspace / REPORTS).is_dir():
        say(f"What is in {REPORTS}/ was written before this: `strikeband report` or the next scheduled run replaces it")
    return {"id": name, "trade_date": manifest.trade_date, "retracted_at": retraction.at, "note": note}


def has_same_prices(workspace: Workspace, manifest: Manifest, product: str) -> bool:
    """Tell whether a publication's day still has the options, futures and vols that it was published from."""

    def prices(store: Store) -> list[dict[str, Any]]:
        rows = rows_between(store, TABLES["digests"], manifest.trade_date, manifest.trade_date, product).to_pylist()
        return [row for row in rows if row["input"] in MARKET_TABLES]

    return prices(Store(workspace)) == prices(PinnedStore(workspace, manifest.pins))
