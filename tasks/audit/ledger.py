"""Read the schedule's ledger from the workspace's history: its alerts, and the revisions that needed none."""

from datetime import date
from enum import StrEnum
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...core.workspace import STAMPS, Workspace
from ...models.errors import Refused
from ..ingest import archive
from ..ingest.archive import Holdings, archived_digest
from ..storage.store import Store
from ..versioning.publication import Manifest, manifests, standing

LEDGER = f"{STAMPS}/alerts.jsonl"


class Kind(StrEnum):
    """What an entry records. All but `CHECKED` are alerts."""

    REFUSED = "refused"
    EARLY = "early"
    MISSING = "missing"
    UNPUBLISHED = "unpublished"
    MOVED = "moved"
    CHECKED = "checked"


class Entry(BaseModel):
    """One line of the ledger, about a file, a product's day such as `CL/2020-03-05`, or a publication's product.

    `basis` fingerprints what it was judged on, so that it is judged again only when that changes. `arrivals` are the
    files behind a moved publication, and `accepted_arrivals` those behind it when it was last accepted.
    An early entry covers a product's days from `trade_date` on, and its `arrivals` are their files.
    """

    name: str
    kind: Kind
    product: str = ""
    trade_date: date | None = None
    model: str = ""
    text: str = ""
    basis: str = ""
    sha256: str = ""
    move: float | None = None
    arrivals: list[int] | None = None
    told: bool = False
    accepted_at: str | None = None
    accepted_arrivals: list[int] | None = None
    note: str = ""


def digest_of(path: Path) -> str:
    """Return a file's SHA-256 as it would be archived, or an empty string if it cannot be read."""
    try:
        return archived_digest(path)
    except OSError:
        return ""


class Ledger:
    """The ledger's entries, read from disk once. The publications decide which of them still apply."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.entries: dict[tuple[str, str], Entry] = {}
        for number, line in enumerate(Store(workspace).text(LEDGER).split("\n"), 1):
            try:
                if line.strip():
                    self.put(Entry.model_validate_json(line))
            except ValidationError:
                raise Refused(LEDGER, f"is damaged: restore it with `git checkout {LEDGER}`", number) from None

    @cached_property
    def manifests(self) -> dict[str, Manifest]:
        """Every publication's manifest by id, oldest first."""
        return manifests(self.workspace)

    @cached_property
    def standing(self) -> dict[str, list[str]]:
        """The products for which each publication stands."""
        return standing(self.manifests)

    @cached_property
    def published(self) -> set[tuple[str, str, date | None]]:
        """Each model, product and trade date that was published, unless the last publication of it is retracted."""
        last = {(each.model, code, each.trade_date): each for each in self.manifests.values() for code in each.products}
        return {key for key, manifest in last.items() if not manifest.retraction}

    def put(self, entry: Entry) -> None:
        """Add an entry, in place of any of the same name and product."""
        self.entries[entry.name, entry.product] = entry

    def raise_alert(self, entry: Entry) -> None:
        """Add an alert about a file or a day. An unchanged alert is not sent again, and an accepted day stays so."""
        old = self.entries.get((entry.name, entry.product))
        is_same = old and (old.kind, old.text, old.sha256) == (entry.kind, entry.text, entry.sha256)
        if old and (is_same or (old.accepted_at and entry.kind is not Kind.REFUSED)):
            entry = entry.model_copy(update=old.model_dump(include={"told", "accepted_at", "note"}))
        self.put(entry)

    def applies(self, entry: Entry) -> bool:
        """Tell whether an entry's file is still unread or in use, its day unpublished, or its publication standing."""
        if entry.kind is Kind.EARLY:
            arrivals = archive.read_arrivals(Store(self.workspace))
            return any(each.arrival in (entry.arrivals or ()) and not each.withdrawn for each in arrivals)
        if entry.kind is Kind.REFUSED:
            path = self.workspace / entry.name
            holdings = Holdings(self.workspace, archive.read_arrivals(Store(self.workspace)), [path])
            return path.exists() and digest_of(path) == entry.sha256 and holdings.is_new(path, entry.sha256)
        if entry.kind in (Kind.MISSING, Kind.UNPUBLISHED):
            return (entry.model, entry.product, entry.trade_date) not in self.published
        return entry.product in self.standing.get(entry.name, ())

    def open_alerts(self) -> list[Entry]:
        """List the alerts that are neither cured nor accepted: those about files, and then the rest by trade date."""
        waiting = (each for each in self.entries.values() if each.kind is not Kind.CHECKED and not each.accepted_at)
        return sorted(filter(self.applies, waiting), key=lambda entry: entry.trade_date or date.min)

    def as_bytes(self) -> bytes:
        """Encode the entries, a line each."""
        return "".join(f"{entry.model_dump_json(exclude_defaults=True)}\n" for entry in self.entries.values()).encode()
