"""A grid of text cells, whatever file it came from, and the search for its header."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from .reading import Reading
from .spellings import MISSING, is_date

HEAD_ROWS = 60
PADDING = " \t\u00a0\u200b\ufeff"


@lru_cache(maxsize=4096)
def label(cell: str) -> str:
    """A column's name without its case, spacing or punctuation: `Open Int.` is `open_int`."""
    return re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKC", cell).lower()).strip("_")


@dataclass(frozen=True)
class Header:
    sheet: "Sheet"
    line: int
    cells: tuple[str, ...]

    @cached_property
    def labels(self) -> list[str]:
        return [label(cell) for cell in self.cells]

    @cached_property
    def title(self) -> str:
        """The text above the header."""
        return " ".join(cell for line, cells in self.sheet.head if line < self.line for cell in cells if cell)

    def sample(self, column: int) -> list[str]:
        """The first values under one of the header's cells."""
        below = (cells[column] for line, cells in self.sheet.head if line > self.line and column < len(cells))
        return [cell for cell in below if cell.lower() not in MISSING]

    def body(self, reading: Reading) -> Iterator[pd.DataFrame]:
        """Rows below the header, indexed by line, with columns by position. Blank cells are empty text."""
        for cells in self.sheet.rows_after(self, reading):
            doubtful = cells[0].isin(["", self.cells[0]])
            if doubtful.any():
                grid = cells[doubtful].to_numpy(object)
                blank_or_header = (grid == "").all(axis=1) | (grid == np.array(self.cells, object)).all(axis=1)
                cells = cells.drop(cells.index[doubtful][blank_or_header])
            yield cells


class Sheet(ABC):
    name: str = ""
    separator: str = ""

    @property
    @abstractmethod
    def head(self) -> list[tuple[int, list[str]]]:
        """The first rows, with their line numbers."""

    @abstractmethod
    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]: ...

    @cached_property
    def candidates(self) -> list[Header]:
        """Rows that may be a header: one that starts with a date holds values."""
        return [Header(self, line, tuple(cells)) for line, cells in self.head if any(cells) and not is_date(cells[0])]


def first_rows(sheets: Iterable[Sheet], matches: Callable[[Header], object]) -> list[Header]:
    """Each sheet's first row that `matches` takes for its header; rows above it are titles."""
    firsts = (next(filter(matches, sheet.candidates), None) for sheet in sheets)
    return [header for header in firsts if header]


def headers(sheets: Iterable[Sheet], matches: Callable[[list[str]], object]) -> list[Header]:
    """The same, judging a row by its labels alone."""
    return first_rows(sheets, lambda header: matches(header.labels))


def cell_text(value: object) -> str:
    """A typed cell as a text file would hold it."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A fourth decimal keeps the point from being taken for a thousands mark.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    return "" if value is None else str(value).strip(PADDING + "\r\n")


def frame_of(rows: Iterable[tuple[int, Sequence[str]]], width: int, reading: Reading) -> pd.DataFrame:
    """A row wider than its header is rejected, since its values may sit under the wrong names."""
    lines, padded = [], []
    for line, cells in rows:
        if any(cells[width:]):
            reading.reject(line, f"has {len(cells)} cells under a header of {width}: quote any that hold the separator")
        else:
            lines.append(line)
            padded.append([*cells[:width], *[""] * (width - len(cells))])
    return pd.DataFrame(padded, index=lines, columns=range(width), dtype="str")
