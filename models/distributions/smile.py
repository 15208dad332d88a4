"""A distribution from a fitted smile: the second strike derivative of its prices, with lognormal tails.

With s(K) = σ(K)·√t:   cdf = Φ(−d₂) + K·φ(d₂)·s',   pdf = φ(d₂)·(1/(K·s) + 2·d₁·s'/s + K·d₁·d₂·s'²/s + K·s'')

The smile is used from the money outwards, for as far as it is quoted and its density is positive. Each tail beyond
is the lognormal that has the smile's probability and option price at the join, so the whole sums to one, has the
mean F, and prices without a jump.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..arrays import Floats, elementwise, floats, gauss_legendre, kernel
from ..errors import NoFit, Status
from ..pricing import black, gaussian
from ..pricing.payoff import intrinsic_value
from .base import Distribution, Moments

GRID, GRID_DEVIATIONS, LEAST_TAIL = np.linspace(0, 1, 161), 8.0, 1e-9
# Just before a smile's density fails, the tail that matches it is absurdly heavy, so the join moves inwards
# until the tail's deviation is at most this many times the smile's.
MAX_TAIL_RATIO = 3.0
NODES, WEIGHTS = gauss_legendre(48)
CDF, PDF, TIME_VALUE, SMILE_CALL, SMILE_VOL = range(5)


class Smile(NamedTuple):
    """One month's vol, or its log if `logarithmic`, as a cubic in K − F.

    `level`, `slope`, `curve` and `twist` are the coefficients from the constant up, and `years` is the time to
    expiry. The vol is flat outside the strikes `low` and `high`.
    """

    futures: float
    years: float
    level: float
    slope: float
    curve: float
    twist: float
    logarithmic: float
    low: float
    high: float


class Tail(NamedTuple):
    """A lognormal tail that takes over from the smile at the price `join`.

    Beyond `join`, the probability of ending below x is Φ(score + ln(x/join)/deviation).
    """

    join: float
    score: float
    deviation: float


@kernel
def vol_and_slopes(smile: Smile, strike: float) -> tuple[float, float, float]:
    """Return the vol and its first two strike derivatives, at `strike` clipped to the smile's range."""
    x = min(max(strike, smile.low), smile.high) - smile.futures
    value = smile.level + x * (smile.slope + x * (smile.curve + x * smile.twist))
    first, second = smile.slope + x * (2 * smile.curve + 3 * x * smile.twist), 2 * smile.curve + 6 * x * smile.twist
    if smile.logarithmic:
        vol = math.exp(value)
        return vol, vol * first, vol * (second + first * first)
    return value, first, second


@kernel
def _body(smile: Smile, strike: float) -> tuple[float, float, float]:
    """Return the smile's cdf, pdf and s = σ(K)·√t at a strike."""
    root, (vol, first, second) = math.sqrt(smile.years), vol_and_slopes(smile, strike)
    s, first, second = vol * root, first * root, second * root
    upper = math.log(smile.futures / strike) / s + 0.5 * s
    lower = upper - s
    density = gaussian.pdf(lower)
    cdf = gaussian.scaled_cdf(-lower, 1.0, density) + strike * density * first
    pdf = density * ((1 / strike + upper * first * (2 + strike * lower * first)) / s + strike * second)
    return cdf, pdf, s


@kernel
def _bodies(smile: Smile, strikes: Floats, out: Floats) -> None:
    for i in range(len(strikes)):
        out[0, i], out[1, i], out[2, i] = _body(smile, strikes[i])


@kernel
def _tail_payoff(score: float, deviation: float, sign: float) -> float:
    """Return a lognormal tail's expected payoff for the option struck at its join, divided by that strike.

    The option is a call for the upper tail (`sign` +1), and a put for the lower (−1).
    """
    return sign * gaussian.pdf(score) * (gaussian.mills(sign * (score - deviation)) - gaussian.mills(sign * score))


