"""Value a book on simulated monthly prices: its cash on each path, its values and deltas, and its solved strikes.

Every kind of position pays, for each unit and month, a line plus a call on that month's price P:

    slope·(P − K) + is_option·max(P − K, 0)

The slope is 1 for a swap or a physical volume, 0 for a call and −1 for a put. K is the strike less the basis. So a
month's positions add up to one piecewise linear function of P, and many cost little more than one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, floats
from ..market.periods import Period
from ..market.products import Settle
from ..pricing import bachelier, black
from .curve import Contract
from .schedule import Schedule

SLOPES = {"physical": 1, "swap": 1, "call": 0, "put": -1}
BISECTIONS = 45


@dataclass(frozen=True)
class Position:
    """One row of a book, whose `kind` is physical, swap, put or call, and whose `side` is buy or sell.

    `volume` is for each month. It and the prices are in the product's units. Each month's floating price is the
    product's plus `basis`. A `strike` or `premium` of None is still to be solved, or does not apply to the kind.
    """

    line: int
    name: str
    product: str
    period: Period
    kind: str
    side: str
    volume: float
    strike: float | None
    premium: float | None
    settle: Settle
    basis: float = 0.0

    @property
    def is_option(self) -> bool:
        """Whether it is a put or a call."""
        return self.kind in ("put", "call")

    @property
    def is_costless(self) -> bool:
        """Whether it is an option whose strike is to pay for the other hedges of its name."""
        return self.is_option and self.strike is None

    @property
    def quantity(self) -> float:
        """The volume, signed so that it multiplies the payoff. Buying a hedge and selling the product are positive."""
        return self.volume if (self.side == "buy") != (self.kind == "physical") else -self.volume


class BadPosition(Exception):
    """The error raised when a position cannot be valued, with its line, and the cause and the cure."""

    def __init__(self, position: Position, cause: str) -> None:
        super().__init__(cause)
        self.line = position.line


@dataclass(frozen=True, eq=False)
class MonthPrice:
    """One month's price of one product on each path, and the discount factor of its payment."""

    schedule: Schedule
    prices: Floats
    discount: float

    @cached_property
    def forward(self) -> float:
        """The expected price."""
        return float(self.schedule.forwards[0])

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats]:
        """The prices in order, and the sum of those from each onwards."""
        ordered = np.sort(self.prices)
        return ordered, np.append(ordered[::-1].cumsum()[::-1], 0)

    def calls(self, strikes: Floats) -> Floats:
        """Return the expected payoff of a call at each strike."""
        ordered, sums = self._ranked
        below = ordered.searchsorted(strikes)
        return floats((sums[below] - strikes * (len(ordered) - below)) / len(ordered))

    def call_deltas(self, strikes: Floats) -> Floats:
        """Return Black's undiscounted delta at each strike's own implied vol, or Bachelier's if prices may be negative.

        Only the days still to fix have a vol, so those that are past come off both the forward and the strike.
        """
        fixed = self.schedule.fixed.sum() / len(self.schedule.days)
        calls, forward, strikes = self.calls(strikes), self.forward - fixed, strikes - fixed
        if self.prices.min() > fixed:
            vols = black.implied_vol(calls, forward, strikes, 1, 0, True)
            deltas = black.payoff_deltas(forward, strikes, vols, True)
        else:
            vols = bachelier.implied_vol(calls, forward, strikes, 1, 0, True)
            deltas = bachelier.delta(forward, strikes, 1, 0, vols, True)
        # A strike beyond every path has no time value, and so no vol.
        return np.where(np.isnan(vols), forward > strikes, deltas)

    def cash(self, quantities: Floats, slopes: Floats, is_option: Bools, strikes: Floats) -> Floats:
        """Return the sum of these positions' payoffs on each path."""
        order = np.flatnonzero(is_option)[strikes[is_option].argsort()]
        slope = quantities @ slopes + np.append(0, quantities[order].cumsum())
        intercept = (quantities * slopes) @ strikes + np.append(0, (quantities * strikes)[order].cumsum())
        piece = strikes[order].searchsorted(self.prices)
        return floats(slope[piece] * self.prices - intercept[piece])


