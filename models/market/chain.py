"""One product's option chains on one trade date, in the form that models read."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import wraps
from itertools import compress
from typing import Any, cast

import numpy as np

from ..arrays import Bools, Floats, Function, Texts
from .calendar import DAYS_PER_YEAR
from .products import Product
from .rates import Curve

# The values of `Reason` that the screen gives. It cannot be imported here, since its module reads these classes.
SCREENED_OUT = ("failed_chain", "zero_price", "out_of_order", "outlier")


@dataclass(frozen=True)
class Terms:
    """The inputs, besides a model's parameters, needed to price options on one contract month.

    `business_days` runs to the option's expiry, `rate` is continuously compounded, and `futures` is NaN if unknown.
    """

    trade_date: date
    contract_month: str
    option_expiry: date
    futures_expiry: date
    business_days: int
    futures: float
    rate: float
    american: bool

    @classmethod
    def of(
        cls, product: Product, day: date, month: str, expiry: date, futures: float, rate: float, american: bool
    ) -> "Terms":
        """Build the terms of a month whose options end on `expiry`, by the product's rules and calendar."""
        futures_expiry = max(product.futures_expiry(month), expiry)
        return cls(day, month, expiry, futures_expiry, product.days_to_go(day, expiry), futures, rate, american)

    @property
    def days(self) -> int:
        """The number of calendar days to the option's expiry."""
        return (self.option_expiry - self.trade_date).days

    @property
    def years(self) -> float:
        """The time to the option's expiry, in years of 365 calendar days."""
        return self.days / DAYS_PER_YEAR

    @property
    def futures_years(self) -> float:
        """The time to the futures' expiry, in years of 365 calendar days."""
        return (self.futures_expiry - self.trade_date).days / DAYS_PER_YEAR

    @property
    def discount(self) -> float:
        """The discount factor to the option's expiry."""
        return math.exp(-self.rate * self.years)

    @property
    def exercised_early(self) -> bool:
        """Whether early exercise can pay, which needs an American option and a positive rate.

        Without interest to earn, an American futures option is worth the same as the European.
        """
        return bool(self.american and self.rate > 0)


@dataclass(frozen=True)
class Quotes:
    """The option quotes of one symbol and month: calls, then puts, each sorted by strike.

    NaN means unknown. A quote has either a `black_vol` and an empty `reason`, or a `reason` why it has no vol.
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
        """A mask of the quotes that have a Black vol."""
        return np.isfinite(self.black_vol)

    @property
    def passed_screen(self) -> Bools:
        """A mask of the quotes that the screen did not leave out, whether or not they have a Black vol."""
        return np.array([reason not in SCREENED_OUT for reason in self.reason], dtype=bool)

    def among(self, others: "Quotes") -> Bools:
        """Mark the quotes that also appear in `others`, matching on strike and on call or put."""
        calls, puts = (np.isin(self.strike, others.strike[others.is_call == side]) for side in (True, False))
        return np.where(self.is_call, calls, puts)

    def out_of_the_money(self, futures: float) -> Bools:
        """Mark the quotes that are out of the money at this futures price.

        A put struck exactly at the futures price counts; a call does not.
        """
        return np.where(self.is_call, self.strike > futures, self.strike <= futures)


@dataclass(frozen=True)
class Chain:
    """The quotes of one option symbol and month, with their pricing terms and data-quality flags.

    `atm_vol` is NaN where the quotes give none. `priced` is false where the settles were computed from a vendor's
    vols. `fault` says why the chain failed the screen, and is empty if it passed.
    """

    terms: Terms
    symbol: str
    tick: float
    quotes: Quotes
    atm_vol: float
    flags: frozenset[str]
    priced: bool = True
    fault: str = ""
    # Costly results that each of the day's models asks for. A changed copy of the chain starts with none.
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)


def flags_where(**conditions: object) -> frozenset[str]:
    """Return the names of the keyword arguments that are true, as a set of flags."""
    return frozenset(compress(conditions, conditions.values()))


def once_per_chain(compute: Function) -> Function:
    """Keep a function's results in the `cache` of the chain that is its first argument. Callers must not alter them."""

    @wraps(compute)
    def remembered(chain: Chain, *arguments: Hashable) -> Any:
        if (key := (compute.__qualname__, *arguments)) not in chain.cache:
            chain.cache[key] = compute(chain, *arguments)
        return chain.cache[key]

    return cast(Function, remembered)


@dataclass(frozen=True)
class Day:
    """All of one product's option chains on one trade date.

    `chains` holds the chain that models use for each month, nearest first; `spare_chains` holds the others.
    `free_chains` are estimated from free data, and `free_inputs` gives the value and age of each series behind them.
    A day that has only free data has no `chains`. `doubts` gives the flags of any month's futures settle.
    """

    product: Product
    trade_date: date
    chains: tuple[Chain, ...]
    spare_chains: tuple[Chain, ...] = ()
    free_chains: tuple[Chain, ...] = ()
    free_inputs: Mapping[str, float] = field(default_factory=dict)
    doubts: Mapping[str, frozenset[str]] = field(default_factory=dict)
    rates: Curve = field(default_factory=Curve.fallback)
