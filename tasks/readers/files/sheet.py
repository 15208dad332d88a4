"""A sheet is the grid of text cells that any tabular file is read as. Find its header, and the rows below."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..account import TableAccount
from ..cells.remarks import SecondHeaders
from ..cells.spellings import MISSING, is_date
from ..reading import Reading
from .raw_file import RawFile

T = TypeVar("T")
HEAD_ROWS, SPREADSHEET_WIDTH = 60, 2**14
PADDING = " \t\r\n\u00a0\u200b\ufeff"


@lru_cache(maxsize=4096)
def label(cell: str) -> str:
    """Normalise a column's name by case, spacing and punctuation, so that `Open Int.` becomes `open_int`."""
    return re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKC", cell).lower()).strip("_")


@dataclass(frozen=True)
class Header:
    """A row of a sheet taken as its column names, with access to the title above and the values below."""

    sheet: "Sheet"
    line: int
    cells: tuple[str, ...]

    @cached_property
    def labels(self) -> list[str]:
        """The header's cells, normalised by `label`."""
        return [label(cell) for cell in self.cells]

    @cached_property
    def title(self) -> str:
        """The text above the header."""
        return " ".join(cell for line, cells in self.sheet.head if line < self.line for cell in cells if cell)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The table's title, sheet name, file name and folder names, most specific first."""
        document = self.sheet.document
        return self.title, self.sheet.name, document.name, *reversed(document.folder.split("/"))

    @cached_property
    def filled(self) -> int:
        """The number of cells that are not blank."""
        return sum(map(bool, self.cells))

    def place(self, *labels: str) -> int | None:
        """Return the index of the column with the earliest of these labels, or None if there is none."""
        return next((self.labels.index(name) for name in labels if name in self.labels), None)

    def sample(self, column: int) -> list[str]:
        """Return a column's values from the sheet's first rows, leaving out missing ones."""
        below = (cells[column] for line, cells in self.sheet.head if line > self.line and column < len(cells))
        return [cell for cell in below if cell.lower() not in MISSING]

    def account(self, reading: Reading) -> TableAccount:
        """Return the account of the table below the header, opening it if need be."""
        place = reading.member, self.sheet.name
        blank = TableAccount(*place, self.cells, self.names, self.sheet.is_1904)
        return reading.account.tables.setdefault((*place, self.line), blank)

    def body(self, reading: Reading) -> Iterator[pd.DataFrame]:
        """Yield the rows below the header in batches, without blank rows or repeats of the header.

        Rows are indexed by line and columns by position. A blank cell is an empty string. Rows under a header that
        comes again in another order are put in this one's order.
        """
        account, repeats = self.account(reading), SecondHeaders(self.cells, label, reading)
        account.pass_over((row for row in self.sheet.head if row[0] < self.line and any(row[1])), "a title")
        unnamed = [index for index, cell in enumerate(self.cells) if not cell]
        for cells in self.sheet.rows_after(self, reading):
            reading.account.current = account
            cells = repeats.applied(cells[(cells != "").any(axis=1)])
            account.unnamed.update(index for index in unnamed if (cells[index] != "").any())
            yield cells

    def whole_body(self, reading: Reading) -> pd.DataFrame:
        """Return the `body` as one frame, for a table that is never large."""
        return pd.concat([pd.DataFrame(columns=range(len(self.cells)), dtype="str"), *self.body(reading)])


class Sheet(ABC):
    """A grid of text cells with numbered lines, whatever the format of its file.

    `content` is the whole of a JSON file, which may say more than its records do.
    """

    name: str = ""
    separator: str = ""
    strays: Sequence[str] = ()
    content: Any = None
    is_1904: bool = False

    def __init__(self, document: RawFile) -> None:
        self.document = document

    @abstractmethod
    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows with their line numbers. A sheet with its own `rows_after` need only give the first ones."""

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        """The first `HEAD_ROWS` rows, with their line numbers."""
        return list(islice(self.rows(), HEAD_ROWS))

    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]:
        """Yield the rows below a header as frames of text, indexed by line and with columns by position."""
        yield frame_of(islice(self.rows(), header.line, None), header, reading)

    def width(self) -> int:
        """Count the cells of the widest of the first rows, without any blanks that a spreadsheet may have added."""
        rows = (cells for _, cells in self.head)
        return max((len(row) if len(row) > SPREADSHEET_WIDTH else sum(map(bool, row)) for row in rows), default=0)

    @cached_property
    def candidates(self) -> list[Header]:
        """The first rows that could be a header: those that are not blank and do not start with a date."""
        return [Header(self, line, tuple(cells)) for line, cells in self.head if any(cells) and not is_date(cells[0])]


def find_headers(sheets: Iterable[Sheet], describe: Callable[[Header], T | None]) -> dict[Header, T]:
    """Map each sheet's first row in which `describe` finds anything to what it finds. The rows above it are titles."""
    found = {}
    for sheet in sheets:
        for row in sheet.candidates:
            if description := describe(row):
                found[row] = description
                break
    return found


def headers(sheets: Iterable[Sheet], matches: Callable[[list[str]], object]) -> list[Header]:
    """Return each sheet's first row whose normalised labels `matches` accepts as a header."""
    return list(find_headers(sheets, lambda header: matches(header.labels)))


def cell_text(value: object) -> str:
    """Format a workbook or JSON value as a text file would hold it, with "" for None."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A fourth decimal keeps the point from being taken for a thousands mark.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    # JSON can spell half of a character, which Arrow cannot hold.
    return "" if value is None else str(value).strip(PADDING).encode(errors="replace").decode()


def frame_of(rows: Iterable[tuple[int, Sequence[str]]], header: Header, reading: Reading) -> pd.DataFrame:
    """Build a frame of text from numbered rows, trimming each cell and padding short rows to the header's width.

    A row wider than its header is rejected, since its values may sit under the wrong names. It counts as one bad
    row, however often a reader goes through the table.
    """
    width, too_wide = len(header.cells), header.account(reading).too_wide
    lines: list[int] = []
    # One flat list, since the garbage collector is slow with a list for each of a million rows.
    flat: list[str] = []
    for line, cells in rows:
        if len(cells) <= width or not "".join(cells[width:]).strip(PADDING):
            lines.append(line)
            flat += cells if len(cells) == width else [*cells, *[""] * width][:width]
        elif (line, len(cells)) not in too_wide:
            too_wide.add((line, len(cells)))
            reading.reject(line, f"has {len(cells)} cells under a header of {width}: quote any that hold the separator")
    columns = (pc.utf8_trim(pa.array(flat[column::width], pa.large_string()), PADDING) for column in range(width))
    return pd.DataFrame({column: pd.array(cells, "str") for column, cells in enumerate(columns)}, lines)
