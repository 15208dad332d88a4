"""Reads the sheets of an Excel or OpenDocument workbook."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from ...core.errors import Refused
from .raw_file import RawFile
from .reading import Reading
from .sheet import HEAD_ROWS, Header, Sheet, cell_text, frame_of

# A sheet is loaded as one rectangle, so a stray value far from the rest would take all memory.
MAX_CELLS = 50_000_000
DIMENSION = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


@contextmanager
def _readable(document: RawFile) -> Iterator[None]:
    """Turn the errors that a damaged or locked workbook raises into `Refused`."""
    try:
        yield
    except BaseException as error:
        # The library panics on some damaged files, and its panic is not an Exception.
        if not isinstance(error, CalamineError | zipfile.BadZipFile) and type(error).__name__ != "PanicException":
            raise
        cause = "is a truncated, damaged or locked workbook: fetch it again, or save it without a password"
        raise Refused(document.name, cause) from None


def _area(corners: list[tuple[bytes, bytes]]) -> int:
    """Return the number of cells in the rectangle from A1 that covers the given column letters and row numbers."""
    columns = {letters for letters, _ in corners}
    width = max((sum((c - 64) * 26**i for i, c in enumerate(letters[::-1])) for letters in columns), default=0)
    return width * max((int(row) for _, row in corners), default=0)


def _check_extent(document: RawFile) -> None:
    """Refuse a workbook in which a sheet's filled cells span more than `MAX_CELLS`."""
    with zipfile.ZipFile(document.path) as archive:
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            with archive.open(name) as part:
                declared = _area(DIMENSION.findall(part.read(4096)))
            if declared > MAX_CELLS and _area(FILLED_CELL.findall(archive.read(name))) > MAX_CELLS:
                cause = f"has a sheet past the limit of {MAX_CELLS:,} cells: clear stray cells, or save it as CSV"
                raise Refused(document.name, cause)


class WorkbookSheet(Sheet):
    """One sheet of a workbook, loaded whole when it is first used."""

    def __init__(self, document: RawFile, workbook: CalamineWorkbook, name: str) -> None:
        self.document, self.workbook, self.name = document, workbook, name

    @cached_property
    def _cells(self) -> list[list[object]]:
        with _readable(self.document):
            return [list(row) for row in self.workbook.get_sheet_by_name(self.name).to_python(skip_empty_area=False)]

    def _rows(self, start: int, stop: int | None = None) -> list[tuple[int, list[str]]]:
        return [(line, list(map(cell_text, row))) for line, row in enumerate(self._cells[start:stop], start + 1)]

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        """The first `HEAD_ROWS` rows as text, numbered as in the spreadsheet."""
        return self._rows(0, HEAD_ROWS)

    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]:
        """Yield all the rows below the header as one frame."""
        yield frame_of(self._rows(header.line), len(header.cells), reading)


def workbook_sheets(document: RawFile) -> list[Sheet]:
    """Open a workbook and return its sheets, refusing one that is damaged, locked or too large."""
    with _readable(document):
        if document.first_bytes.startswith(b"PK"):
            _check_extent(document)
        # Pass an open file so that the format is detected by content; given a path, the library trusts its extension.
        with document.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
    return [WorkbookSheet(document, workbook, name) for name in workbook.sheet_names]
