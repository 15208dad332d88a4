"""Reads FRED's daily Treasury series: bill discounts such as DTB3, and constant-maturity yields such as DGS2."""

import re

from .quoted_rates import BILL_DAYS, Maturity, RateColumns, yield_at

FORMAT = "FRED rates"
SOURCE = "fred"

BILL_MONTHS = {"dtb4wk": 1, "dtb3": 3, "dtb6": 6, "dtb1yr": 12}


def maturity_of(label: str) -> Maturity | None:
    """Return the instrument and days to maturity of a lower-case FRED series id, or None for any other series."""
    if label in BILL_MONTHS:
        return "bill", BILL_DAYS[BILL_MONTHS[label]]
    note = re.fullmatch(r"dgs(\d+)(mo)?", label)
    return yield_at(int(note[1]) * (1 if note[2] else 12)) if note else None


_columns = RateColumns(maturity_of)
find, read = _columns.find, _columns.read
