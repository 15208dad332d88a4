"""The US Treasury's daily bill rates and par yield curve, in percent."""

import re

import pandas as pd

from strikeband.models.market.calendar import DAYS_PER_YEAR
from strikeband.models.market.rates import rate_from_discount, rate_from_yield
from strikeband.tasks.readers.document import Document
from strikeband.tasks.readers.reading import Batches, Reading
from strikeband.tasks.readers.sheet import Header, headers
from strikeband.tasks.readers.wide import melted

FORMAT = "Treasury rates"
SOURCE = "treasury"

BILL = re.compile(r"(\d+)_weeks?_bank_discount")
YIELD = re.compile(r"(\d+(?:_\d+)?)_(mo|month|yr|year)s?")


def _maturity(label: str) -> tuple[str, int] | None:
    if bill := BILL.fullmatch(label):
        return "bill", 7 * int(bill[1])
    if note := YIELD.fullmatch(label):
        years = float(note[1].replace("_", ".")) / (12 if note[2].startswith("m") else 1)
        return "yield", round(years * DAYS_PER_YEAR)
    return None


def _headers(document: Document) -> list[Header]:
    return headers(document.sheets, lambda labels: "date" in labels and any(map(_maturity, labels)))


def recognises(document: Document, reading: Reading) -> bool:
    return bool(_headers(document))


def read(document: Document, reading: Reading) -> Batches:
    for header in _headers(document):
        maturities = {index: found for index, label in enumerate(header.labels) if (found := _maturity(label))}
        columns = {index: {"instrument": kind, "maturity_days": days} for index, (kind, days) in maturities.items()}
        for rows in melted(header, header.labels.index("date"), columns, reading, usual_order="mdy"):
            yield "rates", continuous_rates(rows)


def continuous_rates(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds `rate` to rows whose `value` is a bill's discount or a yield, in percent."""
    # A wild quote would have no logarithm; clipped, it still fails the suite's range.
    quoted, days = (rows["value"] / 100).clip(-0.5, 0.5), rows["maturity_days"]
    by_discount = rate_from_discount(quoted, days.clip(upper=DAYS_PER_YEAR))
    rate = pd.Series(rate_from_yield(quoted, days), rows.index).mask(rows["instrument"] == "bill", by_discount)
    return rows.assign(rate=rate)
