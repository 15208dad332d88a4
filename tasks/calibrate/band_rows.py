"""Write a band as a row of the `bands` table, in one way whether it is stored or worked out for a query."""

from collections.abc import Collection, Mapping
from typing import Any

from ...models.bands.flags import blocking, flag_text
from ...models.bands.levels import Band, MarketRange

FIT_COLUMNS = ("trade_date", "product", "model", "contract_month", "option_expiry", "business_days")
OPTIONAL_COLUMNS = ("lower_error", "upper_error", *MarketRange._fields)


def band_row(
    fit: Mapping[str, Any], futures: float, vol: float, level: float, band: Band, also_block: Collection[str]
) -> dict[str, Any]:
    """Make the row of a band from its fit's row. An unknown error or an open end of a range becomes None."""
    row = {name: fit[name] for name in FIT_COLUMNS}
    row.update(futures=futures, vol=vol, level=level, lower=band.lower, upper=band.upper, flags=flag_text(band.flags))
    for name, value in zip(OPTIONAL_COLUMNS, (band.lower_error, band.upper_error, *band.market), strict=True):
        row[name] = None if value != value else value
    row["usable"] = not blocking(band.flags, fit["model"], also_block)
    return row
