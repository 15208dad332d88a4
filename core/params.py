"""Define the schema of params.yaml. Its defaults live in the shipped file, not here."""

from datetime import date
from functools import cache, cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, create_model, field_validator, model_validator

from ..models.bands.levels import BandSettings
from ..models.fits.interface import Model
from ..models.fits.registry import AUTO, MODELS, known_model, model_type
from ..models.market.builtin_products import BUILTIN, find_product
from ..models.market.calendar import Calendar
from ..models.market.implied import QuoteSettings
from ..models.market.products import Product, ProductSettings
from ..models.market.rates import RateSettings
from ..models.market.releases import ReleaseSettings
from ..models.paths.settings import AverageSettings
from ..models.settings import Level, Settings, Share
from ..models.studies.settings import StudySettings

ProductCode = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]{0,15}$")]
ModelChoice = Annotated[str, AfterValidator(lambda name: name if name == AUTO else known_model(name))]
Column = Literal[
    "trade_date", "product", "symbol", "contract_month", "contract_year", "nearby", "option_expiry", "type", "strike",
    "settle", "call", "put", "volume", "open_interest", "futures", "vol", "tenor_days", "tenor", "moneyness",
    "maturity_days", "rate", "series", "week_ending", "released", "value", "unit", "issued", "source", "bid", "ask",
    "report", "hedger_long", "hedger_short", "spread", "speculator_long", "speculator_short", "spot", "ovx",
]  # fmt: skip
Report = Literal["legacy", "legacy_combined", "disaggregated", "disaggregated_combined"]
# The keys of a product that its averages and paths read, and no fit does.
AVERAGE_KEYS = {"settle", "month_decorrelation"}


class ValidationSettings(Settings):
    """The `validation` section: the size and the share of bad rows above which a file is refused."""

    max_bad_share: Share
    max_file_mb: float = Field(gt=0)
    max_unzipped_mb: float = Field(gt=0)


class SourceSettings(Settings):
    """The `sources` section: which source wins when two give the same value, highest rank first."""

    precedence: tuple[str, ...]


class TrackingSettings(Settings):
    """The `tracking` section: limits on how many dates and metric values a run logs to MLflow."""

    max_steps: int = Field(ge=2, le=100_000)
    max_values: int = Field(ge=1)


class RetentionSettings(Settings):
    """The `retention` section: how many of the latest runs keep all their MLflow artifacts. None keeps every run's."""

    keep_runs: int | None = Field(default=None, ge=1)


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


class ReportSettings(Settings):
    """The report page's band levels, its threshold for a thinly quoted month, and the limits on its size."""

    levels: tuple[Level, ...] = Field(max_length=20)
    thin_quotes: int = Field(ge=0)
    max_bands: int = Field(ge=0, le=5_000_000)
    max_detailed_fits: int = Field(ge=0)
    max_table_rows: int = Field(ge=1, le=100_000)


