"""A WTI band from free data: EIA's formula, on one day's chains from `market/free_chains.py`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

from numpy.typing import ArrayLike

from ..errors import NoFit, Status
from ..market.calendar import BUSINESS_DAYS_PER_YEAR
from ..market.chain import Chain, Day, Terms
from ..market.free_chains import ProxySettings, price_age
from ..market.history import History
from .eia import EiaDistribution
from .interface import Estimate, Model, require_days_left
from .registry import NO_OPTION_PRICES, NO_PROXY


@dataclass(frozen=True)
class ProxyDistribution(EiaDistribution):
    """EIA's lognormal at the proxy's futures price and vol. Asked for an option's price or vol, it raises.

    `price_age` is the age in business days of the price that the futures price was estimated from.
    """

    price_age: float = 0

    has_option_prices = False

    @property
    def years(self) -> float:
        """The time to expiry from the price's own date, since what the market has done since then is unknown."""
        return (self.price_age + self.terms.business_days) / BUSINESS_DAYS_PER_YEAR

    def _at_own_vols(self, strike: ArrayLike) -> NoReturn:
        raise ValueError(NO_OPTION_PRICES)


class Proxy(Model[ProxySettings]):
    """The `proxy` model: a band for WTI that needs no option data."""

    revision = 2
    description = "A stand-in from free data: EIA’s formula on the OVX index, the spot price and EIA’s futures curve"
    settings_type = ProxySettings
    reads_free_data = True
    follows_options = False
    follows_smile = False
    only_forecasts = True

    def months(self, day: Day, history: History) -> Day:
        """Return the day with its chains from free data in the place of any quoted ones."""
        if not day.free_inputs:
            raise NoFit(Status.UNSUPPORTED, NO_PROXY)
        if not day.free_chains:
            raise NoFit(Status.UNSUPPORTED, "no month within reach of its vols has a price: load spot prices")
        return replace(day, chains=day.free_chains, spare_chains=())

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Take a month's futures price and at-the-money vol, and record the day's inputs."""
        require_days_left(chain, self.settings.cutoff_days)
        own = {"futures": chain.terms.futures, "vol": chain.atm_vol, "price_age": price_age(day, chain)}
        return Estimate(own, shared=day.free_inputs)

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> ProxyDistribution:
        """Rebuild a month's distribution from its futures price, its vol and any age of that price."""
        return ProxyDistribution(terms, parameters["futures"], parameters["vol"], parameters.get("price_age", 0))
