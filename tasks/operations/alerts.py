"""Keep the schedule's ledger in the workspace's history: its alerts, and the revisions that needed none."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from enum import StrEnum
from functools import cached_property
from itertools import groupby
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...core.errors import Refused
from ...core.messages import counted
from ...core.workspace import STAMPS, Workspace, write_atomically
from ...models.errors import StrikebandError
from ..ingest import archive
from ..ingest.holdings import Holdings, archived_digest
from ..storage.store import Store
from ..versioning.git import Git
from ..versioning.publication import Manifest, manifests, standing

LEDGER = f"{STAMPS}/alerts.jsonl"
RANGE = ".."


class Kind(StrEnum):
    """What an entry records. All but `CHECKED` are alerts."""

    REFUSED = "refused"
    MISSING = "missing"
    UNPUBLISHED = "unpublished"
    MOVED = "moved"
    CHECKED = "checked"


class Entry(BaseModel):
    """One line of the ledger, about a file, a product's day such as `CL/2020-03-05`, or a publication's product.

    `basis` fingerprints what it was judged on, so that it is judged again only when that changes. `arrivals` are the
    files behind a moved publication, and `accepted_arrivals` those behind it when it was last accepted.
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


def day_name(product: str, day: date) -> str:
    """Return the name of the alert about a product's day."""
    return f"{product}/{day}"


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
        """Each model, product and trade date that was ever published."""
        return {(each.model, code, each.trade_date) for each in self.manifests.values() for code in each.products}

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
        """Tell whether an entry's file is still there and unread, its day unpublished, or its publication standing."""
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


@contextmanager
def editing(workspace: Workspace, wait_seconds: float, message: str) -> Iterator[Ledger]:
    """Yield the ledger under the writer's lock, and commit it afterwards if it changed."""
    with workspace.writing(wait_seconds):
        ledger = Ledger(workspace)
        before = ledger.as_bytes()
        yield ledger
        if (after := ledger.as_bytes()) != before:
            write_atomically(workspace / LEDGER, after)
            Git(workspace.root).commit(message, LEDGER)


def described(alerts: Sequence[Entry], watch: str) -> Iterator[tuple[str, str]]:
    """Yield each alert's name and its message with the cure. A product's missing days make one message."""
    missing = sorted((each for each in alerts if each.kind is Kind.MISSING), key=lambda each: each.name)
    for product, group in groupby(missing, lambda entry: entry.product):
        days = [entry.trade_date for entry in group]
        name = f"{product}/{days[0]}" + (f"{RANGE}{days[-1]}" if days[1:] else "")
        lack = f"missing input: {product} quotes lack for {counted(len(days), 'business day')}, the latest {days[-1]}"
        yield name, f"{lack}: put them in {watch} for the next run, or do without: `strikeband accept {name}`"
    outcomes = {Kind.REFUSED: "ignore it", Kind.UNPUBLISHED: "leave the day out", Kind.MOVED: "let it stand"}
    for entry in (each for each in alerts if each.kind is not Kind.MISSING):
        yield entry.name, f"{entry.text}. To {outcomes[entry.kind]}: `strikeband accept {shlex.quote(entry.name)}`"


def _is_named(entry: Entry, name: str) -> bool:
    first, _, last = name.partition(RANGE)
    in_range = entry.kind is Kind.MISSING and first <= entry.name <= f"{first.partition('/')[0]}/{last}"
    return entry.name == name or bool(last and in_range)


def accept(workspace: Workspace, names: Sequence[str] | None, note: str = "", wait_seconds: float = 0) -> list[Entry]:
    """Close the named alerts, or with None all that are open, and return them. The history keeps who did it and why."""
    with editing(workspace, wait_seconds, f"Accept {', '.join(names) if names else 'every open alert'}") as ledger:
        alerts = ledger.open_alerts()
        if unknown := [name for name in names or () if not any(_is_named(entry, name) for entry in alerts)]:
            raise StrikebandError(f"there is no open alert {unknown[0]!r}: `strikeband status` lists them")
        chosen = [entry for entry in alerts if names is None or any(_is_named(entry, name) for name in names)]
        for entry in chosen:
            entry.accepted_at, entry.note = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", note
            entry.accepted_arrivals = entry.arrivals
    return chosen
