"""What a model must provide. Bands, probabilities and pricing errors are written once against it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar, Generic, TypeVar

from ..market.chain import Chain, Day, Quotes, Terms
from ..market.history import History
from ..settings import Settings
from .distribution import Distribution, Lognormal


class Status(StrEnum):
    OK = "ok"
    UNSUPPORTED = "unsupported"
    TOO_NEAR_EXPIRY = "too_near_expiry"
    NO_FUTURES = "no_futures"
    NOT_POSITIVE = "futures_not_positive"
    NO_ATM_VOL = "no_atm_vol"
    TOO_FEW_QUOTES = "too_few_quotes"
    FAILED = "failed"


class NoFit(Exception):
    """Raised for one month, or for the whole day, when a model has no answer."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason


@dataclass(frozen=True)
class Estimate:
    """One month's fit. `parameters` must be enough to rebuild its distribution.

    `quotes` are those that `rmse` is measured on; left out, they are the out-of-the-money ones with a vol.
    `shared` are figures of a fit across months, which are stored once for the day. `distribution` is what
    the model rebuilds from `parameters`, where it already had to and that was costly.
    """

    parameters: Mapping[str, float]
    flags: frozenset[str] = frozenset()
    quotes: Quotes | None = None
    shared: Mapping[str, float] = field(default_factory=dict)
    distribution: Distribution | None = None


@dataclass(frozen=True)
class Lookback:
    """How many earlier business days a fit reads (None for all), which decides when it is redone."""

    futures_days: int | None = 0
    atm_days: int | None = 0


Fitter = Callable[[Chain], Estimate]
SettingsT = TypeVar("SettingsT", bound=Settings)


class Model(ABC, Generic[SettingsT]):
    settings_type: ClassVar[type[Settings]] = Settings
    needs_positive_futures: ClassVar[bool] = True
    needs_prices: ClassVar[bool] = False
    # Whether a vol far from the options' own is a fault.
    follows_options: ClassVar[bool] = True

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @property
    def lookback(self) -> Lookback:
        return Lookback()

    def months(self, day: Day, history: History) -> Day:
        """The day with a chain for each month that is to get a band."""
        return day

    def selected(self, day: Day, chain: Chain) -> Quotes | None:
        """The quotes that pass the model's own filter, where it has one."""
        return None

    @abstractmethod
    def fitter(self, day: Day, history: History) -> Fitter:
        """Does the work that the day's months share, and returns the function that fits one month."""

    @staticmethod
    @abstractmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Distribution: ...


class SingleVolModel(Model[SettingsT]):
    """A month's one parameter, `vol`, is that of a lognormal whose mean is the futures price."""

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Lognormal:
        return Lognormal(terms, terms.futures, parameters["vol"])


def required_atm_vol(chain: Chain) -> float:
    if math.isnan(chain.atm_vol):
        raise NoFit(Status.NO_ATM_VOL, "needs a put and a call with vols near the futures price")
    return chain.atm_vol


def require_days_left(chain: Chain, cutoff_days: int) -> None:
    if chain.terms.business_days <= cutoff_days:
        raise NoFit(Status.TOO_NEAR_EXPIRY, f"{cutoff_days} business days or fewer to go")
