"""Find the range that a month's put spreads allow a quantile, with no model.

A put spread's undiscounted value over its width is the mean chance of ending below a price between its strikes. So
the chance is at most that at the lower strike, and at least that at the upper one, give or take a tick.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats
from ..pricing import early_exercise
from .chain import Chain, Quotes, once_per_chain
from .implied import PRICE_EPSILON, Reason


@once_per_chain
def sound_quotes(chain: Chain) -> Quotes:
    """Return the usable out-of-the-money quotes by rising strike.

    A quote with no Black vol is kept if it passed the screen, since prices below zero may explain it.
    """
    quotes = chain.quotes
    # A settle of one tick is the least that the exchange prints, and may stand for nothing at all.
    priced = quotes.passed_screen & (quotes.settle > chain.tick + PRICE_EPSILON)
    usable = (priced | (quotes.has_vol & (quotes.settle > 0))) & (quotes.reason != Reason.TOO_NEAR_EXPIRY.value)
    rows = np.flatnonzero(usable & quotes.out_of_the_money(chain.terms.futures))
    return quotes[rows[quotes.strike[rows].argsort(kind="stable")]]


@once_per_chain
def sound_values(chain: Chain) -> Floats:
    """Return the undiscounted European values of a chain's `sound_quotes`, less any premium for early exercise."""
    terms, quotes = chain.terms, sound_quotes(chain)
    if not terms.exercised_early:
        return quotes.settle / terms.discount
    interest = terms.rate * terms.years
    return early_exercise.european_values(terms.futures, quotes.strike, quotes.settle, interest, quotes.is_call)


def sound_puts(chain: Chain) -> Floats:
    """Return the undiscounted European put at each strike of `sound_quotes`, by parity where the quote is a call."""
    return sound_values(chain) + np.maximum(sound_quotes(chain).strike - chain.terms.futures, 0)


def quantile_range(chain: Chain, probabilities: ArrayLike) -> tuple[Floats, Floats]:
    """Return the strikes that each quantile must lie above and below, with −∞ or +∞ for an open end.

    Where spreads contradict each other, the range widens to hold what each of them implies.
    A chain made from a vendor's vols is taken to be as exact as settles are.
    """
    return spread_range(sound_quotes(chain).strike, sound_puts(chain), chain.tick, probabilities)


def spread_range(strike: Floats, puts: Floats, tick: float, probabilities: ArrayLike) -> tuple[Floats, Floats]:
    """Return the `quantile_range` of undiscounted European puts at these strikes."""
    chances = floats(probabilities)[..., None]
    widths, spreads = strike - strike[:, None], puts - puts[:, None]
    pairs = widths > 0
    widths[~pairs] = 1.0
    slack = tick + PRICE_EPSILON
    # Upper and lower limits on the probability of ending below each strike.
    most = ((spreads + slack) / widths).min(axis=1, where=pairs, initial=math.inf)
    least = ((spreads - slack) / widths).max(axis=0, where=pairs, initial=-math.inf)
    floors, ceilings = np.where(most < chances, strike, -math.inf), np.where(least > chances, strike, math.inf)
    low, high = floors.max(axis=-1, initial=-math.inf), ceilings.min(axis=-1, initial=math.inf)
    return (
        floats(floors.max(axis=-1, where=floors < high[..., None], initial=-math.inf)),
        floats(ceilings.min(axis=-1, where=ceilings > low[..., None], initial=math.inf)),
    )
