"""Reads the daily bill discounts and nominal constant-maturity yields in the Federal Reserve's H.15 download."""

import re

from .quoted_rates import BILL_DAYS, Maturity, RateColumns, yield_at

FORMAT = "Federal Reserve H.15"
SOURCE = "fed"

BILL_MONTHS = {"rifsgfsw04_n_b": 1, "rifsgfsm03_n_b": 3, "rifsgfsm06_n_b": 6, "rifsgfsy01_n_b": 12}


def _maturity(label: str) -> Maturity | None:
    if label in BILL_MONTHS:
        return "bill", BILL_DAYS[BILL_MONTHS[label]]
    note = re.fullmatch(r"riflgfc([my])(\d\d)_n_b", label)
    return yield_at(int(note[2]) * (1 if note[1] == "m" else 12)) if note else None


_columns = RateColumns(_maturity)
find, read = _columns.find, _columns.read
