"""Bill discounts and yields in percent, a column a maturity, from whichever publisher."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ...models.market.calendar import DAYS_PER_YEAR
from ...models.market.rates import rate_from_discount, rate_from_yield
from .columns import ColumnParser
from .document import Document
from .reading import Batches, Reading
from .sheet import Header, headers
from .wide import DATE_LABELS, melted

Maturity = tuple[str, int]
BILL_DAYS = {1: 28, 3: 91, 6: 182, 12: 364}


def yield_at(months: float) -> Maturity:
    return "yield", round(months / 12 * DAYS_PER_YEAR)


@dataclass(frozen=True)
class RateColumns:
    """`maturity` gives the instrument and days that a column's label names, if it names any."""

    maturity: Callable[[str], Maturity | None]

    def find(self, document: Document, reading: Reading) -> list[Header]:
        return headers(
            document.sheets, lambda labels: set(DATE_LABELS) & set(labels) and any(map(self.maturity, labels))
        )

    def read(self, matches: list[Header], document: Document, reading: Reading) -> Batches:
        for header in matches:
            found = {index: maturity for index, label in enumerate(header.labels) if (maturity := self.maturity(label))}
            columns = {index: {"instrument": kind, "maturity_days": days} for index, (kind, days) in found.items()}
            dates = next(index for index, label in enumerate(header.labels) if label in DATE_LABELS)
            for rows in melted(header, dates, columns, reading, ColumnParser(reading, "mdy")):
                yield "rates", _continuous(rows)


def _continuous(rows: pd.DataFrame) -> pd.DataFrame:
    # A wild quote would have no logarithm; clipped, it still fails the suite's range.
    quoted, days = (rows["value"] / 100).clip(-0.5, 0.5), rows["maturity_days"]
    by_discount = rate_from_discount(quoted, days.clip(upper=DAYS_PER_YEAR))
    rate = pd.Series(rate_from_yield(quoted, days), rows.index).mask(rows["instrument"] == "bill", by_discount)
    return rows.assign(rate=rate)
