"""What the user says about a file that the file itself does not."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Hints:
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

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}