@kernel
def _tail_deviation(futures: float, join: float, score: float, s: float, sign: float, limit: float) -> float:
    """Find the deviation of the tail that matches the smile's option price at `join`, where the smile's own is `s`.

    It is NaN if it would exceed `limit` times `s`.
    """
    target, below, above = black.expected_payoff(futures, join, s, sign) / join, 0.0, limit * s
    if not _tail_payoff(score, above, sign) >= target:
        return math.nan
    for _ in range(56):
        middle = 0.5 * (below + above)
        below, above = (below, middle) if _tail_payoff(score, middle, sign) > target else (middle, above)
    return above


def find_tails(smile: Smile) -> tuple[Tail, Tail, bool]:
    """Return the lower and upper tails, and whether the smile's density is negative anywhere on the grid.

    It raises `NoFit` if no part of the smile is usable.
    """
    futures = smile.futures
    deviation = abs(vol_and_slopes(smile, futures)[0]) * math.sqrt(smile.years)
    reach = np.exp(GRID_DEVIATIONS * deviation)
    low, high = max(smile.low, futures / reach), min(smile.high, futures * reach)
    if not low < high:
        # No range of quoted strikes is near the money, so the smile is flat there and gives a single lognormal.
        whole = Tail(futures, deviation / 2, deviation)
        return whole, whole, False
    strikes, body = np.exp(math.log(high / low) * GRID) * low, np.empty((3, len(GRID)))
    strikes[-1] = high
    _bodies(smile, strikes, body)
    cdf, pdf, s = body
    usable = (s > 0) & (pdf > 0) & (cdf > LEAST_TAIL) & (cdf < 1 - LEAST_TAIL)
    centre = int(np.where(usable, np.abs(strikes - futures), math.inf).argmin())

    def tail(sign: int) -> Tail:
        unbroken = np.count_nonzero(np.logical_and.accumulate(usable[centre::sign]))
        for at in reversed(range(centre, centre + sign * unbroken, sign)):
            join, score, limit = float(strikes[at]), float(ndtri(cdf[at])), MAX_TAIL_RATIO * (4 if at == centre else 1)
            if not math.isnan(found := _tail_deviation(futures, join, score, s[at], float(sign), limit)):
                return Tail(join, score, found)
        raise NoFit(Status.FAILED, "the fitted smile implies no proper density")

    return tail(-1), tail(1), bool(((pdf < 0) | (s <= 0)).any())


@kernel
def _measure(smile: Smile, lower: Tail, upper: Tail, which: int, rows: Floats, out: Floats) -> None:
    """Fill `out` with the quantity that `which` selects, such as `CDF` or `PDF`, at each price in `rows`."""
    for i in range(len(out)):
        x = rows[0, i]
        vol, in_body = vol_and_slopes(smile, x)[0], lower.join < x < upper.join
        s = vol * math.sqrt(smile.years)
        if which == SMILE_VOL:
            out[i] = vol
        elif which == SMILE_CALL:
            out[i] = black.expected_payoff(smile.futures, x, s, 1.0) if smile.low <= x <= smile.high else math.nan
        elif in_body and which == TIME_VALUE:
            out[i] = black.expected_payoff(smile.futures, x, s, 1.0 if x > smile.futures else -1.0)
        elif in_body:
            out[i] = _body(smile, x)[which]
        elif x <= 0:
            out[i] = 0.0
        else:
            tail, sign = (lower, -1.0) if x <= lower.join else (upper, 1.0)
            score = tail.score + math.log(x / tail.join) / tail.deviation
            if which == TIME_VALUE:
                mean = tail.join * math.exp(tail.deviation * (tail.deviation / 2 - tail.score))
                out[i] = black.expected_payoff(mean, x, tail.deviation, sign) - max(sign * (smile.futures - x), 0.0)
            else:
                out[i] = gaussian.cdf(score) if which == CDF else gaussian.pdf(score) / (x * tail.deviation)


