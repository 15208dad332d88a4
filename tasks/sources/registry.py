"""List the outside services and run a fetch from one of them."""

from collections.abc import Sequence
from pathlib import Path

from ...core.messages import say
from ...models.errors import StrikebandError, UsageError
from . import cftc, databento, eia, rates
from .http import SourceFailed
from .keys import VARIABLES, key_of
from .request import FetchRequest

SOURCES = {
    "treasury": rates.treasury,
    "fred": rates.fred,
    "cftc": cftc.cftc,
    "eia": eia.eia,
    "databento": databento.databento,
    "outlook": eia.outlook,
}


def chosen(names: Sequence[str], *, with_outlook: bool = False) -> list[str]:
    """Return the named sources after checking them, or, if none is named, all that are not missing an API key."""
    if unknown := [name for name in names if name.lower() not in SOURCES]:
        raise UsageError(f"there is no source {unknown[0]!r}: choose from {', '.join(SOURCES)}")
    if names:
        return list(dict.fromkeys(name.lower() for name in names))
    keyless = [name for name in VARIABLES if not key_of(name)]
    for name in keyless:
        say(f"{name}: left out, since {VARIABLES[name]} is not set")
    return [name for name in SOURCES if name not in keyless and (with_outlook or name != "outlook")]


def fetch(request: FetchRequest) -> tuple[list[Path], StrikebandError | None]:
    """Fetch from one service, and return the saved replies with the failure that cut them short, or None."""
    replies: list[Path] = []
    try:
        if request.source in VARIABLES and not key_of(request.source):
            raise SourceFailed(f"needs a key: set {VARIABLES[request.source]}")
        for reply in SOURCES[request.source](request):
            replies.append(reply)
    except SourceFailed as error:
        return replies, SourceFailed(f"{request.source}: {error}")
    return replies, None
