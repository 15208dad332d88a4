"""Read the sheets of an Excel or OpenDocument workbook."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import cast

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from ....core.errors import Refused
from ..reading import Reading
from .extent import without_strays
from .raw_file import RawFile
from .sheet import HEAD_ROWS, Header, Sheet, cell_text, frame_of

# The last two are what a zip raises for a part with a password or an unknown compression.
DAMAGE = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    UnicodeError,
    OverflowError,
    NotImplementedError,
    RuntimeError,
)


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


class WorkbookSheet(Sheet):
    """One sheet of a workbook, loaded whole when it is first used.

    `strays` holds the addresses of the far cells that were left out of the workbook.
    """

    def __init__(self, document: RawFile, workbook: CalamineWorkbook, name: str, strays: Sequence[str] = ()) -> None:
        self.document, self.workbook, self.name, self.strays = document, workbook, name, strays

    @cached_property
    def _cells(self) -> list[list[object]]:
        with _readable(self.document):
            return cast(list[list[object]], self.workbook.get_sheet_by_name(self.name).to_python(skip_empty_area=False))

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
        copy, strays = without_strays(document) if document.first_bytes.startswith(b"PK") else (None, [])
        # Pass an open file so that the format is detected by content; given a path, the library trusts its extension.
        with copy or document.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
    return [WorkbookSheet(document, workbook, name, strays) for name in workbook.sheet_names]
