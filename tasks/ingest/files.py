"""The loop that reads a command's files, for `ingest`, `read` and `inspect` alike.

When a file is refused, the flags that the refusal would offer are tried first, and only those that work are named.
"""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from ...core.messages import InputWarning, counted, say, warn
from ...core.params import Params
from ...models.errors import Refused
from ..readers.arguments import with_product_code
from ..readers.files.document import Document
from ..readers.hints import Hints, InDoubt, Offer
from ..readers.inference.lookalikes import NotMarketData
from ..readers.reading import Reading, References
from ..readers.registry import in_reading_order
from ..readers.unknown import NoTable
from ..storage.tables import INPUTS, TABLES, Table
from .archive import check_size, input_files, names_of
from .flags import check_flags
from .merge import announce_disagreements, resolve
from .suites import check_with_pandas
from .validate import InputFile

File = TypeVar("File", bound=InputFile)
Item = TypeVar("Item")
ENOUGH_ROWS = 200_000


def opened_ahead(items: Iterable[Item], count: int) -> Iterator[Item]:
    """Yield the items of a lazy series in order, each once `count` more have been drawn."""
    waiting: deque[Item] = deque()
    for item in items:
        waiting.append(item)
        if len(waiting) > count:
            yield waiting.popleft()
    yield from waiting


def read_files(
    paths: Iterable[Path], open_file: Callable[[Path], File], read: Callable[[File], None], ahead: int = 0
) -> Iterator[tuple[Path, File]]:
    """Read files in turn, and yield each with its path. A refused file has its `refusal` set, and stops no other.

    `open_file` is called `ahead` files early.
    """
    opened = ((path, open_file(path)) for path in in_reading_order(paths))
    for path, file in opened_ahead(opened, ahead):
        try:
            read(file)
        except Refused as refusal:
            file.reading.references.forget(file.number)
            file.refusal = with_true_advice(refusal, file)
        yield path, file


def read_in_memory(paths: Iterable[Path], params: Params, hints: Hints) -> Iterator[tuple[Path, InputFile]]:
    """Run `read_files` without a workspace, checking the rows with pandas."""
    references, numbers = References(), count(1)

    def open_file(path: Path) -> InputFile:
        document = Document(*names_of(path), path)
        return InputFile(document, Reading(document.name, params, hints, references), next(numbers), check_with_pandas)

    def read(file: InputFile) -> None:
        check_size(file.document.path, params.validation.max_file_mb)
        file.read()

    return read_files(paths, open_file, read)


def is_passed_over(refusal: Refused | None, *, was_named: bool) -> bool:
    """Tell whether a refused file is only a README or the like, or no market data, that lay in a folder."""
    return isinstance(refusal, NoTable | NotMarketData) and not was_named


def announce_passed_over(refusal: Refused) -> None:
    """Warn that a file in a folder was left unread."""
    why = refusal.cause if isinstance(refusal, NotMarketData) else "holds no table"
    warn(f"{refusal.file}: passed over, since it {why}", InputWarning)


def announce(file: InputFile) -> None:
    """Print a file's format and row counts, with warnings for its notes and its first rejected row."""
    reading = file.reading
    taken = ", ".join(f"{count:,} {name}" for name, count in sorted(file.accepted.items()))
    skipped = f"; {reading.skipped:,} skipped (other instruments, or no price)" if reading.skipped else ""
    say(f"{reading.file}: {', '.join(reading.formats)}: {taken}{skipped}")
    for note in reading.notes:
        # Most real files have spare columns or title lines, and warnings about those would hide the ones that matter.
        if re.match(r"passed over [\d,]+ (column|line)", note):
            say(f"{reading.file}: {note}")
        else:
            warn(f"{reading.file}: {note}", InputWarning)
    if reading.rejects:
        line, reason = min(reading.rejects)
        warn(
            f"{reading.file}: {counted(len(set(reading.rejects)), 'row')} rejected; line {line}: {reason}", InputWarning
        )


def tables_in_memory(paths: Sequence[Path], params: Params, hints: Hints) -> dict[str, pa.Table]:
    """Read files or folders into the input tables and `rejects`. A refused file raises."""
    hints = with_product_code(hints, params)
    files, passed_over = [], []
    for path, file in read_in_memory(input_files(paths), params, hints):
        if not file.refusal:
            announce(file)
            files.append(file)
        elif is_passed_over(file.refusal, was_named=path in paths):
            announce_passed_over(file.refusal)
            passed_over.append(file.refusal)
        else:
            raise file.refusal
    if passed_over and not files:
        raise passed_over[0]
    # Callers choose among the fits by product and month, and say so if there is no such fit.
    check_flags(hints, files, may_be_unused=("product", "month"))

    tables = {}
    for name, table in INPUTS.items():
        every = [table.schema.empty_table(), *(rows for each in files for rows in each.rows_of(name))]
        resolved = resolve(table, pa.concat_tables(every), params.sources.precedence)
        announce_disagreements(resolved.differing)
        tables[name] = resolved.current
    rejects = [row for each in files for row in each.rejects()]
    return tables | {"rejects": pa.Table.from_pylist(rejects, TABLES["rejects"].schema)}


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