class ScheduleSettings(Settings):
    """The settings of `strikeband serve`: when the daily flow runs, and what it pulls, watches and publishes."""

    cron: str
    timezone: str
    data_due: str = Field(pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    pull: tuple[str, ...]
    watch: str = Field(min_length=1)
    quiet_seconds: float = Field(ge=0, le=3600)
    model: ModelChoice
    products: tuple[str, ...]
    months: int | None = Field(ge=1)
    allow: tuple[str, ...]
    retry_days: int = Field(ge=0, le=250)
    wait_seconds: float = Field(ge=0)
    due_days_later: int = Field(default=0, ge=0, le=10)
    push: bool = False
    notify_success: bool = False

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        if len(cron.split()) not in (5, 6):
            raise ValueError('needs minute, hour, day, month and weekday, as in "0 6 * * 1-5"')
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError("is no time zone: write one like America/New_York") from None
        return name


class CalendarSettings(Settings):
    """The `calendar` section: days without settlements, besides weekends and regular holidays."""

    closures: tuple[date, ...]
    counted_for_expiry: tuple[date, ...] = ()


class Params(Settings):
    """The validated contents of params.yaml.

    `schema` extends this class with a section for each model that has settings.
    """

    models: tuple[str, ...] = Field(min_length=1)
    default_model: ModelChoice = AUTO
    bands: BandSettings
    rates: RateSettings
    quotes: QuoteSettings
    validation: ValidationSettings
    sources: SourceSettings
    columns: dict[Column, str]
    inputs: InputSettings
    services: ServiceSettings
    report: ReportSettings
    tracking: TrackingSettings
    schedule: ScheduleSettings
    calendar: CalendarSettings
    products: dict[ProductCode, ProductSettings] = Field(min_length=1)
    studies: StudySettings
    average: AverageSettings = AverageSettings()
    retention: RetentionSettings = RetentionSettings()

    @field_validator("models", mode="before")
    @classmethod
    def _known_models(cls, value: Any) -> Any:
        """Expand `all` or a comma-separated string, and return the distinct model names in the registry's order."""
        names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        if list(names) == ["all"]:
            return tuple(MODELS)
        return tuple(sorted(set(map(known_model, names)), key=list(MODELS).index))

    @model_validator(mode="after")
    def _codes_are_distinct(self) -> Self:
        codes = [f"option symbol {symbol}" for product in self.products.values() for symbol in product.options]
        codes += [f"root {root}" for product in self.products.values() for root in set(map(str.upper, product.roots))]
        if shared := sorted({code for code in codes if codes.count(code) > 1}):
            raise ValueError(f"gives the {shared[0]} to two products: keep it under one")
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle cannot find by name the class that `schema` makes.
        return _from_sections, ({name: getattr(self, name) for name in type(self).model_fields},)

    @property
    def scheduled_model(self) -> str:
        """The model that the schedule is told to publish, or `auto`."""
        return self.default_model if self.schedule.model == AUTO else self.schedule.model

    @cached_property
    def exchange_calendar(self) -> Calendar:
        """NYMEX's business-day calendar, including the closures in `calendar.closures`."""
        return Calendar(self.calendar.closures)

    @cached_property
    def markets(self) -> dict[str, Product]:
        """Each `Product` by its code, such as CL."""
        markets = {}
        for code, entry in self.products.items():
            shared = self.calendar.closures if entry.calendar == "nymex" else ()
            calendar = Calendar((*shared, *entry.closures), entry.calendar)
            markets[code] = Product(code, entry, calendar, self.calendar.counted_for_expiry)
        return markets

    def calendar_of(self, product: str) -> Calendar:
        """Return a product's calendar, or NYMEX's for a product that is not defined."""
        return self.markets[product].calendar if product in self.products else self.exchange_calendar

    @cached_property
    def switched_off(self) -> dict[str, ProductSettings]:
        """The built-in products that are not defined here under their own code or another, by code."""
        used = {*self.product_of_root, *self.product_of_symbol}
        return {code: entry for code, entry in BUILTIN.items() if used.isdisjoint((code, *entry.roots, *entry.options))}

    def product_named(self, text: str) -> str | None:
        """Return the code of the product with this code, root, option symbol or name, in any case, if there is one."""
        return find_product(text, self.products)

    def switched_off_named(self, text: str) -> str | None:
        """Return the code of the switched-off product that `text` names, unless it names one that is on."""
        code = find_product(text, self.products | self.switched_off)
        return code if code in self.switched_off else None

    @cached_property
    def product_of_symbol(self) -> dict[str, str]:
        """The product code of each option symbol, such as CL for LO."""
        return {symbol: code for code, entry in self.products.items() for symbol in entry.options}

    @cached_property
    def rate_symbols(self) -> dict[str, dict[str, float]]:
        """By product, the tick of each option symbol whose prices imply a rate: European, and paid for up front."""
        ticks: dict[str, dict[str, float]] = {}
        for code, entry in self.products.items():
            for symbol, series in entry.options.items():
                if (series.exercise, series.margin) == ("european", "premium"):
                    ticks.setdefault(code, {})[symbol] = series.tick
        return ticks

    @cached_property
    def product_of_root(self) -> dict[str, str]:
        """The product's code for each code that its futures go by, its own included."""
        roots = {root.upper(): code for code, entry in self.products.items() for root in entry.roots}
        return roots | {code: code for code in self.products}

    def model(self, name: str) -> Model[Any]:
        """Build the named model with the settings in its own section, if it has one."""
        return model_type(name)(getattr(self, name, Settings()))

    def dependencies_of(self, product: str, model: str | None = None) -> dict[str, Any]:
        """Return the parameters that a product's implied vols, or one model's fits of it, depend on."""
        sections = {"rates", "quotes", "calendar", *(("bands", model) if model else ())}
        labels = {"name", "unit", "cftc_code", "outlook_series", "roots", "max_years_listed", "lot_size"}
        definition = self.products[product].model_dump(mode="json", exclude=labels | AVERAGE_KEYS)
        return self.model_dump(mode="json", include=sections) | {"products": {product: definition}}


def _from_sections(sections: dict[str, Any]) -> Params:
    return schema().model_construct(**sections)


@cache
def schema() -> type[Params]:
    """Return the subclass of `Params` that also has a section for each model with settings."""
    types = {name: model_type(name).settings_type for name in MODELS}
    sections: dict[str, Any] = {name: (kind, ...) for name, kind in types.items() if kind.model_fields}
    return create_model("Params", __base__=Params, **sections)
