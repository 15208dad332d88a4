"""A grid of text cells, whatever file it came from, and the search for its header."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from strikeband.tasks.readers.reading import Reading

HEAD_ROWS = 60


def label(cell: str) -> str:
    """A column's name without its case, spacing or punctuation: `Open Int.` is `open_int`."""
    return re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKC", cell).lower()).strip("_")


@dataclass(frozen=True)
class Header:
    sheet: "Sheet"
    line: int
    cells: tuple[str, ...]

    @property
    def labels(self) -> list[str]:
        return [label(cell) for cell in self.cells]

    def body(self, reading: Reading) -> Iterator[pd.DataFrame]:
        """Rows below the header, indexed by line, with columns by position. Blank cells are empty text."""
        for cells in self.sheet.rows_after(self, reading):
            filled = (cells != "").sum(axis=1)
            first = next((index for index, cell in enumerate(self.cells) if cell), 0)
            repeated_header = cells[first] == self.cells[first]
            yield cells[(filled > 0) & ~repeated_header] if self.cells[first] else cells[filled > 0]


class Sheet(ABC):
    name: str = ""

    @property
    @abstractmethod
    def head(self) -> list[tuple[int, list[str]]]:
        """The first rows, with their line numbers."""

    @abstractmethod
    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]: ...

    def header(self, matches: Callable[[list[str]], object]) -> Header | None:
        """The first row whose labels satisfy `matches`; rows above it are titles."""
        headers = (Header(self, line, tuple(cells)) for line, cells in self.head)
        return next((header for header in headers if matches(header.labels)), None)


def headers(sheets: Iterable[Sheet], matches: Callable[[list[str]], object]) -> list[Header]:
    return [header for sheet in sheets if (header := sheet.header(matches))]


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
