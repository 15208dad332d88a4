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

from ..arrays import Floats, elementwise, floats, gauss_legendre, kernel
from ..pricing import black, gaussian
from ..pricing.payoff import intrinsic_value
from ..status import NoFit, Status
from .base import Distribution, Moments

GRID_POINTS, GRID_DEVIATIONS, LEAST_TAIL = 160, 8.0, 1e-9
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
def _body(smile: Smile, strike: float) -> tuple[float, float, float, float]:
    """Return the smile's cdf, pdf, undiscounted time value and s = σ(K)·√t at a strike."""
    root, (vol, first, second) = math.sqrt(smile.years), vol_and_slopes(smile, strike)
    s, first, second = vol * root, first * root, second * root
    upper = math.log(smile.futures / strike) / s + 0.5 * s
    lower = upper - s
    density = gaussian.pdf(lower)
    cdf = gaussian.scaled_cdf(-lower, 1.0, density) + strike * density * first
    pdf = density * ((1 / strike + upper * first * (2 + strike * lower * first)) / s + strike * second)
    return cdf, pdf, black.expected_payoff(smile.futures, strike, s, 1.0 if strike > smile.futures else -1.0), s


@kernel
def _normal_score(probability: float) -> float:
    """Return Φ⁻¹(probability), by Newton's method on ln Φ, which is concave."""
    tail, score = min(probability, 1 - probability), 0.0
    for _ in range(50):
        ratio = gaussian.mills(-score)
        step = math.log(tail / (ratio * gaussian.pdf(score))) * ratio
        score += step
        if abs(step) < 1e-9:
            break
    return score if probability < 0.5 else -score


@kernel
def _tail_payoff(score: float, deviation: float, sign: float) -> float:
    """Return a lognormal tail's expected payoff for the option struck at its join, divided by that strike.

    The option is a call for the upper tail (`sign` +1), and a put for the lower (−1).
    """
    return sign * gaussian.pdf(score) * (gaussian.mills(sign * (score - deviation)) - gaussian.mills(sign * score))


@kernel
def _tail(smile: Smile, join: float, sign: float, limit: float) -> Tail:
    """Find the lognormal tail that matches the smile's probability and option price at `join`.

    Its deviation is NaN if it would exceed `limit` times the smile's.
    """
    cdf, _, time_value, s = _body(smile, join)
    score, target = _normal_score(cdf), (time_value + max(sign * (smile.futures - join), 0.0)) / join
    below, above = 0.0, limit * s
    if not _tail_payoff(score, above, sign) >= target:
        return Tail(join, score, math.nan)
    for _ in range(56):
        middle = 0.5 * (below + above)
        below, above = (below, middle) if _tail_payoff(score, middle, sign) > target else (middle, above)
    return Tail(join, score, above)


@kernel
def _grid_point(low: float, high: float, index: int) -> float:
    return high if index == GRID_POINTS else low * math.exp(math.log(high / low) * index / GRID_POINTS)


@kernel
def find_tails(smile: Smile) -> tuple[Tail, Tail, bool]:
    """Return the lower and upper tails, and whether the smile's density is negative anywhere on the grid.

    The tails' deviations are NaN if no part of the smile is usable.
    """
    futures, missing = smile.futures, Tail(math.nan, math.nan, math.nan)
    deviation = abs(vol_and_slopes(smile, futures)[0]) * math.sqrt(smile.years)
    reach = math.exp(GRID_DEVIATIONS * deviation)
    low, high = max(smile.low, futures / reach), min(smile.high, futures * reach)
    if not low < high:
        # No range of quoted strikes is near the money, so the smile is flat there and gives a single lognormal.
        whole = Tail(futures, deviation / 2, deviation)
        return whole, whole, False
    usable, negative, centre, nearest = np.zeros(GRID_POINTS + 1), False, -1, math.inf
    for i in range(GRID_POINTS + 1):
        strike = _grid_point(low, high, i)
        cdf, pdf, _, s = _body(smile, strike)
        negative = negative or pdf < 0 or s <= 0
        if s > 0 and pdf > 0 and LEAST_TAIL < cdf < 1 - LEAST_TAIL:
            usable[i] = 1.0
            if abs(strike - futures) < nearest:
                centre, nearest = i, abs(strike - futures)
    lower = upper = missing
    for direction in range(-1, 2 if centre >= 0 else -1, 2):
        end, tail = centre, missing
        while 0 <= end + direction <= GRID_POINTS and usable[end + direction]:
            end += direction
        while math.isnan(tail.deviation) and (end - centre) * direction >= 0:
            tail = _tail(
                smile, _grid_point(low, high, end), float(direction), MAX_TAIL_RATIO * (1 if end != centre else 4)
            )
            end -= direction
        lower, upper = (tail, upper) if direction < 0 else (lower, tail)
    return lower, upper, negative


@kernel
def _measure(smile: Smile, lower: Tail, upper: Tail, which: int, rows: Floats, out: Floats) -> None:
    """Fill `out` with the quantity that `which` selects, such as `CDF` or `PDF`, at each price in `rows`."""
    for i in range(len(out)):
        x = rows[0, i]
        if which == SMILE_VOL:
            out[i] = vol_and_slopes(smile, x)[0]
        elif which == SMILE_CALL:
            quoted = smile.low <= x <= smile.high
            out[i] = _body(smile, x)[2] + max(smile.futures - x, 0.0) if quoted else math.nan
        elif lower.join < x < upper.join:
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
            cdf, pdf, _value, _s = _body(smile, x)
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
        """The result of `find_tails`, raising `NoFit` instead if the smile implies no proper density."""
        lower, upper, negative = find_tails(self.curve)
        if math.isnan(lower.deviation + upper.deviation):
            raise NoFit(Status.FAILED, "the fitted smile implies no proper density")
        return lower, upper, negative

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
