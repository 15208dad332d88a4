"""Recognise a book of hedges, which is confidential, so that it is never taken for market data and archived."""

from .files.sheet import Sheet
from .inference.lookalikes import NotMarketData

KINDS = {"physical": "physical", "swap": "swap", "put": "put", "call": "call"}
SIDES = {"buy": "buy", "bought": "buy", "sell": "sell", "sold": "sell"}
NEVER_STORED = "holds a book of hedges, which is never stored: keep it apart, and name it first in `strikeband risk`"


class ConfidentialBook(NotMarketData):
    """The refusal of a file that holds a book, when it is read as market data."""


def holds_book(sheet: Sheet) -> bool:
    """Tell whether a sheet has a row with a position's kind and side. Its headings may be misspelt, or absent."""
    rows = (set(map(str.lower, cells)) for _, cells in sheet.head)
    return any(words & KINDS.keys() and words & SIDES.keys() for words in rows)
