"""The distribution that every fit gives for a contract month: quantiles, probabilities, option prices and Greeks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..arrays import Floats, floats
from ..errors import check_level
from ..market.chain import Terms
from ..pricing import american, black, gaussian, sensitivities
from ..pricing.sensitivities import Inputs, Sensitivities

SCORES = np.linspace(-7, 7, 561)
# Every fit is checked at several of these levels, and one call finds all their bands as fast as it finds one.
COMMON_LEVELS = (0.5, 0.68, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
COMMON_TAILS = (1 + np.outer(COMMON_LEVELS, [-1, 1])) / 2
# The vol of an option so far from the money that its time value is lost in rounding.
NO_VOL = 1e-9


class Moments(NamedTuple):
    """The mean, standard deviation, skew and kurtosis of the price, not of its log.

    A normal distribution has a kurtosis of 3.
    """

    mean: float
    deviation: float
    skew: float
    kurtosis: float

    @classmethod
    def from_central(cls, mean: float, second: float, third: float, fourth: float) -> "Moments":
        """Build the moments from the mean and the second, third and fourth central moments."""
        variance = np.float64(second)
        return cls(float(mean), float(variance**0.5), float(third / variance**1.5), float(fourth / variance**2))

    @classmethod
    def of_points(cls, prices: Floats, weights: Floats) -> "Moments":
        """Compute the moments of weighted prices, whose weights need not sum to one."""
        weights = weights / weights.sum()
        mean = (prices * weights).sum()
        gaps = prices - mean
        second = weights * gaps * gaps
        return cls.from_central(mean, second.sum(), (second * gaps).sum(), (second * gaps * gaps).sum())


@dataclass(frozen=True)
class Distribution(ABC):
    """The distribution of a futures price on its option's expiry day, and the prices of options on it.

    `Fit.distribution` gives one. Its probabilities are risk-neutral, unless the model is fitted to past prices.

    Attributes
    ----------
    terms : Terms
        The month's dates, futures price, rate and time to expiry.

    Examples
    --------
    >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
    >>> october.futures, round(october.vol, 3)
    (2.714, 0.567)
    """

    terms: Terms

    # The flags given to a band that reaches outside the `anchored` range.
    tail_flags: ClassVar[frozenset[str]] = frozenset()
    # The pricer behind the Greeks of a model whose `price` allows for early exercise. None means European prices.
    american_method: ClassVar[american.Method | None] = None
    # Whether the shape comes from the quotes alone, so that its band's width is not compared with a lognormal's.
    is_free_form: ClassVar[bool] = False
    # False where no option stands behind the fit, so that it has no smile, price or Greek to give.
    has_option_prices: ClassVar[bool] = True

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability.

        Parameters
        ----------
        probability : float or array
            From 0 to 1.

        Returns
        -------
        ndarray
            Prices, in the product's price unit.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.quantile([0.05, 0.5, 0.95]).round(2)
        array([2.08, 2.68, 3.46])
        """

    @abstractmethod
    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`.

        Parameters
        ----------
        price : float or array
            In the product's price unit, such as $/bbl.

        Returns
        -------
        ndarray
            Probabilities, from 0 to 1.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.cdf([2.5, 3.0]).round(3)
        array([0.325, 0.766])
        """

    @abstractmethod
    def pdf(self, price: ArrayLike) -> Floats:
        """Return the probability density at `price`, per unit of price.

        Parameters
        ----------
        price : float or array
            In the product's price unit, such as $/bbl.

        Returns
        -------
        ndarray
            Densities, which integrate to 1.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.pdf([2.5, 3.0]).round(3)
        array([0.932, 0.662])
        """

    @abstractmethod
    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the model's price of each option on the trade date.

        Parameters
        ----------
        strike : float or array
            In the product's price unit, such as $/bbl.
        is_call : {"call", "put"}, bool or array of them
            The option's type. True is a call.

        Returns
        -------
        ndarray
            Discounted prices, in the product's price unit.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.price(3.0, ["call", "put"]).round(3)
        array([0.068, 0.353])
        """

    def delta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the change in each option's price per unit change in the futures price.

        Each strike keeps its own implied vol as the price moves, unless the model has an implied tree.

        Parameters
        ----------
        strike, is_call
            As for `price`.

        Returns
        -------
        ndarray
            Deltas: positive for calls, and negative for puts.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.delta(3.0, ["call", "put"]).round(2)
        array([ 0.28, -0.71])
        """
        return sensitivities.lognormal_delta(self._at_own_vols(strike), is_call, self.early_exercise)

    def gamma(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the change in each option's delta per unit change in the futures price.

        Parameters
        ----------
        strike, is_call
            As for `price`.

        Returns
        -------
        ndarray
            Gammas, per unit of price.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.gamma([2.5, 3.0], "call").round(2)
        array([0.79, 0.81])
        """
        return self.sensitivities(strike, is_call).gamma

    def vega(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the change in each option's price per 1.00 of vol, which is 100 points, at a fixed futures price.

        Parameters
        ----------
        strike, is_call
            As for `price`.

        Returns
        -------
        ndarray
            Vegas. Divide by 100 for one vol point.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.vega([2.5, 3.0], "call").round(3)
        array([0.244, 0.249])
        """
        return self.sensitivities(strike, is_call).vega

    def theta(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return the change in each option's price per year that passes, at a fixed futures price, vol and rate.

        Parameters
        ----------
        strike, is_call
            As for `price`.

        Returns
        -------
        ndarray
            Thetas. Divide by 365 for one day.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.theta([2.5, 3.0], "put").round(2)
        array([-0.93, -0.94])
        """
        return self.sensitivities(strike, is_call).theta

    def sensitivities(self, strike: ArrayLike, is_call: ArrayLike) -> Sensitivities:
        """Return gamma, vega and theta, by default with each strike keeping the implied vol of the model's price.

        They are NaN where that price is too high for any vol.
        """
        return sensitivities.lognormal(self._at_own_vols(strike), is_call, self.early_exercise)

    def _at_own_vols(self, strike: ArrayLike) -> Inputs:
        """Return the inputs with which a lognormal gives the model's out-of-the-money price at each strike."""
        terms, method = self.terms, self.early_exercise
        outside = floats(strike) > terms.futures
        value = self.price(strike, outside)
        option = value, terms.futures, strike, terms.years, terms.rate, outside
        vol = black.implied_vol(*option) if method is None else american.implied_vol(*option, method)
        vol = np.where(value < 1e-12 * terms.futures, NO_VOL, vol)
        return Inputs(terms.futures, strike, terms.years, terms.rate, vol)

    @property
    def early_exercise(self) -> american.Method | None:
        """The `american_method` if early exercise can pay, and otherwise None."""
        return self.american_method if self.terms.exercised_early else None

    @property
    def futures(self) -> float:
        """The futures price that the band is drawn around."""
        return self.terms.futures

    @cached_property
    def vol(self) -> float:
        """The model's own vol where it has one, else the Black vol of its at-the-money price."""
        return float(self.smile(self.terms.futures))

    def smile(self, strike: ArrayLike) -> Floats:
        """Return the Black vol of the model's out-of-the-money price at each strike.

        Parameters
        ----------
        strike : float or array
            In the product's price unit, such as $/bbl.

        Returns
        -------
        ndarray
            Annual vols, as decimals.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> october.smile([2.5, 3.0]).round(3)
        array([0.567, 0.567])
        """
        terms = self.terms
        is_call = floats(strike) > terms.futures
        value = self.price(strike, is_call)
        return black.implied_vol(value, terms.futures, strike, terms.years, terms.rate, is_call)

    @property
    def anchored(self) -> tuple[float, float]:
        """The range of prices within which the shape comes from quotes rather than from assumption."""
        return -math.inf, math.inf

    def band_flags(self, lower: float, upper: float) -> frozenset[str]:
        """Return `tail_flags` if the band reaches outside the `anchored` range, and otherwise no flags."""
        low, high = self.anchored
        return self.tail_flags if lower < low or upper > high else frozenset()

    def band_errors(self, level: float) -> tuple[float, float]:
        """Return the standard deviations of a band's two bounds, or NaNs if the model does not measure them."""
        return math.nan, math.nan

    def moments(self) -> Moments:
        """Return the first four moments of the price at expiry.

        Unless the model has a closed form, they come from the quantiles at normal scores between −7 and 7.

        Returns
        -------
        Moments
            `mean` and `deviation` in the price unit, `skew`, and `kurtosis`, which is 3 for a normal price.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> round(october.moments().mean, 3)
        2.714
        """
        return Moments.of_points(self.quantile(ndtr(SCORES)), gaussian.densities(SCORES))

    def expected_calls(self, strike: Floats) -> Floats:
        """Return undiscounted European call prices, on which arbitrage is checked."""
        return self.price(strike, True) / self.terms.discount

    def band(self, level: float) -> tuple[float, float]:
        """Return the lower and upper bounds of the band that leaves the same chance on each side.

        Parameters
        ----------
        level : float
            The chance of ending inside, between 0 and 1.

        Returns
        -------
        tuple of float
            The bounds, in the product's price unit. They are not checked for flags, as those of `Fit.bands` are.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> [round(bound, 2) for bound in october.band(0.95)]
        [1.98, 3.63]
        """
        return self._common_bands.get(level) or equal_tailed_band(self.quantile, level)

    @cached_property
    def _common_bands(self) -> dict[float, tuple[float, float]]:
        return dict(zip(COMMON_LEVELS, map(tuple, self.quantile(COMMON_TAILS).tolist()), strict=True))

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """Return the probability of ending above one price, below another, or between the two.

        Parameters
        ----------
        above, below : float, optional
            In the product's price unit. Give one or both.

        Returns
        -------
        float
            A probability, from 0 to 1.

        Examples
        --------
        >>> october = strikeband.read(strikeband.SAMPLE).fit("black").distribution("1997-10")
        >>> round(october.probability(above=3.0), 3)
        0.234
        """
        upper = 1.0 if below is None else float(self.cdf(below))
        lower = 0.0 if above is None else float(self.cdf(above))
        return max(upper - lower, 0.0)


def band_score(level: float) -> float:
    """Return the normal score at the upper edge of the band at `level`."""
    return float(ndtri((1 + level) / 2))


def equal_tailed_band(quantile: Callable[[ArrayLike], Floats], level: float) -> tuple[float, float]:
    """Return the two quantiles with probability `level` between them, and equal probability in each tail."""
    check_level(level)
    lower, upper = quantile(np.array([(1 - level) / 2, (1 + level) / 2])).tolist()
    return lower, upper
