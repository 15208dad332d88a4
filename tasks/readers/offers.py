"""The flags that might settle a doubt about a file. `tasks/ingest/advice.py` tries each before a user is offered it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import Refused
from ...models.errors import argument


@dataclass(frozen=True)
class Offer:
    """Flags to pass together, and `when` they are the right ones.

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
