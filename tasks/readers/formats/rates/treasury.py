"""Reads the US Treasury's daily bill rates and par yield curve, which are quoted in percent."""

import re

from .quoted_rates import Maturity, RateColumns, yield_at

FORMAT = "Treasury rates"
SOURCE = "treasury"

BILL = re.compile(r"(\d+)_weeks?_bank_discount")
YIELD = re.compile(r"(\d+(?:_\d+)?)_(mo|month|yr|year)s?")


def _maturity(label: str) -> Maturity | None:
    if bill := BILL.fullmatch(label):
        return "bill", 7 * int(bill[1])
    if note := YIELD.fullmatch(label):
        return yield_at(float(note[1].replace("_", ".")) * (1 if note[2].startswith("m") else 12))
    return None


_columns = RateColumns(_maturity)
find, read = _columns.find, _columns.read
