"""Try the flags that a refusal would offer, and keep those with which the file is read and passes every check."""

from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from ...models.errors import Refused
from ..readers.hints import InDoubt, Offer
from ..readers.inference.lookalikes import NotMarketData
from ..readers.reading import Reading, References
from ..storage.tables import Table
from .suites import check_with_pandas
from .validate import InputFile

ENOUGH_ROWS = 200_000


class _Enough(Exception):
    """Ends the trial of a large file, whose start has passed."""


class _Trial(InputFile):
    """A file that is read only to see whether it passes."""

    def keep(self, table: Table, rows: pa.Table) -> None:
        if self.accepted.total() > ENOUGH_ROWS + len(self.reading.rejects):
            raise _Enough


def _outcome(offer: Offer, file: InputFile) -> list[str] | Refused:
    """Read a file with an offer's flags. Return the flags that it then asks for in turn, or else what stops it."""
    before = file.reading
    hints = replace(before.hints, **offer.flags)
    # A made-up month or date cannot be held to the prices already loaded.
    references = References() if offer.examples else before.references
    reading = Reading(before.file, before.params, hints, references)
    trial = _Trial(file.document, reading, file.number, check_with_pandas)
    try:
        with suppress(_Enough):
            trial.read()
    except Refused as refusal:
        references.forget(file.number)
        failure = None
        for further in _new_offers(refusal, reading):
            if not isinstance(found := _outcome(further, trial), Refused):
                return [*further.flags, *found]
            failure = failure or found
        return failure or _advised(refusal, [])
    references.forget(file.number)
    return Refused(reading.file, reading.suspicions[0]) if reading.suspicions else []


def _advised(refusal: Refused, offers: list[Offer]) -> Refused:
    """Return a refusal with these offers in place of its own."""
    return InDoubt(refusal.file, refusal.doubt, refusal.line, offers) if isinstance(refusal, InDoubt) else refusal


def _new_offers(refusal: Refused, reading: Reading) -> list[Offer]:
    """Return a refusal's offers, but for those that would give a flag a second value."""
    given = reading.hints.given()
    offers = refusal.offers if isinstance(refusal, InDoubt) else ()
    return [each for each in offers if not any(name in given and value for name, value in each.flags.items())]


def with_true_advice(refusal: Refused, file: InputFile) -> Refused:
    """Return a refusal that offers only the flags that work. If none does, it says what else is wrong."""
    if not isinstance(refusal, InDoubt):
        return refusal
    outcomes = [(offer, _outcome(offer, file)) for offer in _new_offers(refusal, file.reading)]
    cures = [(offer, further) for offer, further in outcomes if not isinstance(further, Refused)]
    failures = [found for _, found in outcomes if isinstance(found, Refused)]
    # Enough rescaling makes crude pass for gas, so of rival offers only those that need least besides are kept.
    working = [
        replace(offer, further=further)
        for offer, further in cures
        if len(further) == min(len(others) for rival, others in cures if rival.when == offer.when)
    ]
    other = next((each for each in failures if each.cause != refusal.doubt), None)
    if working or not other:
        return _advised(refusal, working)
    if isinstance(other, NotMarketData):
        return other
    where = f", at line {other.line}" if other.line else ""
    cause = f"{refusal.doubt}. Flags were tried, but it was still refused{where}: {other.cause}"
    return Refused(refusal.file, cause, refusal.line)
