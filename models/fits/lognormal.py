"""One lognormal with a free mean, the mixture's benchmark in Melick and Thomas (1992)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Floats, floats, kernel
from ..distributions.lognormal import Lognormal
from ..errors import NoFit, Status
from ..market.chain import Chain, Day, Quotes, Terms, flags_where, once_per_chain
from ..pricing import american, baw, black
from ..pricing.payoff import signs
from ..pricing.sensitivities import Inputs, Sensitivities
from ..settings import Settings, Share
from .interface import Estimate, Model, require_days_left
from .search import minimise
from .selection import held_or_traded, one_sided


class DensitySettings(Settings):
    """Settings that `mixture` and `lognormal` share."""

    cutoff_days: int = Field(ge=0)
    max_mean_gap: Share


class LognormalSettings(DensitySettings):
    """Settings of `lognormal`, adding the fewest strikes that a month needs."""

    min_strikes: int = Field(ge=2)


@dataclass(frozen=True)
class Sample:
    """One month's quotes as Melick and Thomas select them, sorted by strike.

    `strikes` counts the distinct strikes, and `deviation` is the σ√t of the quote nearest the money.
    """

    quotes: Quotes
    strikes: int
    deviation: float
    flags: frozenset[str]

    @staticmethod
    @once_per_chain
    def of(chain: Chain, cutoff_days: int, min_strikes: int) -> "Sample":
        """Select the quotes that are held or traded, or raise `NoFit` if too few strikes or days remain."""
        terms, quotes = chain.terms, held_or_traded(chain.quotes)
        quotes = quotes[quotes.strike.argsort(kind="stable")]
        require_days_left(chain, cutoff_days)
        if (strikes := len(set(quotes.strike.tolist()))) < min_strikes:
            raise NoFit(
                Status.TOO_FEW_QUOTES, f"needs {min_strikes} strikes with volume or open interest, and has {strikes}"
            )
        vol = quotes.black_vol[np.abs(quotes.strike - terms.futures).argmin()]
        unknown = not ((quotes.volume > 0) | (quotes.open_interest > 0)).all()
        flags = flags_where(unknown_liquidity=unknown, one_sided=one_sided(quotes, terms.futures))
        return Sample(quotes, strikes, float(vol) * math.sqrt(terms.years), flags)


@kernel
def prices_and_slopes(
    mean: float, deviation: float, interest: float, early: bool, strike: Floats, sign: Floats, out: Floats
) -> None:
    """Fill the rows of `out` with option prices and their derivatives in ln(mean) and ln(deviation).

    Prices are BAW's if `early`, and otherwise Black's. `interest` is r·t, and `sign` is +1 for a call and −1 for a
    put.
    """
    discount = math.exp(-interest)
    critical = baw.critical_log_price(deviation, interest, baw.TOLERANCE) if early else math.nan
    for i in range(len(strike)):
        received, paid = (mean, strike[i]) if sign[i] > 0 else (strike[i], mean)
        x = math.log(paid / received)
        if early:
            value, slope, vega = baw.put_given(critical, x, deviation, interest)
        else:
            cash, asset, vega = black.exercise_terms(1.0, paid / received, -x, deviation)
            value, slope, vega = discount * (cash - asset), -discount * asset, discount * vega
        out[0, i], out[2, i] = received * value, received * vega * deviation
        out[1, i] = received * (value - slope if sign[i] > 0 else slope)


@dataclass(frozen=True)
class BawLognormal(Lognormal):
    """A lognormal whose options are priced at its own mean, and by Barone-Adesi and Whaley if American."""

    american_method = american.Method.BAW

    def _at_own_vols(self, strike: ArrayLike) -> Inputs:
        return super()._at_own_vols(strike)._replace(futures=self.mean)

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return gamma, vega and theta, with the mean moving in proportion to the futures price."""
        found = super().sensitivities(strike, is_call)
        return found._replace(gamma=found.gamma * (self.mean / self.terms.futures) ** 2)

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return deltas, with the mean moving in proportion to the futures price."""
        terms, (strike, sign) = self.terms, np.broadcast_arrays(floats(strike), signs(is_call))
        out, options = np.empty((3, sign.size)), (np.maximum(strike.ravel(), 1e-100), sign.flatten())
        prices_and_slopes(self.mean, self.deviation, terms.rate * terms.years, terms.exercised_early, *options, out)
        return floats(out[1].reshape(sign.shape) / terms.futures)


DensityT = TypeVar("DensityT", bound=DensitySettings)


class DensityModel(Model[DensityT]):
    """The base of `mixture` and `lognormal`, which fit each month separately to the same option prices."""

    needs_prices = True

    def selected(self, day: Day, chain: Chain) -> Quotes:
        """Return the quotes with a vol, except those known to have neither volume nor open interest."""
        return held_or_traded(chain.quotes)


class SingleLognormal(DensityModel[LognormalSettings]):
    """The `lognormal` model: a mean and a vol fitted to each month's prices by least squares."""

    revision = 1
    description = "One lognormal curve, fitted to option prices at every strike"
    settings_type = LognormalSettings
    follows_smile = False

    def fit(self, day: Day, chain: Chain) -> Estimate:
        """Search from the futures price and the vol nearest the money."""
        terms, sample = chain.terms, Sample.of(chain, self.settings.cutoff_days, self.settings.min_strikes)
        quotes, out = sample.quotes, np.empty((3, len(sample.quotes)))
        market = terms.rate * terms.years, terms.exercised_early, quotes.strike, signs(quotes.is_call)

        def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
            prices_and_slopes(terms.futures * math.exp(point[0]), sample.deviation * math.exp(point[1]), *market, out)
            errors = out[0] - quotes.settle
            return float((errors * errors).sum() / 2), errors, out[1:]

        found = minimise(evaluate, [0, 0], [-3, -5], [3, 3], 1e-8)
        gap, vol = math.expm1(found.point[0]), sample.deviation * math.exp(found.point[1]) / math.sqrt(terms.years)
        flags = flags_where(not_converged=not found.converged, mean_gap=abs(gap) > self.settings.max_mean_gap)
        return Estimate({"mean": terms.futures * (1 + gap), "vol": vol}, sample.flags | flags, quotes)

    @staticmethod
    def distribution(terms: Terms, parameters: Mapping[str, float]) -> BawLognormal:
        """Rebuild a month's lognormal from its fitted mean and vol."""
        return BawLognormal(terms, float(parameters["mean"]), float(parameters["vol"]))
