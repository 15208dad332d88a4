"""The sections of params.yaml that say how inputs are named and where they are fetched."""

from typing import Literal

from pydantic import Field

from ..models.market.releases import ReleaseSettings
from ..models.settings import Settings

Column = Literal[
    "trade_date", "product", "symbol", "contract_month", "contract_year", "nearby", "option_expiry", "type", "strike",
    "settle", "call", "put", "volume", "open_interest", "futures", "vol", "tenor_days", "tenor", "moneyness",
    "maturity_days", "rate", "series", "week_ending", "released", "value", "unit", "issued", "source", "bid", "ask",
    "report", "hedger_long", "hedger_short", "spread", "speculator_long", "speculator_short", "spot", "ovx",
]  # fmt: skip
ColumnNames = dict[Column, str]
Report = Literal["legacy", "legacy_combined", "disaggregated", "disaggregated_combined"]


class InputSettings(Settings):
    """The `inputs` section: the outlier limit for vendors' vols, and the weekly reports that came out late."""

    max_vol_ratio: float = Field(gt=1)
    late_releases: ReleaseSettings


class Service(Settings):
    """The settings that every data service has: its base URL."""

    url: str = Field(pattern=r"^https?://")


class FredService(Service):
    """FRED's URL, the series to fetch, and the time for which it may stay silent over all tries."""

    series: tuple[str, ...]
    silence_seconds: float = Field(40, gt=0)


class OutlookService(Service):
    """The URL of EIA's website, and whether a pull that names no source fetches the outlook from it."""

    by_default: bool = False


class CftcService(Service):
    """The CFTC's URL and the Commitments of Traders reports to fetch."""

    reports: tuple[Report, ...]


class EiaService(Service):
    """EIA's URL and the series to fetch, each mapped to its API route."""

    series: dict[str, str]


class DatabentoService(Service):
    """Databento's URL, the dataset to fetch and the most that one pull may cost, in dollars.

    `left_out` names the products and option symbols that the dataset lacks.
    """

    dataset: str
    max_cost: float = Field(ge=0)
    left_out: tuple[str, ...] = ("LN",)


class ServiceSettings(Settings):
    """The `services` section: the timeout, retries and date windows of a pull, and each service's settings."""

    timeout_seconds: float = Field(gt=0)
    retries: int = Field(ge=0, le=20)
    retry_seconds: float = Field(ge=0)
    first_pull_days: int = Field(ge=1)
    overlap_days: int = Field(ge=0)
    treasury: Service
    fred: FredService
    cftc: CftcService
    eia: EiaService
    databento: DatabentoService
    outlook: OutlookService = OutlookService(url="https://www.eia.gov")
