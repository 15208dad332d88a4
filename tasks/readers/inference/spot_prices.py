"""Recognise spot prices and volatility indexes, which look like histories of futures, rates or stocks."""

import re

from ..files.document import Document
from ..files.sheet import Header, find_headers, label
from ..formats.wide import DATE_LABELS
from ..reading import Reading
from . import file_names as names

SPOT = "spot prices, but no column of daily closes: head the dates `Date` and the prices `WTI spot`"
INDEX = "a volatility index, but not the closes of OVX: give those, option prices, or vols by month or tenor"
KINDS = {
    SPOT: re.compile(r"\bspot\b(?! month)|\b(?:[dwma]coil(?:wtico|brenteu)|[dwma]hhngsp|wtisplc|rwtc|rbrte|rngwhhd)"),
    INDEX: re.compile(r"\b(?:ovx|vix)(?:cls)?\b|\bvolatility (?:index|historical)"),
}
PERIOD_LABELS = (*DATE_LABELS, "day", "week_of", "month", "year")
# Columns that leave it to the title or the file's name to say what they hold.
PLAIN_LABELS = {"price", "value", "open", "high", "low", "close", "adj_close", "last", "volume", "vol", "change"}
COVER_SHEETS = ("contents", "readme", "notes")


def kind_of(text: str) -> str | None:
    """Return `SPOT` or `INDEX` if a name is that of such a series, and otherwise None."""
    return next((kind for kind, pattern in KINDS.items() if pattern.search(" ".join(names.words(text)))), None)


def _kind_of_table(header: Header, document: Document) -> str | None:
    """Return what a dated table holds if all its columns are spot prices or indexes, and otherwise None."""
    dates = next((name for name in header.labels if name in PERIOD_LABELS), None)
    columns = [name for name in header.labels if name and name != dates]
    if not dates or not columns:
        return None
    if set(columns) <= PLAIN_LABELS:
        # A name that speaks of futures as well, like `spot-and-futures.csv`, settles nothing.
        telling = (name for name in names.own_names(header, document) if "futur" not in name.lower())
        return next(filter(None, map(kind_of, telling)), None)
    kinds = [kind_of(name) for name in columns]
    return kinds[0] if all(kinds) else None


def refuse_spot_prices(document: Document, reading: Reading) -> None:
    """Refuse a new file that holds only spot prices or volatility indexes, none of which `daily_series` reads.

    One file among several in a zip is left to be passed over.
    """
    sheets = [sheet for sheet in document.sheets if sheet.head and label(sheet.name) not in COVER_SHEETS]
    found = find_headers(sheets, lambda header: _kind_of_table(header, document))
    if found and len(found) == len(sheets) and not reading.member:
        reading.refuse_if_new(f"holds {_kind_of_table(found[0], document)}", found[0].line)
