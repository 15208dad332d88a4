"""Read EIA's futures prices."""

from .document import Document
from .reading import Batches, Reading
from .sheet import Header

FORMAT = "EIA's futures prices"
SOURCE = "table"


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the tables in this format."""
    return []


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield their rows."""
    yield from ()
