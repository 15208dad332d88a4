"""What a user says about a file that the file itself does not, such as its product."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Hints:
    """The user's ingest flags for one file, each None unless it was given.

    Dates are ISO strings, `month` is YYYY-MM, `tenor` is in calendar days and `futures` is the underlying price.
    A month with a one-digit year stays a code like `M0`, since only a trade date can settle its decade. Strikes are
    divided by `strike_scale`. `nearby` is 1 for the front month.
    """

    product: str | None = None
    symbol: str | None = None
    month: str | None = None
    trade_date: str | None = None
    type: str | None = None
    futures: float | None = None
    expiry: str | None = None
    source: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    quoted_in: str | None = None
    strike_scale: float | None = None
    tenor: int | None = None
    report: str | None = None
    series: str | None = None
    unit: str | None = None
    nearby: int | None = None
    strike: float | None = None
    sheet: str | None = None

    def given(self) -> dict[str, Any]:
        """Return the hints that are set, by name."""
        return {name: value for name, value in asdict(self).items() if value is not None}
