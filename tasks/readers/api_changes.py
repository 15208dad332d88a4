"""Read API's weekly changes."""

from .document import Document
from .reading import Batches, Reading
from .sheet import Header

FORMAT = "API's weekly changes"
SOURCE = "table"


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the tables in this format."""
    return []


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield their rows."""
    yield from ()
