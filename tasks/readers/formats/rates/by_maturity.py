"""Read bill discounts and yields, in percent with a column per maturity, as the Treasury and the Fed publish them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from .....models.market.calendar import DAYS_PER_YEAR
from .....models.market.rates import rate_from_discount, rate_from_overnight, rate_from_yield
from ...cells.columns import ColumnParser
from ...cells.spellings import is_date
from ...files.document import Document
from ...files.sheet import Header, find_headers
from ...inference.headings import DATE_LABELS
from ...reading import Batches, Reading
from ..wide import date_column, melted

Maturity = tuple[str, int]
BILL_DAYS = {1: 28, 3: 91, 6: 182, 12: 364}
H15_BILL_MONTHS = {"rifsgfsw04_n_b": 1, "rifsgfsm03_n_b": 3, "rifsgfsm06_n_b": 6, "rifsgfsy01_n_b": 12}


def yield_at(months: float) -> Maturity:
    """Return the instrument and calendar days to maturity of a yield quoted at `months` months."""
    return "yield", round(months / 12 * DAYS_PER_YEAR)


@dataclass(frozen=True)
class RateColumns:
    """A reader of rate tables, specialised to one publisher's column labels.

    `maturity` returns the instrument and days to maturity that a label names, or None if it names none. `since` is
    the edition of the rules that first read them.
    """

    FORMAT: str
    SOURCE: str
    maturity: Callable[[str], Maturity | None]
    since: int = 1

    def _dates(self, header: Header, reading: Reading) -> int | None:
        """Return the column of dates, if the row is a header with one of the publisher's maturities."""
        rates = [index for index, label in enumerate(header.labels) if self.maturity(label)]
        named = next((index for index, label in enumerate(header.labels) if label in DATE_LABELS), None)
        if not rates or named is not None or reading.predates(3):
            return named if rates else None
        return None if any(map(is_date, header.cells)) else date_column(header, rates)

    def find(self, document: Document, reading: Reading) -> list[Header]:
        """Find the headers that have a date column and at least one of the publisher's maturities."""
        sheets = [] if reading.predates(self.since) else document.sheets
        return list(find_headers(sheets, lambda header: self._dates(header, reading) is not None))

    def read(self, matches: list[Header], document: Document, reading: Reading) -> Batches:
        """Yield the quotes as `rates`, converted to continuously compounded decimals."""
        for header in matches:
            found = {index: maturity for index, label in enumerate(header.labels) if (maturity := self.maturity(label))}
            columns = {index: {"instrument": kind, "maturity_days": days} for index, (kind, days) in found.items()}
            dates = self._dates(header, reading) or 0
            for rows in melted(header, dates, columns, reading, ColumnParser(reading, "mdy")):
                yield "rates", continuous(rows)


def continuous(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `rate`, the continuously compounded equivalent of each quote in percent."""
    # Clip so that an extreme quote has a logarithm; it still fails the range check in validation.
    quoted, days = (rows["value"] / 100).clip(-0.5, 0.5), rows["maturity_days"]
    by_discount = rate_from_discount(quoted, days.clip(upper=DAYS_PER_YEAR))
    rate = pd.Series(rate_from_yield(quoted, days), rows.index).mask(rows["instrument"] == "bill", by_discount)
    return rows.assign(rate=rate.mask(rows["instrument"] == "overnight", rate_from_overnight(quoted)))


def _treasury_maturity(label: str) -> Maturity | None:
    if bill := re.fullmatch(r"(\d+)_weeks?_bank_discount", label):
        return "bill", 7 * int(bill[1])
    note = re.fullmatch(r"(\d+(?:_\d+)?)_(mo|month|yr|year)s?", label)
    return yield_at(float(note[1].replace("_", ".")) * (1 if note[2].startswith("m") else 12)) if note else None


def _h15_maturity(label: str) -> Maturity | None:
    if label in H15_BILL_MONTHS:
        return "bill", BILL_DAYS[H15_BILL_MONTHS[label]]
    note = re.fullmatch(r"riflgfc([my])(\d\d)_n_b", label)
    return yield_at(int(note[2]) * (1 if note[1] == "m" else 12)) if note else None


TREASURY = RateColumns("Treasury rates", "treasury", _treasury_maturity)
H15 = RateColumns("Federal Reserve H.15", "fed", _h15_maturity)
# Bloomberg's and Refinitiv's tickers for SOFR.
SOFR_TICKERS = dict.fromkeys(("sofrrate_index", "usdsofr"), ("overnight", 1))
OVERNIGHT = RateColumns("overnight rates", "table", SOFR_TICKERS.get, since=3)
