"""Read the history of one of CME's CVOL indexes, whose `ATM` column is a vendor's 30-day at-the-money vol."""

import re

from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...inference.vols import vol_batches
from ...reading import Batches, Reading
from ..wide import date_column, melted

FORMAT = "CME CVOL history"
SOURCE = "cvol"
TENOR_DAYS = 30


def _is_history(header: Header) -> bool:
    return any(re.match(r"cvol(_|$)", name) for name in header.labels) and date_column(header, ()) is not None


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have a CVOL index's column, with other measures beside it or alone."""
    return list(find_headers(document.sheets, _is_history))


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield `vol_quotes`. The index itself takes in every strike, and lies above the vol at the money."""
    for header in matches:
        column = next((index for index, name in enumerate(header.labels) if re.fullmatch(r"atm(_\w+)?", name)), None)
        dates = date_column(header, ())
        assert dates is not None
        if column is None:
            cause = "has the CVOL index, which is no at-the-money vol: download it again with its ATM column"
            raise reading.refusal(cause, header.line)
        # The index's code, such as NGVL, starts with its product's.
        root = re.search(r"\b([A-Z]{2})(?:VL|AT)\b", " ".join(header.cells).upper().replace("_", " "))
        fields = {"tenor_days": TENOR_DAYS} | ({"product": root[1]} if root else {})
        for rows in melted(header, dates, {column: fields}, reading):
            rows = rows.rename(columns={"date": "trade_date", "value": "vol"})
            yield from vol_batches(rows, reading, marked_percent=rows["percent_sign"].any())
