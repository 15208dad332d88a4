"""The sections of params.yaml that say how inputs are named and where they are fetched."""

from typing import Literal

from pydantic import Field

from ..models.market.releases import ReleaseSettings
from ..models.settings import Settings

Column = Literal[
    "trade_date", "product", "symbol", "contract_month", "contract_year", "nearby", "option_expiry", "type", "strike",
    "settle", "call", "put", "volume", "open_interest", "futures", "vol", "tenor_days", "tenor", "moneyness",
    "maturity_days", "rate", "series", "week_ending", "released", "value", "unit", "issued", "source",
]  # fmt: skip
ColumnNames = dict[Column, str]
Report = Literal["legacy", "legacy_combined", "disaggregated", "disaggregated_combined"]


class InputSettings(Settings):
    max_vol_ratio: float = Field(gt=1)
    late_releases: ReleaseSettings


class Service(Settings):
    url: str = Field(pattern=r"^https?://")


class FredService(Service):
    series: tuple[str, ...]


class CftcService(Service):
    reports: tuple[Report, ...]


class EiaService(Service):
    series: dict[str, str]


class DatabentoService(Service):
    dataset: str
    max_cost: float = Field(ge=0)


class ServiceSettings(Settings):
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
