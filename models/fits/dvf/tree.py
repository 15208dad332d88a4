"""The implied binomial tree of Derman and Kani (1994), for a futures price, which has no drift.

A node at s, with children at s − a and s + b, gives an option struck at s the one-step value v = ab/(a + b).
The input option struck at s fixes v, so each level grows from its centre outwards, one node from the last.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Bools, Floats, elementwise, floats, kernel, kernel_allocating, kernel_inline
from ...distributions.smile import Smile, vol_and_slopes
from ...pricing import bjerksund, black
from ...pricing.payoff import calls, intrinsic_value, signs

Inputs = Literal["european", "american", "binomial"]
INPUTS: tuple[Inputs, ...] = ("european", "american", "binomial")
# The layers of a tree's one array. REACH is the undiscounted chance of reaching a node.
PRICE, UP, REACH, REPAIRED = range(4)


@kernel
def _binomial_payoff(futures: float, strike: float, deviation: float, steps: int, sign: float) -> float:
    """Return an option's undiscounted expected payoff in a Cox-Ross-Rubinstein tree of `steps` steps."""
    move = deviation / math.sqrt(steps)
    up = 1 / (1 + math.exp(move))
    total, chance = 0.0, math.exp(steps * math.log1p(-up))
    for ups in range(steps + 1):
        total += chance * max(sign * (futures * math.exp((2 * ups - steps) * move) - strike), 0.0)
        chance *= (steps - ups) / (ups + 1) * up / (1 - up)
    return total


@kernel_inline
def _roll_back(
    nodes: Floats, values: Floats, first: int, last: int, strike: float, sign: float, discount: float, american: bool
) -> None:
    """Roll `values` back through the tree from level `first` to level `last`, in place.

    Row 0 is the option. Row 1 is a claim that is cancelled wherever the option is exercised.
    """
    for level in range(first - 1, last - 1, -1):
        for i in range(level + 1):
            up = nodes[UP, level, i]
            held = discount * (up * values[0, i + 1] + (1 - up) * values[0, i])
            exercise = sign * (nodes[PRICE, level, i] - strike)
            claim = discount * (up * values[1, i + 1] + (1 - up) * values[1, i])
            values[0, i], values[1, i] = (exercise, 0.0) if american and exercise > held else (held, claim)


@kernel_allocating
def _search_step_value(nodes: Floats, level: int, node: int, sign: float, target: float, discount: float) -> float:
    """Find the v at which the tree gives an American option the price `target`, by Chriss's search.

    The price is convex and piecewise linear in v, so Newton's method from above ends at the exact root.
    """
    strike, values = nodes[PRICE, level, node], np.empty((2, level + 1))
    # A plain 0 would have numba compile `_roll_back` a second time, for that constant.
    v, root = float(strike), int(np.int64(0))
    for _ in range(200):
        for i in range(level + 1):
            values[0, i] = discount * v if i == node else max(sign * (nodes[PRICE, level, i] - strike), 0.0)
            values[1, i] = discount if i == node else 0.0
        _roll_back(nodes, values, level, root, strike, sign, discount, discount < 1)
        step = (values[0, 0] - target) / values[1, 0]
        v -= step
        if not (step > 1e-13 * strike and v > 0):
            break
    return v


@kernel_inline
def _step_value(
    nodes: Floats, level: int, node: int, sign: float, smile: Smile, scale: float, interest: float | None, crr: bool
) -> float:
    """Return a node's one-step value v, from the call or put that is struck there and expires at the next level."""
    futures, strike = smile.futures, nodes[PRICE, level, node]
    deviation = scale * vol_and_slopes(smile, strike)[0]
    if crr:
        value = _binomial_payoff(futures, strike, deviation, level + 1, sign)
    else:
        value = black.expected_payoff(futures, strike, deviation, sign)
    # numba leaves this branch out when given None, so the usual tree is much quicker to compile.
    if interest is not None:
        received, paid = (futures, strike) if sign > 0 else (strike, futures)
        total = interest * (level + 1)
        target = max(paid * bjerksund.call(math.log(received / paid), deviation, total), value * math.exp(-total))
        return _search_step_value(nodes, level, node, sign, target, math.exp(-interest))
    for i in range(node + 1, level + 1) if sign > 0 else range(node):
        value -= nodes[REACH, level, i] * sign * (nodes[PRICE, level, i] - strike)
    return float(value / nodes[REACH, level, node])


@kernel_inline
def _place(nodes: Floats, level: int, node: int, side: int, price: float, sibling: float) -> None:
    """Set a node's child on `side` (+1 up, −1 down) to `price`, repairing it if it is out of range.

    The child must lie between that node and the next one out, or a probability leaves (0, 1). A repair takes the
    previous level's log spacing, and failing that the midpoint.
    """
    parent, child, outer = nodes[PRICE, level, node], node + (side + 1) // 2, 0 <= node + side <= level
    limit = nodes[PRICE, level, node + side] if outer else (math.inf if side > 0 else 0.0)
    if not min(parent, limit) < price < max(parent, limit):
        nodes[REPAIRED, level + 1, child] = 1.0
        price = sibling * (limit / parent if outer else parent / nodes[PRICE, level, max(min(node - side, level), 0)])
        if not min(parent, limit) < price < max(parent, limit):
            price = 0.5 * (parent + limit)
    nodes[PRICE, level + 1, child] = price


