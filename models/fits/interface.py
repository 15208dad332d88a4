"""The interface that every model implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar, Generic, TypeVar

from ..distributions.base import Distribution
from ..distributions.lognormal import Lognormal
from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, Terms
from ..market.history import History
from ..settings import Settings


@dataclass(frozen=True)
class Estimate:
    """One month's fitted parameters, which must be enough to rebuild its distribution.

    `quotes` are those that `rmse` is measured on; None means the out-of-the-money ones with a vol. `shared` holds the
    figures of a fit across months, which are stored once for the day. `distribution` saves a costly rebuild from
    `parameters` when the model has already built it.
    """

    parameters: Mapping[str, float]
    flags: frozenset[str] = frozenset()
    quotes: Quotes | None = None
    shared: Mapping[str, float] = field(default_factory=dict)
    distribution: Distribution | None = None


@dataclass(frozen=True)
class Lookback:
    """The number of earlier business days that a fit reads, or None for all of them.

    It decides which changes to past data make a fit out of date.
    """

    futures_days: int | None = 0
    atm_days: int | None = 0


Fitter = Callable[[Chain], Estimate]
SettingsT = TypeVar("SettingsT", bound=Settings)


class Model(ABC, Generic[SettingsT]):
    """The base of every model: it fits parameters to each month of a day, and rebuilds distributions from them.

    The class attributes are the model's traits. The defaults leave every check on, so a new model need state only its
    `revision`.
    """

    # Each model states its own, and raises it whenever its answers move. Stored fits of another revision are redone.
    revision: ClassVar[int]
    # One line in plain words, for the report.
    description: ClassVar[str] = ""
    settings_type: ClassVar[type[Settings]] = Settings

    needs_positive_futures: ClassVar[bool] = True
    # Whether it needs option prices, and cannot be fitted to a vendor's vols.
    needs_prices: ClassVar[bool] = False
    # Whether its days are built from OVX, spot and EIA's futures curve, and not from option quotes.
    reads_free_data: ClassVar[bool] = False
    # Whether it is fitted to past futures prices alone.
    from_past_prices: ClassVar[bool] = False

    # Whether a vol far from the options' at-the-money vol is flagged `poor_fit`.
    follows_options: ClassVar[bool] = True
    # Whether it is meant to match the whole smile, so that `off_market` blocks its band. Otherwise that is a note.
    follows_smile: ClassVar[bool] = True

    # Whether its `vol` is in price units, and not a share of the price.
    vol_in_price_units: ClassVar[bool] = False
    # Whether its band is a lognormal formula in futures prices and at-the-money vols, which `explain` works through.
    band_from_atm_vol: ClassVar[bool] = False
    # Whether it has no option prices of its own, so that studies of pricing and hedging leave it out.
    only_forecasts: ClassVar[bool] = False
    # Whether it builds an implied tree.
    has_tree: ClassVar[bool] = False

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @property
    def lookback(self) -> Lookback:
        """The earlier business days of futures settles and at-the-money vols that a fit reads: by default, none."""
        return Lookback()

    def months(self, day: Day, history: History) -> Day:
        """Return the day with a chain for each month that is to get a band: by default, the day unchanged."""
        return day

    def selected(self, day: Day, chain: Chain) -> Quotes | None:
        """Return the quotes that pass the model's own filter, or None if it has no filter."""
        return None

    def fitter(self, day: Day, history: History) -> Fitter:
        """Do any work that the day's months share, and return the function that fits one month: by default, `fit`.

        Either step raises `NoFit` when the data allows no fit.
        """
        return partial(self.fit, day)

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Fit one month alone. A model defines either this or its own `fitter`."""
        raise NotImplementedError

    @staticmethod
    @abstractmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Distribution:
        """Rebuild a month's distribution from its terms and stored parameters alone."""


class SingleVolModel(Model[SettingsT]):
    """The base of the models that give each month one parameter, the `vol` of a lognormal."""

    follows_smile = False

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> Lognormal:
        """Return the lognormal with the fitted vol and the futures price as its mean."""
        return Lognormal(terms, terms.futures, parameters["vol"])


def required_atm_vol(chain: Chain) -> float:
    """Return the chain's at-the-money vol, or raise `NoFit` if it has none."""
    if math.isnan(chain.atm_vol):
        raise NoFit(Status.NO_ATM_VOL, "needs a put and a call with vols near the futures price")
    return chain.atm_vol


def require_days_left(chain: Chain, cutoff_days: int) -> None:
    """Raise `NoFit` unless the options have more than `cutoff_days` business days to go."""
    if chain.terms.business_days <= cutoff_days:
        raise NoFit(Status.TOO_NEAR_EXPIRY, f"{cutoff_days} business days or fewer to go")
