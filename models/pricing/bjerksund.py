"""Bjerksund and Stensland (1993): the value of exercising at one flat trigger, for a futures option."""

import math

from ..arrays import kernel
from . import gaussian


@kernel
def _surviving_share(power: float, x: float, cap: float, trigger: float, deviation: float) -> float:
    """Return the share of E[(F_T/F)^power] from paths that never reach the trigger and end below the cap."""
    d = (cap - x) / deviation - (power - 0.5) * deviation
    reflected = 2 * (trigger - x) / deviation - d
    # The reflected term's two factors overflow and underflow together, so they share an exponent.
    exponent = (2 * power - 1) * (trigger - x) - 0.5 * reflected * reflected
    return gaussian.cdf(d) - math.exp(exponent) * gaussian.mills(reflected) / gaussian.ROOT_TWO_PI


@kernel
def call(x: float, deviation: float, interest: float) -> float:
    """Price an American call struck at 1 on a futures price e^x.

    `deviation` is σ√t, and `interest` is rt, which must be positive.
    """
    ratio = 2 * interest / (deviation * deviation)
    excess = ratio / (0.5 + math.sqrt(0.25 + ratio))
    gain = -math.expm1(-2 * deviation * excess) / excess
    power, trigger, price = 1 + excess, math.log1p(gain), math.exp(x)
    if x >= trigger:
        return price - 1
    exercised = gain * math.exp(power * (x - trigger)) * (1 - _surviving_share(power, x, trigger, trigger, deviation))
    asset = _surviving_share(1.0, x, trigger, trigger, deviation) - _surviving_share(1.0, x, 0.0, trigger, deviation)
    cash = _surviving_share(0.0, x, trigger, trigger, deviation) - _surviving_share(0.0, x, 0.0, trigger, deviation)
    return exercised + math.exp(-interest) * (price * asset - cash)
