"""Lists every file format and hands each file to the first reader that recognises its content."""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

from ...core.errors import Refused
from . import databento, expiry_list, names
from .containers import unpacked
from .document import Document
from .raw_file import WORKBOOKS
from .reading import Batches, Reading
from .unknown import is_prose

# Formats with distinctive markers are tried before those recognised only by their shape.
READERS = (
    "databento",
    "databento_export",
    "cme_text",
    "cme_csv",
    "barchart",
    "cftc",
    "eia_probability",
    "eia_outlook",
    "eia_release",
    "eia_futures",
    "eia_storage",
    "eia_series",
    "eia_api",
    "h15",
    "fred",
    "api_changes",
    "futures_calendar",
    "position_table",
    "continuous",
    "long_table",
    "vol_matrix",
    "treasury",
    "futures_matrix",
    "strike_matrix",
    "weekly_table",
    "expiry_list",
)


class UnknownFormat(Refused):
    """The refusal of a file that no reader recognises.

    `is_prose` is true if it holds no table at all, as with a README, a PDF or a picture.
    """

    def __init__(self, file: str, cause: str, line: int | None = None, is_prose: bool = False) -> None:
        super().__init__(file, cause, line)
        self.is_prose = is_prose


class Reader(Protocol):
    """The interface that each format's module in this package implements.

    `SOURCE` labels its rows unless the file or the user names another source.
    """

    FORMAT: str
    SOURCE: str

    def find(self, document: Document, reading: Reading) -> Any:
        """Return what marks the file as this format, such as its sheets' headers, or a falsy value if nothing does."""

    def read(self, found: Any, document: Document, reading: Reading) -> Batches:
        """Yield the file's rows as pairs of table name and frame, given what `find` returned."""


def _reading_priority(document: Document) -> int:
    """Return a sort key that puts files that describe instruments before files that quote them."""
    if not document.path.is_file():
        return 1
    return 0 if databento.schema_of(document) == databento.DEFINITION or expiry_list.entries_of(document) else 1


def in_reading_order(paths: Iterable[Path]) -> list[Path]:
    """Sort paths so that instrument definitions and expiry lists come before the quotes that need them."""
    return sorted(paths, key=lambda path: _reading_priority(Document(path.name, "", path)))


def _reader_of(document: Document, reading: Reading) -> tuple[Reader, Any] | None:
    readers = (cast(Reader, import_module(f"{__package__}.{name}")) for name in READERS)
    return next(((reader, found) for reader in readers if (found := reader.find(document, reading))), None)


def _unrecognised(document: Document) -> str:
    """Explain why no reader recognised a file, and what the user can do about it."""
    if document.is_text and not document.head.strip():
        return "is empty: download or export it again"
    if document.is_text and document.head.lstrip().startswith("<"):
        return "is a web page or XML, not data: download it again, or save it as CSV or as a workbook"
    cure = "check the file and its header row, or name its columns under `columns` in params.yaml"
    return f"is in no format that Strikeband reads: {cure}"


def _with_chosen_sheet(document: Document, reading: Reading) -> Document:
    """Narrow a workbook to the sheet that `--sheet` names, refusing a name that it lacks."""
    if not document.first_bytes.startswith(WORKBOOKS) or (name := reading.use_hint("sheet")) is None:
        return document
    chosen = [sheet for sheet in document.sheets if sheet.name == name]
    chosen = chosen or [sheet for sheet in document.sheets if sheet.name.strip().lower() == str(name).strip().lower()]
    if not chosen:
        listed = ", ".join(repr(sheet.name) for sheet in document.sheets)
        raise reading.refusal(f"has no sheet named {name!r}: give --sheet one of {listed}")
    return document.narrowed(chosen)


def read_document(document: Document, reading: Reading) -> Batches:
    """Unpack a file if need be, and yield the rows of each member from the first reader that recognises it.

    An archive's unrecognised members are skipped with a note. An empty member, or a file with nothing recognisable,
    raises `Refused`.
    """
    with unpacked(document, reading.params.validation.max_unzipped_mb) as members:
        formats, unread = {}, []
        for index in sorted(range(len(members)), key=lambda index: _reading_priority(replace(members[index]))):
            # A copy, so that each member's text and sheets are freed once it is read.
            member = replace(members[index])
            reading.begin(member.name if len(members) > 1 else "")
            try:
                member = _with_chosen_sheet(member, reading)
                if recognised := _reader_of(member, reading):
                    reader, found = recognised
                    formats[reader.FORMAT] = reading.default_source = reader.SOURCE
                    reading.format = ", ".join(formats)
                    reading.named_product, reading.named_contract = names.named_by_path(member, reading.params)
                    yield from reader.read(found, member, reading)
                elif len(members) == 1 or not member.first_bytes:
                    raise UnknownFormat(
                        reading.file, reading.refusal(_unrecognised(member)).cause, None, is_prose(member)
                    )
                else:
                    unread.append(member.name)
            except Refused as refusal:
                raise (
                    refusal if refusal.file == reading.file else reading.refusal(refusal.cause, refusal.line)
                ) from None
        reading.begin("")
        if not formats:
            raise reading.refusal("holds no file in a format that Strikeband reads: check its contents")
        if unread:
            reading.note(
                f"passed over what is in no known format: {', '.join(unread[:5])}{', ...' * (len(unread) > 5)}"
            )
