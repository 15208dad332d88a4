"""One product's day, as the models see it."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Texts
from .calendar import DAYS_PER_YEAR
from .products import Product


@dataclass(frozen=True)
class Terms:
    """What it takes, besides a model's parameters, to price options on one contract month."""

    trade_date: date
    contract_month: str
    option_expiry: date
    futures_expiry: date
    business_days: int
    futures: float
    rate: float
    american: bool

    @property
    def days(self) -> int:
        return (self.option_expiry - self.trade_date).days

    @property
    def years(self) -> float:
        return self.days / DAYS_PER_YEAR

    @property
    def futures_years(self) -> float:
        return (self.futures_expiry - self.trade_date).days / DAYS_PER_YEAR

    @property
    def discount(self) -> float:
        return math.exp(-self.rate * self.years)

    @property
    def exercised_early(self) -> bool:
        """Without interest to earn, an American futures option is worth the European."""
        return bool(self.american and self.rate > 0)


@dataclass(frozen=True)
class Quotes:
    """Options of one symbol and month: calls, then puts, each by strike. NaN is unknown.

    A quote has a `black_vol` or a `reason`, which is otherwise empty.
    """

    is_call: Bools
    strike: Floats
    settle: Floats
    volume: Floats
    open_interest: Floats
    black_vol: Floats
    reason: Texts

    def __len__(self) -> int:
        return len(self.strike)

    def __getitem__(self, rows: Any) -> "Quotes":
        return Quotes(*[column[rows] for column in vars(self).values()])

    @property
    def has_vol(self) -> Bools:
        return np.isfinite(self.black_vol)

    def among(self, others: "Quotes") -> Bools:
        calls, puts = (np.isin(self.strike, others.strike[others.is_call == side]) for side in (True, False))
        return np.where(self.is_call, calls, puts)

    def out_of_the_money(self, futures: float) -> Bools:
        """A put struck at the futures price counts; a call does not."""
        return np.where(self.is_call, self.strike > futures, self.strike <= futures)


@dataclass(frozen=True)
class Chain:
    """`atm_vol` is NaN where the quotes give none. `priced` is false where settles were made from vols."""

    terms: Terms
    symbol: str
    tick: float
    quotes: Quotes
    atm_vol: float
    flags: frozenset[str]
    priced: bool = True


@dataclass(frozen=True)
class Day:
    """`chains` holds the chain that models use for each month, nearest first; `spare_chains` the others."""

    product: Product
    trade_date: date
    chains: tuple[Chain, ...]
    spare_chains: tuple[Chain, ...] = ()
