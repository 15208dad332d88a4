"""What a user says about a file that the file itself does not, such as its product, and refusals that ask for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ...models.errors import Refused, argument


@dataclass(frozen=True)
class Hints:
    """The user's ingest flags for one file, each None unless it was given.

    Dates are ISO strings, `month` is YYYY-MM, `tenor` is in calendar days and `futures` is the underlying price.
    A month with a one-digit year stays a code like `M0`, since only a trade date can settle its decade. Strikes are
    divided by `strike_scale`. `nearby` is 1 for the front month.
    """

    product: str | None = None
    symbol: str | None = None
    month: str | None = None
    trade_date: str | None = None
    type: str | None = None
    futures: float | None = None
    expiry: str | None = None
    source: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    quoted_in: str | None = None
    strike_scale: float | None = None
    tenor: int | None = None
    report: str | None = None
    series: str | None = None
    unit: str | None = None
    nearby: int | None = None
    strike: float | None = None
    sheet: str | None = None

    def given(self) -> dict[str, Any]:
        """Return the hints that are set, by name."""
        return {name: value for name, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class Offer:
    """Flags to pass together, and `when` they are the right ones. `tasks/ingest/files.py` tries each first.

    Only the user knows the values of the flags in `examples`, so those are tried with a likely value and shown bare.
    `further` names the flags that the file will ask for next.
    """

    hints: Mapping[str, Any] = field(default_factory=dict)
    when: str = ""
    examples: Mapping[str, Any] = field(default_factory=dict)
    further: Sequence[str] = ()

    @property
    def flags(self) -> dict[str, Any]:
        """The hints to try. None takes one away."""
        return {**self.hints, **self.examples}

    def __str__(self) -> str:
        flags = (argument(name, value) for name, value in self.hints.items() if value is not None)
        then = f"(and then {' and '.join(map(argument, self.further))})" if self.further else ""
        return " ".join(filter(None, (*flags, *map(argument, self.examples), self.when, then)))


def choices(name: str, values: Iterable[Any]) -> list[Offer]:
    """Offer one flag with each of these values."""
    return [Offer({name: value}) for value in values]


class InDoubt(Refused):
    """A refusal that one of the `offers` might cure. `doubt` is its cause, without them."""

    def __init__(self, file: str, doubt: str, line: int | None = None, offers: Sequence[Offer] = ()) -> None:
        listed = (", or " if any(offer.when for offer in offers) else " or ").join(map(str, offers))
        super().__init__(file, f"{doubt}{', or' if ': ' in doubt else ':'} pass {listed}" if offers else doubt, line)
        self.doubt, self.offers = doubt, offers