@kernel
def _grow(nodes: Floats, smile: Smile, scales: Floats, interest: float | None, crr: bool) -> None:
    """Fill `nodes` level by level with prices, up probabilities and the probabilities of reaching each node.

    `scales` turns the smile's vol into the deviation of each level's input options. `interest` is r·Δt if those are
    exercised early, and otherwise None. With `crr`, they are priced in a Cox-Ross-Rubinstein tree.
    """
    nodes[PRICE, 0, 0], nodes[REACH, 0, 0] = smile.futures, 1.0
    for level in range(len(scales)):
        middle = level // 2
        if level % 2:
            nodes[PRICE, level + 1, middle + 1] = smile.futures
        for side in range(1, -2, -2):
            first = middle + level % 2 if side > 0 else middle
            for node in range(first, level + 1 if side > 0 else -1, side):
                parent, central = nodes[PRICE, level, node], level % 2 == 0 and node == middle
                v = _step_value(nodes, level, node, float(side), smile, scales[level], interest, crr)
                sibling = math.nan if central else nodes[PRICE, level + 1, node + (1 - side) // 2]
                gap = abs(parent - sibling)
                if not central:
                    price = parent + side * v * gap / (gap - v) if 0 < v < gap else math.nan
                elif side > 0:
                    price = parent * (parent + v) / (parent - v)
                else:
                    price = parent * parent / nodes[PRICE, level + 1, node + 1]
                _place(nodes, level, node, side, price, sibling)
        nodes[REACH, level + 1, 0] = 0.0
        for node in range(level + 1):
            down, reach = nodes[PRICE, level + 1, node], nodes[REACH, level, node]
            up = (nodes[PRICE, level, node] - down) / (nodes[PRICE, level + 1, node + 1] - down)
            nodes[UP, level, node], nodes[REACH, level + 1, node + 1] = up, reach * up
            nodes[REACH, level + 1, node] += reach * (1 - up)


@kernel_allocating
def _options(nodes: Floats, discount: float, american: bool, first_step: int, rows: Floats, out: Floats) -> None:
    """Fill `out` with option prices or, if `first_step` is 1, with the deltas across the first step."""
    steps = nodes.shape[1] - 1
    values = np.zeros((2, steps + 1))
    for n in range(len(out)):
        strike, sign = rows[0, n], rows[1, n]
        for i in range(steps + 1):
            values[0, i] = max(sign * (nodes[PRICE, steps, i] - strike), 0.0)
        _roll_back(nodes, values, steps, first_step, strike, sign, discount, american)
        out[n] = (
            (values[0, 1] - values[0, 0]) / (nodes[PRICE, 1, 1] - nodes[PRICE, 1, 0]) if first_step else values[0, 0]
        )


@dataclass(frozen=True)
class Tree:
    """An implied binomial tree of a futures price, from the trade date to one option expiry.

    Its arrays are indexed by step and then by node, lowest first, and are NaN where there is no node.
    """

    nodes: Floats
    years: float
    rate: float

    @classmethod
    def grow(cls, smile: Smile, rate: float, vol_factors: Floats, inputs: Inputs = "european") -> "Tree":
        """Build the tree that a smile implies, with one step for each of `vol_factors`.

        Each factor scales the smile for the options that expire at that step. `inputs` says how those are priced.
        """
        steps = len(vol_factors)
        nodes = np.full((4, steps + 1, steps + 1), np.nan)
        scales = vol_factors * np.sqrt(np.arange(1, steps + 1) * (smile.years / steps))
        interest = rate * smile.years / steps if inputs == "american" and rate > 0 else None
        _grow(nodes, smile, scales, interest, inputs == "binomial")
        return cls(nodes, smile.years, rate)

    @property
    def steps(self) -> int:
        """The number of time steps, which is one fewer than the number of levels."""
        return int(self.nodes.shape[1]) - 1

    @property
    def times(self) -> Floats:
        """The time of each level, in years from the trade date."""
        return np.linspace(0, self.years, self.steps + 1)

    @property
    def prices(self) -> Floats:
        """The futures price at each node."""
        return self.nodes[PRICE, :]

    @property
    def probabilities(self) -> Floats:
        """The risk-neutral probability of moving up from each node."""
        return self.nodes[UP, :]

    @property
    def arrow_debreu(self) -> Floats:
        """The Arrow-Debreu price of each node: the discounted probability of reaching it."""
        return self.nodes[REACH, :] * np.exp(-self.rate * self.times)[:, None]

    @property
    def repaired(self) -> Bools:
        """A mask of the nodes whose price was replaced to keep a probability within (0, 1)."""
        return np.isfinite(self.nodes[REPAIRED, :])

    @property
    def local_vols(self) -> Floats:
        """The annual vol over the step that leaves each node, √(p·(1 − p)/Δt)·ln(S_up/S_down)."""
        spacing = np.full_like(self.prices, np.nan)
        spacing[:-1, :-1] = np.diff(np.log(self.prices[1:]), axis=1)
        return np.sqrt(self.probabilities * (1 - self.probabilities) * self.steps / self.years) * spacing

    def _options(self, strike: ArrayLike, is_call: ArrayLike, american: bool, first_step: int) -> Floats:
        discount = math.exp(-self.rate * self.years / self.steps)
        return elementwise(_options, strike, signs(is_call), given=(self.nodes, discount, bool(american), first_step))

    def price(self, strike: ArrayLike, is_call: ArrayLike, american: bool) -> Floats:
        """Price options that expire at the last level from its Arrow-Debreu prices, or backwards if `american`."""
        if american:
            return self._options(strike, is_call, american, 0)
        payoffs = intrinsic_value(self.prices[-1], floats(strike)[..., None], calls(is_call)[..., None])
        return floats(payoffs @ self.nodes[REACH, -1] * math.exp(-self.rate * self.years))

    def delta(self, strike: ArrayLike, is_call: ArrayLike, american: bool) -> Floats:
        """Return each option's change in value across the first step, divided by the change in the futures price."""
        return self._options(strike, is_call, american, 1)
