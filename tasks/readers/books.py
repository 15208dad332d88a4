"""Recognise a book of hedges, which is confidential, so that it is never taken for market data and archived."""

from contextlib import suppress

from ...core.errors import Refused
from .files.document import Document

KINDS = {"physical": "physical", "swap": "swap", "put": "put", "call": "call"}
SIDES = {"buy": "buy", "bought": "buy", "sell": "sell", "sold": "sell"}
NEVER_STORED = "holds a book of hedges, which is never stored: keep it apart, and name it first in `strikeband risk`"


class ConfidentialBook(Refused):
    """The refusal of a file that holds a book, when it is read as market data."""


def holds_book(document: Document) -> bool:
    """Tell whether any sheet has a row with a position's kind and side. Its headings may be misspelt, or absent."""
    # The file's own reader says what is wrong with a file or a sheet that does not parse. JSON lines have no sheet.
    sheets = []
    with suppress(Refused):
        sheets = document.all_sheets
    for sheet in sheets:
        with suppress(Refused):
            rows = (set(map(str.lower, cells)) for _, cells in sheet.head)
            if any(words & KINDS.keys() and words & SIDES.keys() for words in rows):
                return True
    return False
