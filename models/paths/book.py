"""Describe a book: physical volumes and their hedges, each over a run of months."""

from dataclasses import dataclass

from ..market.periods import Period
from ..market.products import Settle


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
