"""Read the history of one of CME's CVOL indexes, whose `ATM` column is a vendor's 30-day at-the-money vol."""

import re

from ...files.sheet import Header
from ...inference.vols import vol_batches
from ...reading import Batches, Reading
from ..wide import date_column, melted

TENOR_DAYS = 30


def layout(header: Header, reading: Reading) -> tuple[int, int | None] | None:
    """Return the columns of dates and of any ATM vols, if the row is a header with a CVOL index's column."""
    dates = date_column(header, ()) if any(re.match(r"cvol(_|$)", name) for name in header.labels) else None
    column = next((index for index, name in enumerate(header.labels) if re.fullmatch(r"atm(_\w+)?", name)), None)
    return None if dates is None else (dates, column)


def read_table(header: Header, columns: tuple[int, int | None], reading: Reading) -> Batches:
    """Yield `vol_quotes`. The index itself takes in every strike, and lies above the vol at the money."""
    dates, column = columns
    if column is None:
        cause = "has the CVOL index, which is no at-the-money vol: download it again with its ATM column"
        raise reading.refusal(cause, header.line)
    # The index's code, such as NGVL, starts with its product's.
    root = re.search(r"\b([A-Z]{2})(?:VL|AT)\b", " ".join(header.cells).upper().replace("_", " "))
    fields = {"tenor_days": TENOR_DAYS} | ({"product": root[1]} if root else {})
    for rows in melted(header, dates, {column: fields}, reading):
        yield from vol_batches(rows.rename(columns={"date": "trade_date", "value": "vol"}), reading)
