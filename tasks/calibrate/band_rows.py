"""Write a band as a row of the `bands` table, in one way whether it is stored or worked out for a query."""

from collections.abc import Collection, Mapping
from typing import Any

from ...models.fits.bands import Band
from ...models.fits.flags import blocking

FIT_COLUMNS = ("trade_date", "product", "model", "contract_month", "option_expiry", "business_days")


def band_row(
    fit: Mapping[str, Any], futures: float, vol: float, level: float, band: Band, also_block: Collection[str]
) -> dict[str, Any]:
    """Make the row of a band from its fit's row. An unknown error or an open end of a range becomes None."""
    optional = {"lower_error": band.lower_error, "upper_error": band.upper_error, **band.market._asdict()}
    return {
        **{name: fit[name] for name in FIT_COLUMNS},
        **{"futures": futures, "vol": vol, "level": level, "lower": band.lower, "upper": band.upper},
        "flags": ",".join(sorted(band.flags)),
        **{name: None if value != value else value for name, value in optional.items()},
        "usable": not blocking(band.flags, fit["model"], also_block),
    }
