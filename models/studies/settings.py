"""The `studies` section of params.yaml."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ..fits.registry import known_model
from ..settings import BootstrapSettings, Count, Level, Settings, Share

ModelName = Annotated[str, AfterValidator(known_model)]
Positive = Annotated[float, Field(gt=0)]


class CoverageSettings(Settings):
    """The coverage study's benchmark model, pinball quantiles and number of PIT histogram bins."""

    benchmark: str
    pinball_quantiles: tuple[Level, ...] = Field(min_length=1)
    pit_bins: int = Field(ge=2, le=100)


class ForecastSettings(Settings):
    """The forecast study's windows for historical vol and moving averages."""

    historical_prices: int = Field(ge=3)
    average_days: tuple[Count, ...]
    min_settled_share: Share


class PricingSettings(Settings):
    """The pricing study's benchmark models, and the multiple of the futures price where its upper tail starts."""

    benchmarks: tuple[str, ...]
    tail_multiple: float = Field(gt=1, le=10)


class RichnessSettings(Settings):
    """The richness study's models, and its thresholds in ticks for time value and for being rich or cheap."""

    models: tuple[str, ...] = Field(min_length=1)
    vega_hedged: tuple[str, ...]
    min_value_ticks: float = Field(ge=0)
    min_gap_ticks: float = Field(ge=0)
    as_in_paper: bool = True


class Exposure(Settings):
    """A physical position that `buyer` hedges for `months` months. Its quantities are in the product's unit."""

    quantity: Positive
    contract_size: Positive
    months: int = Field(ge=1, le=60)
    buyer: str = Field(pattern=r"^[a-z][a-z ]*$")


class HedgingSettings(Settings):
    """The hedging study's rules for choosing an option, its fees in dollars a contract, and exposures by product."""

    out_of_the_money: Share
    strike_tolerance: Share
    expiry_tolerance_days: int = Field(ge=0)
    min_delta: Level
    futures_fee: float = Field(ge=0)
    option_fee: float = Field(ge=0)
    exposures: dict[str, Exposure]


class Fundamental(Settings):
    """A factor made from a weekly series, as a logarithm, a share or the change from the week before."""

    series: tuple[str, ...] = Field(min_length=1)
    form: Literal["log", "share", "change"]
    capacity: Positive | None = None


class ProductFactors(Settings):
    """One product's fundamental factors by name, and its choice of seasonal dummies."""

    fundamentals: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], Fundamental]
    seasons: Literal["four", "storage"]


class FactorSettings(Settings):
    """The factor study's momentum windows, weekly data and regression limits."""

    short_days: Count
    long_days: Count
    reports: tuple[str, ...] = Field(min_length=1)
    max_age_days: Count
    max_ma_terms: int = Field(ge=0, le=10)
    hac_days: int = Field(ge=0)
    min_days: int = Field(ge=50)
    products: dict[str, ProductFactors]


class EventSettings(Settings):
    """The event study's dates, the trade dates compared on each side, and the relative move that defines a tail."""

    dates: tuple[date, ...]
    days_before: Count
    days_after: Count
    move: Level


class StudySettings(Settings):
    """The sample and inference settings that all studies share, with a subsection for each study."""

    models: tuple[ModelName, ...]
    products: tuple[str, ...]
    first: date | None
    last: date | None
    min_common_share: Share
    min_days: Count
    horizons: tuple[Count, ...] = Field(min_length=1)
    min_sample: int = Field(ge=5)
    daily_lags: int = Field(ge=0)
    bootstrap: BootstrapSettings
    coverage: CoverageSettings
    forecast: ForecastSettings
    pricing: PricingSettings
    richness: RichnessSettings
    hedging: HedgingSettings
    factors: FactorSettings
    event: EventSettings

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if list(self.horizons) != sorted(set(self.horizons)) or self.horizons[0] < self.min_days:
            raise ValueError("needs `horizons` that rise, from `min_days` or more")
        if self.first and self.last and self.first > self.last:
            raise ValueError("has `first` after `last`: swap them")
        return self

    @property
    def span(self) -> tuple[date, date]:
        """The first and last trade dates to study, with `date.min` or `date.max` for an open end."""
        return self.first or date.min, self.last or date.max
