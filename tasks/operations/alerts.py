"""Edit the schedule's ledger, word its alerts with their cures, and accept them."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import groupby

from ...core.messages import counted
from ...core.workspace import Workspace, write_atomically
from ...models.errors import StrikebandError
from ..audit.latest import refresh_latest
from ..audit.ledger import LEDGER, Entry, Kind, Ledger
from ..versioning.git import Git

RANGE = ".."


@contextmanager
def editing(workspace: Workspace, wait_seconds: float, message: str) -> Iterator[Ledger]:
    """Yield the ledger under the writer's lock, then commit it if it changed, and bring `latest/` up to date."""
    with workspace.writing(wait_seconds):
        ledger = Ledger(workspace)
        before = ledger.as_bytes()
        yield ledger
        if (after := ledger.as_bytes()) != before:
            write_atomically(workspace / LEDGER, after)
            Git(workspace.root).commit(message, LEDGER)
        refresh_latest(workspace)


def described(alerts: Sequence[Entry], watch: str) -> Iterator[tuple[str, str]]:
    """Yield each alert's name and its message with the cure. A product's missing days make one message."""
    missing = sorted((each for each in alerts if each.kind is Kind.MISSING), key=lambda each: each.name)
    for product, group in groupby(missing, lambda entry: entry.product):
        days = [entry.trade_date for entry in group]
        name = f"{product}/{days[0]}" + (f"{RANGE}{days[-1]}" if days[1:] else "")
        lack = f"missing input: {product} quotes lack for {counted(len(days), 'business day')}, the latest {days[-1]}"
        yield name, f"{lack}: put them in {watch} for the next run, or do without: `strikeband accept {name}`"
    outcomes = {
        Kind.EARLY: "keep them as dated",
        Kind.REFUSED: "ignore it",
        Kind.UNPUBLISHED: "leave the day out",
        Kind.MOVED: "let it stand",
    }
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
