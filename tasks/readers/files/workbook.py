"""Read the sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import IO, cast

from python_calamine import CalamineError, CalamineWorkbook

from ....models.errors import Refused
from .raw_file import MEGABYTE, RawFile
from .sheet import Sheet, cell_text

# The last includes what a zip raises for a part with a password or an unknown compression.
DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, UnicodeError, OverflowError, RuntimeError)
MAX_CELLS = 50_000_000
# A rectangle of this size loads in under a second, however empty it is.
SMALL_AREA = 1_000_000
SPARSE, MAX_STRAYS, MAX_STRAYS_IN_ROW = 20, 100, 2
ROW_GAP, COLUMN_GAP = 1000, 50
FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
WHOLE_CELL = re.compile(FILLED_CELL.pattern + rb".*?(?:</(?:\w+:)?c>|\Z)", re.DOTALL)
SAYS_1904 = re.compile(rb"""date1904=["'](?:1|true)|null-date [^>]*"1904""")
# The record of an xls file that gives its date system, and the start of the record that follows it.
XLS_1904 = bytes.fromhex("2200 0200 0100 0e00 0200")


@contextmanager
def _readable(document: RawFile) -> Iterator[None]:
    """Turn the errors that a damaged or locked workbook raises into `Refused`."""
    try:
        yield
    except BaseException as error:
        # The library panics on some damaged files, and its panic is not an Exception.
        if not isinstance(error, DAMAGE) and type(error).__name__ != "PanicException":
            raise
        cause = "is a truncated, damaged or locked workbook: fetch it again, or save it without a password"
        raise Refused(document.name, cause) from None


@dataclass(eq=False)
class WorkbookSheet(Sheet):
    """One sheet of a workbook, loaded whole when it is first used.

    `strays` holds the addresses of the far cells that were left out of the workbook.
    """

    document: RawFile
    workbook: CalamineWorkbook
    name: str
    strays: Sequence[str]
    is_1904: bool

    @cached_property
    def _cells(self) -> list[list[object]]:
        with _readable(self.document):
            return cast(list[list[object]], self.workbook.get_sheet_by_name(self.name).to_python(skip_empty_area=False))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows as text, numbered as in the spreadsheet."""
        return enumerate((list(map(cell_text, row)) for row in self._cells), 1)


def _counts_from_1904(document: RawFile) -> bool:
    """Tell whether a workbook's day numbers start in 1904, as old Macs' did. Its formatted dates are right anyway."""
    if not document.first_bytes.startswith(b"PK"):
        return XLS_1904 in document.path.read_bytes()
    with zipfile.ZipFile(document.path) as zipped:
        parts = {"xl/workbook.xml", "content.xml"}.intersection(zipped.namelist())
        return any(SAYS_1904.search(zipped.open(part).read(MEGABYTE)) for part in parts)


def workbook_sheets(document: RawFile) -> list[Sheet]:
    """Open a workbook and return its sheets, refusing one that is damaged, locked or too large."""
    with _readable(document):
        copy, strays = without_strays(document) if document.first_bytes.startswith(b"PK") else (None, [])
        # Pass an open file so that the format is detected by content; given a path, the library trusts its extension.
        with copy or document.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        is_1904 = _counts_from_1904(document)
    return [WorkbookSheet(document, workbook, name, strays, is_1904) for name in workbook.sheet_names]


@cache
def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _measure(part: IO[bytes]) -> tuple[int, int]:
    """Count a sheet's filled cells, and the cells of the rectangle from A1 that covers them.

    The size that a sheet declares is not used, since it may be absent or wrong.
    """
    filled, width, height, rest = 0, 0, 0, b""
    while block := part.read(4 * MEGABYTE):
        text, bracket, tail = (rest + block).rpartition(b"<")
        rest = bracket + tail[:1000]
        if cells := FILLED_CELL.findall(text):
            letters, rows = zip(*cells, strict=True)
            filled += len(cells)
            width, height = max(width, *map(_column, set(letters))), max(height, *map(int, set(rows)))
    return filled, width * height


def _end(places: Iterable[int], gap: int) -> int:
    """Return the last row or column before the first gap of more than `gap`."""
    ordered = [0, *sorted(places)]
    return next((place for place, following in pairwise(ordered) if following > place + gap), ordered[-1])


def _strays(sheet: bytes) -> list[tuple[bytes, bytes]]:
    """Return the column letters and row of the few cells that lie far from the rest, or none if they may be data."""
    cells = FILLED_CELL.findall(sheet)
    in_row = Counter(int(row) for _, row in cells)
    last_row = _end(in_row, ROW_GAP)
    last_row = max([last_row, *(row for row, count in in_row.items() if count > MAX_STRAYS_IN_ROW)])
    last_column = _end({_column(letters) for letters, _ in cells}, COLUMN_GAP)
    far = [(letters, row) for letters, row in cells if int(row) > last_row or _column(letters) > last_column]
    return far if len(far) <= MAX_STRAYS else []


def without_strays(document: RawFile) -> tuple[IO[bytes] | None, list[str]]:
    """Return a copy of an xlsx workbook without its stray cells, or None if it needs none, and their addresses.

    A workbook in which a sheet's filled cells span more than `MAX_CELLS` is refused.
    """
    cleared, addresses = {}, []
    with zipfile.ZipFile(document.path) as zipped:
        for name in (name for name in zipped.namelist() if name.startswith("xl/worksheets/")):
            with zipped.open(name) as part:
                filled, area = _measure(part)
            if area > MAX_CELLS:
                cause = f"has a sheet past the limit of {MAX_CELLS:,} cells: clear stray cells, or save it as CSV"
                raise Refused(document.name, cause)
            if area > max(SMALL_AREA, SPARSE * filled) and (far := _strays(sheet := zipped.read(name))):
                cleared[name] = _cleared(sheet, set(far))
                addresses += [b"".join(cell).decode() for cell in far]
        if not cleared:
            return None, []
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
            for name in dict.fromkeys(zipped.namelist()):
                target.writestr(name, cleared.get(name) or zipped.read(name))
    copy.seek(0)
    return copy, addresses


def _cleared(sheet: bytes, cells: set[tuple[bytes, bytes]]) -> bytes:
    return WHOLE_CELL.sub(lambda cell: b"" if cell.groups() in cells else cell[0], sheet)
