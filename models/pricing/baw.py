"""Barone-Adesi and Whaley (1987), for a put struck at 1 on a futures price e^x.

    put = European + A·e^(q·(x − b)) above the critical log price b,   q = ½ − √(¼ + 2c/(s²·(1 − e^(−c))))

with s = σ√t and c = rt > 0. `american.py` turns every call and put into this one.
"""

import math

from ..arrays import kernel
from . import black

# This can be loose: Halley's last step leaves an error of about its cube, and the price error is the square of that.
TOLERANCE = 1e-3


@kernel
def exponent(deviation: float, interest: float) -> float:
    """Return the negative exponent q at which the early-exercise premium decays with the log price."""
    return 0.5 - math.sqrt(0.25 - 2 * interest / (deviation * deviation * math.expm1(-interest)))


@kernel
def critical_log_price(deviation: float, interest: float, tolerance: float) -> float:
    """Find the log price below which the put is exercised, by Halley's method.

    At that price the put meets its exercise value with the same slope. `tolerance` is a share of the deviation.
    """
    q, discount = exponent(deviation, interest), math.exp(-interest)
    share = 1 - 1 / q
    # Exercise can pay only below `above`. The first guess is near where lost interest outweighs time value.
    above, below = -math.log(share), -math.inf
    b = above - deviation * max(0.8 * math.sqrt(-2 * math.log(min(interest, 1.0))) - 0.75, 0.2)
    for _ in range(60):
        price = math.exp(b)
        asset, cash, vega = black.exercise_terms(price, 1.0, b, deviation)
        held = (1 - discount) * price + discount * asset
        gap = share * held - (1 - discount) - discount * cash
        below, above = (below, b) if gap > 0 else (b, above)
        peak = discount * vega / deviation
        slope = share * held - peak / q
        bend = share * (held + peak) + peak / q * (b / (deviation * deviation) - 0.5)
        step = -gap / slope / max(1 - 0.5 * gap * bend / (slope * slope), 0.3)
        b += step
        if abs(step) < tolerance * deviation:
            break
        if not (below < b < above):
            b = 0.5 * (below + above)
    return b


@kernel
def put(x: float, deviation: float, interest: float) -> tuple[float, float, float]:
    """Return the put's value and its derivatives with respect to x and to the deviation."""
    return put_given(critical_log_price(deviation, interest, TOLERANCE), x, deviation, interest)


@kernel
def put_given(b: float, x: float, deviation: float, interest: float) -> tuple[float, float, float]:
    """Return the same value and derivatives as `put`, for a known critical log price `b`."""
    price = math.exp(x)
    if x <= b:
        return 1 - price, -price, 0.0
    q, discount, critical = exponent(deviation, interest), math.exp(-interest), math.exp(b)
    cash, asset, vega = black.exercise_terms(1.0, price, -x, deviation)
    critical_cash, critical_asset, critical_vega = black.exercise_terms(1.0, critical, -b, deviation)
    decay = math.exp(q * (x - b))
    premium = (1 - critical - discount * (critical_cash - critical_asset)) * decay
    # The critical price maximises the premium, so its own change drops out of both slopes.
    q_slope = 2 * q * (q - 1) / (deviation * (1 - 2 * q))
    deviation_slope = discount * (vega - critical_vega * decay) + premium * (x - b) * q_slope
    return discount * (cash - asset) + premium, q * premium - discount * asset, deviation_slope