class Pricer:
    """Values positions on some months' prices. Its matrices have a row for a position and a column for a month."""

    def __init__(self, book: Sequence[Position], months: Sequence[MonthPrice]) -> None:
        self.book, self.months = book, months
        self.slopes = floats([SLOPES[each.kind] for each in book])
        self.is_option = np.array([each.is_option for each in book])
        self.strikes = floats([(each.strike or 0) - each.basis for each in book])
        self.discounts = floats([month.discount for month in months])
        schedules = [month.schedule for month in months]
        own = np.array([(each.product, each.settle, each.period.first, each.period.last) for each in book]).T[..., None]
        product, settle, month = np.array([(s.curve.product.code, s.settle, s.period.first) for s in schedules]).T
        self.holds: Bools = (own[0] == product) & (own[1] == settle) & (own[2] <= month) & (month <= own[3])
        self.quantities = floats([each.quantity for each in book])[:, None] * self.holds

    def values(self, strikes: Floats | None = None) -> Floats:
        """Return the discounted expected payoffs, before any premium."""
        at = self.strikes if strikes is None else strikes
        payoffs = [self.slopes * (month.forward - at) + self.is_option * month.calls(at) for month in self.months]
        return floats(self.quantities * np.column_stack(payoffs) * self.discounts)

    @cached_property
    def _month_deltas(self) -> Floats:
        deltas = [self.slopes + self.is_option * month.call_deltas(self.strikes) for month in self.months]
        return floats(self.quantities * np.column_stack(deltas) * self.discounts)

    def deltas(self, months: Bools | None = None) -> dict[Contract, Floats]:
        """Return each position's delta to each contract, in units of volume, from these months or from all.

        A month's delta is spread over its contracts by their days still to fix.
        """
        found: dict[Contract, Floats] = defaultdict(lambda: np.zeros(len(self.book)))
        for index in range(len(self.months)) if months is None else np.flatnonzero(months).tolist():
            schedule = self.months[index].schedule
            for contract, days in schedule.contracts.items():
                found[contract] += self._month_deltas[:, index] * days / len(schedule.days)
        return found

    def cash(self, rows: Bools, months: Bools) -> Floats:
        """Return what these positions receive in these months on each path, after premiums and undiscounted."""
        premiums = floats([each.premium or 0 for each in self.book])
        total = np.zeros(len(self.months[0].prices))
        for index in np.flatnonzero(months).tolist():
            own = rows & self.holds[:, index]
            quantities = self.quantities[own, index]
            payoffs = self.months[index].cash(quantities, self.slopes[own], self.is_option[own], self.strikes[own])
            total += payoffs - quantities @ premiums[own]
        return total

    def is_calendar_spread(self, rows: Bools, months: Bools) -> bool:
        """Tell whether more of the delta lies long in one contract and short in another than is left outright."""
        sides: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
        for contract, deltas in self.deltas(months).items():
            # Rounding drops what is left of a full hedge.
            dollars = round(deltas[rows].sum() * abs(contract.price), 2)
            sides[contract.product.code] += max(dollars, 0), max(-dollars, 0)
        return bool(sum(map(min, sides.values())) > sum(map(np.ptp, sides.values())))


def solved(book: Sequence[Position], months: Sequence[MonthPrice]) -> list[Position]:
    """Fill in each swap's fair strike, then each `costless` strike, and then the premiums of new options."""
    pricer = Pricer(book, months)
    fair = pricer.values().sum(axis=1) / (pricer.quantities @ pricer.discounts)
    book = [
        replace(each, strike=float(strike)) if each.kind == "swap" and each.strike is None else each
        for each, strike in zip(book, fair, strict=True)
    ]
    strikes = _costless_strikes(book, months)
    book = [replace(each, strike=strikes[each]) if each.is_costless else each for each in book]
    return [
        replace(each, premium=cost / each.quantity / len(each.period.months)) if each.is_option else each
        for each, cost in zip(book, _costs(book, months), strict=True)
    ]


def _costs(book: Sequence[Position], months: Sequence[MonthPrice]) -> list[float]:
    """Return what is paid for each position: its stated premium, or else today's value."""
    pricer = Pricer(book, months)
    return [
        value if each.premium is None else each.premium * quantity
        for each, value, quantity in zip(book, pricer.values().sum(axis=1), pricer.quantities.sum(axis=1), strict=True)
    ]


def _costless_strikes(book: Sequence[Position], months: Sequence[MonthPrice]) -> dict[Position, float]:
    """Find the strike at which each `costless` option pays for the other hedges of its name, all in one bisection."""
    if not (options := [each for each in book if each.is_costless]):
        return {}
    costs: dict[str, float] = defaultdict(float)
    for each, cost in zip(book, _costs(book, months), strict=True):
        costs[each.name.casefold()] += 0 if each.is_costless or each.kind == "physical" else cost
    others, pricer = floats([costs[each.name.casefold()] for each in options]), Pricer(options, months)
    low = np.where(pricer.holds, [month.prices.min() for month in months], np.inf).min(axis=1)
    high = np.where(pricer.holds, [month.prices.max() for month in months], -np.inf).max(axis=1)

    def net_signs(strikes: Floats) -> Floats:
        return floats(np.sign(others + pricer.values(strikes).sum(axis=1)))

    at_low = net_signs(low)
    for option, cost, has_none in zip(options, others, at_low == net_signs(high), strict=True):
        if abs(cost) < 0.01:
            raise BadPosition(option, "is costless, but no other hedge of its name costs anything: check the names")
        if has_none:
            amount = f"{'cost' if cost > 0 else 'bring in'} ${abs(cost):,.0f}"
            cure = "change its side" if cost * option.quantity > 0 else "raise its volume, or give it a strike"
            raise BadPosition(option, f"no strike makes it costless, since the others of its name {amount}: {cure}")
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = np.where(net_signs(middle) == at_low, (middle, high), (low, middle))
    return {option: float(strike + option.basis) for option, strike in zip(options, low, strict=True)}