@kernel
def _quantiles(smile: Smile, lower: Tail, upper: Tail, rows: Floats, out: Floats) -> None:
    """Fill `out` with quantiles: in closed form in the tails, and by bracketed Newton's method between them."""
    for i in range(len(out)):
        probability, score = rows[0, i], rows[1, i]
        if not lower.score < score < upper.score:
            tail = lower if score <= lower.score else upper
            out[i] = tail.join * math.exp((score - tail.score) * tail.deviation)
            continue
        below, above = lower.join, upper.join
        x = below * math.exp(math.log(above / below) * (score - lower.score) / (upper.score - lower.score))
        for _ in range(100):
            cdf, pdf, _s = _body(smile, x)
            below, above = (below, x) if cdf > probability else (x, above)
            step = (probability - cdf) / pdf
            if abs(step) < 1e-13 * x:
                break
            x = x + step if below < x + step < above else 0.5 * (below + above)
        out[i] = x


@dataclass(frozen=True)
class SmileDistribution(Distribution):
    """The distribution that a fitted smile implies, with lognormal tails joined on.

    Options are European, and a delta is Black's at the model's vol for the strike, as in Andrews and Ronn.
    """

    curve: Smile

    tail_flags = frozenset({"lognormal_tails"})

    @cached_property
    def _joined(self) -> tuple[Tail, Tail, bool]:
        return find_tails(self.curve)

    @property
    def has_negative_density(self) -> bool:
        """Whether the smile as fitted, before its tails are joined, implies a negative density."""
        return self._joined[2]

    @property
    def anchored(self) -> tuple[float, float]:
        """The two prices at which the lognormal tails join the smile."""
        return self._joined[0].join, self._joined[1].join

    def _measure(self, which: int, price: ArrayLike) -> Floats:
        return elementwise(_measure, price, given=(self.curve, *self._joined[:2], which))

    def quantile(self, probability: ArrayLike) -> Floats:
        """Return the price at each cumulative probability, found by Newton's method between the joins."""
        return elementwise(_quantiles, probability, gaussian.scores(probability), given=(self.curve, *self._joined[:2]))

    def cdf(self, price: ArrayLike) -> Floats:
        """Return the probability of ending at or below `price`, from the smile or, beyond a join, its tail."""
        return self._measure(CDF, price)

    def pdf(self, price: ArrayLike) -> Floats:
        """Return the density at `price`, from the smile or, beyond a join, its tail."""
        return self._measure(PDF, price)

    def price(self, strike: ArrayLike, is_call: ArrayLike) -> Floats:
        """Return European prices, from the smile or, beyond a join, its tail."""
        time_value = self._measure(TIME_VALUE, strike)
        return self.terms.discount * (time_value + intrinsic_value(self.terms.futures, strike, is_call))

    def expected_calls(self, strike: Floats) -> Floats:
        """Return undiscounted call prices from the smile as fitted, or NaN outside its quoted strikes.

        The tails are left off, because joining them removes the arbitrage that the check looks for.
        """
        return self._measure(SMILE_CALL, strike)

    def moments(self) -> Moments:
        """Compute the moments by Gauss-Legendre quadrature over the smile's range and each tail."""
        lower, upper, _ = self._joined
        span = math.log(upper.join / lower.join)
        body = lower.join * np.exp(span * NODES)
        prices, weights = [body], [self.pdf(body) * body * span * WEIGHTS]
        for tail, end in ((lower, min(lower.score, 0) - 8), (upper, max(upper.score, 4 * upper.deviation) + 8)):
            steps = (end - tail.score) * NODES
            prices.append(tail.join * np.exp(steps * tail.deviation))
            weights.append(gaussian.densities(tail.score + steps) * abs(end - tail.score) * WEIGHTS)
        return Moments.of_points(floats(prices), floats(weights))
