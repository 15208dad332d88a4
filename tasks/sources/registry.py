"""Every outside service."""

from collections.abc import Sequence
from pathlib import Path

from strikeband.errors import StrikebandError, UsageError
from strikeband.messages import say
from strikeband.tasks.sources import cftc, databento, eia, rates
from strikeband.tasks.sources.http import SourceFailed
from strikeband.tasks.sources.keys import VARIABLES, key_of
from strikeband.tasks.sources.order import Fetch, Order

SOURCES: dict[str, Fetch] = {
    "treasury": rates.treasury,
    "fred": rates.fred,
    "cftc": cftc.cftc,
    "eia": eia.eia,
    "databento": databento.databento,
}


def chosen(names: Sequence[str]) -> list[str]:
    """Those named, or else all that have the key they need."""
    if unknown := [name for name in names if name.lower() not in SOURCES]:
        raise UsageError(f"there is no source {unknown[0]!r}: choose from {', '.join(SOURCES)}")
    if names:
        return list(dict.fromkeys(name.lower() for name in names))
    keyless = [name for name in VARIABLES if not key_of(name)]
    for name in keyless:
        say(f"{name}: left out, since {VARIABLES[name]} is not set")
    return [name for name in SOURCES if name not in keyless]


def fetch(order: Order) -> tuple[list[Path], StrikebandError | None]:
    """The replies that came, and the failure that ended them, if one did."""
    replies: list[Path] = []
    try:
        if order.source in VARIABLES and not key_of(order.source):
            raise SourceFailed(f"needs a key: set {VARIABLES[order.source]}")
        for reply in SOURCES[order.source](order):
            replies.append(reply)
    except SourceFailed as error:
        return replies, SourceFailed(f"{order.source}: {error}")
    return replies, None
