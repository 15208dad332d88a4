"""Read FRED's daily rates: bill discounts such as DTB3, constant-maturity yields such as DGS2, and SOFR."""

import re

from ...files.document import Document
from ...files.sheet import Header
from ...inference.headings import DATE_LABELS
from ...inference.spot_prices import kind_of
from ...reading import Batches, Reading
from .. import daily_series
from .by_maturity import BILL_DAYS, Maturity, RateColumns, yield_at

FORMAT = "FRED rates"
SOURCE = "fred"

OVERNIGHT = "sofr"
BILL_MONTHS = {"dtb4wk": 1, "dtb3": 3, "dtb6": 6, "dtb1yr": 12}


def maturity_of(label: str) -> Maturity | None:
    """Return the instrument and days to maturity of a lower-case FRED series id, or None for any other series."""
    if label == OVERNIGHT:
        return "overnight", 1
    if label in BILL_MONTHS:
        return "bill", BILL_DAYS[BILL_MONTHS[label]]
    note = re.fullmatch(r"dgs(\d+)(mo)?", label)
    return yield_at(int(note[1]) * (1 if note[2] else 12)) if note else None


_columns = RateColumns(FORMAT, SOURCE, maturity_of)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield the `rates`, and any spot prices or OVX that were downloaded in the same file."""
    yield from _columns.read(matches, document, reading)
    for header in () if reading.predates(2) else matches:
        yield from daily_series.batches_under(header, reading)


def _holds_rates(header: Header) -> bool:
    """Tell a table of rates from one of quotes that carries SOFR beside them."""
    others = [name for name in header.labels if name and name not in (*DATE_LABELS, OVERNIGHT)]
    return any(map(maturity_of, others)) or all(
        re.match("sofr|effr|dff|obfr", name) or kind_of(name) for name in others
    )


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the headers that have a date column and one of FRED's rates."""
    return list(filter(_holds_rates, _columns.find(document, reading)))
