"""Hand each file to the first format that recognises its content."""

import re
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.messages import few
from ...models.errors import Refused, argument
from .account import PassedOver, TableAccount
from .files.containers import unpacked
from .files.document import Document
from .files.sheet import find_headers
from .formats.catalog import FORMATS, Format
from .formats.databento.records import DEFINITION, schema_of
from .formats.tables import api_changes, expiries, weekly_table
from .hints import Hints, InDoubt
from .inference import file_names
from .inference.lookalikes import NEVER_STORED, ConfidentialBook, NotMarketData, holds_book, unwanted_sheets
from .reading import Batches, Reading
from .unknown import NoTable, explanation, is_prose

# The flags that hold for every sheet of a workbook, whatever its format.
WORKBOOK_HINTS = {"product", "trade_date", "source", "date_order", "decimal"}
MAX_COLUMNS = 10_000
SAYS_EXPIRIES = re.compile(r"(?i)expiries|expirations|calendar")


def _holds_references(name: str, path: Path) -> bool:
    """Tell whether a file defines instruments or lists expiries, and so is read before the files that quote them."""
    document = Document(name, "", path)
    return path.is_file() and bool(schema_of(document) == DEFINITION or expiries.entries_of(document))


def in_reading_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths so that instrument definitions and expiry lists come before the quotes that need them."""
    return sorted(paths, key=lambda path: not (SAYS_EXPIRIES.search(path.name) or _holds_references(path.name, path)))


def _reader_of(document: Document, reading: Reading) -> tuple[Format[Any], Any] | None:
    readers = (reader for reader in FORMATS if not reading.predates(reader.since))
    return next(((reader, found) for reader in readers if (found := reader.find(document, reading))), None)


def _check_sheets(document: Document, reading: Reading) -> None:
    """Refuse a new file that is too wide to search for a header, or that holds a book of hedges."""
    is_wide = is_book = False
    # The file's own reader says what is wrong with a file or a sheet that does not parse. JSON lines have no sheet.
    with suppress(Refused):
        for sheet in document.all_sheets:
            with suppress(Refused):
                is_wide = is_wide or sheet.width() > MAX_COLUMNS
                is_book = is_book or (not is_wide and holds_book(sheet))
    if is_book:
        raise ConfidentialBook(reading.file, NEVER_STORED)
    if is_wide:
        raise reading.refusal(f"is past the limit of {MAX_COLUMNS:,} columns: split it, or give each value a row")


def _with_wanted_sheets(document: Document, reading: Reading) -> Document:
    """Narrow a workbook to the sheet that `--sheet` names, or else to those that are not of other markets."""
    sheets = document.sheets if document.is_workbook else []
    if sheets and (name := reading.use_hint("sheet")) is not None:
        chosen = [sheet for sheet in sheets if sheet.name == name]
        chosen = chosen or [sheet for sheet in sheets if sheet.name.strip().lower() == str(name).strip().lower()]
        if not chosen:
            listed = ", ".join(repr(sheet.name) for sheet in sheets)
            raise reading.refusal(f"has no sheet named {name!r}: give {argument('sheet')} one of {listed}")
        left = {sheet: "not chosen" for sheet in sheets if sheet not in chosen}
    else:
        left = {} if reading.predates(3) else unwanted_sheets(sheets, reading.params)
        if left:
            # Stocks belong to no product, so those of gasoline or propane are read like any others.
            odd = document.narrowed(left)
            for header in (*weekly_table.find(odd, reading), *find_headers(left, api_changes.calendar_columns)):
                left.pop(header.sheet, None)
    # If no sheet is wanted, its reader says why.
    if len(left) == len(sheets):
        return document
    reading.account.unread += [PassedOver("sheet", sheet.name, why, reading.member) for sheet, why in left.items()]
    return document.narrowed(sheet for sheet in sheets if sheet not in left)


def _read_as(reader: Format[Any], found: Any, document: Document, reading: Reading) -> Batches:
    reading.default_source, reading.account.current = reader.source, TableAccount()
    if reader.name not in reading.formats:
        reading.formats.append(reader.name)
    yield from reader.read(found, document, reading)


def _read_alone(document: Document, reading: Reading) -> Generator[tuple[str, pd.DataFrame], None, str | None]:
    """Yield the rows of a sheet whose format is not the workbook's first, or return why it is passed over.

    It gets only the `WORKBOOK_HINTS`, since the user meant the other flags for the first format.
    """
    hints = Hints(**{name: value for name, value in reading.hints.given().items() if name in WORKBOOK_HINTS})
    # A trial comes first, so that a sheet that is refused part of the way leaves no rows, rejects or notes.
    trial = Reading(reading.file, reading.params, hints, reading.references, edition=reading.edition)
    trial.named_product = reading.named_product
    try:
        if not (recognised := _reader_of(document, trial)):
            return "in no known format"
        if not any(len(rows) for _, rows in list(_read_as(*recognised, document, trial))):
            return "no usable rows"
    except Refused as refusal:
        needs_flags = isinstance(refusal, InDoubt) and refusal.offers
        return f"it needs flags of its own: read it alone, with {argument('sheet')}" if needs_flags else refusal.cause
    kept = reading.hints, reading.named_contract
    reading.hints, reading.named_contract, reading.scales = hints, None, {}
    try:
        yield from _read_as(*recognised, document, reading)
    finally:
        reading.hints, reading.named_contract = kept
    return None


def _read_other_sheets(first: Format[Any], document: Document, reading: Reading) -> Batches:
    """Yield the rows of the sheets that the first reader left, and account for those that stay unread."""
    if not document.is_workbook:
        return
    if strays := next((sheet.strays for sheet in document.sheets), ()):
        reading.note(f"passed over stray cells far from the table: {few(strays)}")
    done = {sheet for member, sheet, _ in reading.account.tables if member == reading.member}
    for sheet in document.sheets if len(document.sheets) > 1 else ():
        if sheet.name not in done and sheet.head:
            # EIA's other sheets hold contents, notes and workings, which only look like tables of quotes.
            # Edition 1 read only the first format's sheets, and more rows could change what was published.
            is_left = first.source == "eia" or reading.predates(2)
            if why := "not used" if is_left else (yield from _read_alone(document.narrowed([sheet]), reading)):
                reading.account.unread.append(PassedOver("sheet", sheet.name, why, reading.member))


def read_document(document: Document, reading: Reading) -> Batches:
    """Unpack a file if need be, and yield the rows of each member from the first reader that recognises it.

    All that is passed over, such as a zip's unrecognised members, is named in the notes. An empty member, or a
    file with nothing recognisable, raises `Refused`.
    """
    with unpacked(document, reading.params.validation.max_unzipped_mb) as members:
        unread: dict[str, str] = {}
        # Work on copies, so that each member's text and sheets are freed once it is read.
        for member in map(replace, sorted(members, key=lambda member: not _holds_references(member.name, member.path))):
            reading.member, reading.scales = member.name if len(members) > 1 else "", {}
            try:
                if not (reading.predates(3) or reading.is_reread):
                    _check_sheets(member, reading)
                member = _with_wanted_sheets(member, reading)
                if recognised := _reader_of(member, reading):
                    reading.named_product, reading.named_contract = file_names.named_by_path(member, reading.params)
                    yield from _read_as(*recognised, member, reading)
                    yield from _read_other_sheets(recognised[0], member, reading)
                elif len(members) == 1 or not member.first_bytes:
                    unknown = reading.refusal(explanation(member, reading))
                    raise NoTable(reading.file, unknown.cause) if is_prose(member) else unknown
                else:
                    unread[member.name] = "in no known format"
            except Refused as refusal:
                if type(refusal) is NotMarketData and len(members) > 1:
                    unread[member.name] = refusal.cause
                    continue
                if refusal.file == reading.file:
                    raise
                raise reading.refusal(refusal.cause, refusal.line) from None
        reading.member = ""
        if len(unread) == len(members):
            raise reading.refusal("holds no file in a format that Strikeband reads: check its contents")
        reading.account.unread += [PassedOver("file", name, why) for name, why in unread.items()]
        for why in dict.fromkeys(unread.values()):
            names = few([name for name in unread if unread[name] == why])
            reading.note(f"passed over what {'is ' * why.startswith('in ')}{why}: {names}")
        for note in reading.account.notes():
            reading.note(note)
