"""Set aside the rows that are not data: footers, totals, comments, spreadsheets' errors such as #REF!, and headers.

A header comes again among the rows when tables are pasted one under another.
"""

import re
from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from ..reading import Reading
from .spellings import MISSING

REMARK = r"(?i)#|(?:grand |sub)?totals?:?$|totals?:? +(?:rows|records|\d)|sum\b"
SPREADSHEET_ERROR = r"(?i)#(?:n/a|(?:ref|value|div/0|num|null|spill|calc)!|name\?)"
# What Excel shows, and saves, for a date that does not fit its column.
HASHES = r"#{3,}$"
SECOND_TABLE = "starts a second table with other columns: save each table in a file or a sheet of its own"
# A second header shares a name with the first in one of these columns, so the rest need not be searched.
COLUMNS_SEARCHED = 3
DATE_WORDS = re.compile("date|day|time|week|period")


def numbered(cells: pd.DataFrame) -> Iterator[tuple[int, list[str]]]:
    """Iterate over a frame's rows with their line numbers."""
    return zip(cells.index, cells.to_numpy(object).tolist(), strict=True)


def marked_rows(cells: pd.DataFrame, column: int) -> tuple[pd.Series, pd.Series]:
    """Mark the rows that a column shows to be comments or totals, and those where it holds a spreadsheet's error."""
    distinct = pd.Series(cells[column].unique())
    marked = cells[column].isin(distinct[distinct.str.match(REMARK)])
    if not marked.any():
        return marked, marked
    is_filled = (cells != "").sum(axis=1) > 1
    spoilt = cells[column].str.match(SPREADSHEET_ERROR) | (cells[column].str.match(HASHES) & is_filled)
    return marked & ~spoilt, spoilt


def set_aside(cells: pd.DataFrame, remarks: pd.Series, spoilt: pd.Series, at: int, reading: Reading) -> pd.DataFrame:
    """Pass over the `remarks`, reject the rows that an error in the column `at` has `spoilt`, and return the rest."""
    if not (remarks | spoilt).any():
        return cells
    for line, text in cells[at][spoilt].items():
        reading.reject(line, f"has the spreadsheet error {text[:40]!r} in place of a value")
    reading.account.current.pass_over(numbered(cells[remarks]), "a remark or a total")
    return cells[~(remarks | spoilt)]


def without_remarks(cells: pd.DataFrame, columns: Sequence[tuple[int, str]], reading: Reading) -> pd.DataFrame:
    """Pass over the rows that start with words where data rows hold dates and numbers, and reject spoilt ones."""
    if cells.empty:
        return cells
    first, starts = cells[0], pd.Series(cells[0].unique())
    remarks, spoilt = marked_rows(cells, 0)
    wordy = first.isin(starts[~starts.str.match(r"[\d.+-]")])
    bare_words, no_digits = cells[wordy], cells[wordy]
    for index, kind in columns:
        no_digits = no_digits[~no_digits[index].str.contains(r"\d")]
        bare_words = bare_words[bare_words[index] == ""] if index and kind != "text" else bare_words
    empty = cells.index.isin(no_digits.index)
    empty |= cells.index.isin(bare_words.index) & any(index and kind != "text" for index, kind in columns)
    refuse_headers(no_digits[~remarks[no_digits.index]], cells.index[~(remarks | empty)], reading)
    # Elsewhere an error is a missing or unreadable value like any other.
    spoilt = spoilt & (empty | ((0, "date") in columns))
    return set_aside(cells, (remarks | empty) & ~spoilt, spoilt, 0, reading)


def refuse_headers(words: pd.DataFrame, data_lines: pd.Index, reading: Reading) -> None:
    """Refuse the file if a full row of different words lies between rows of data, since that starts another table."""
    if words.empty or data_lines.empty:
        return
    for line, row in numbered(words[(words.index > data_lines[0]) & (words.index < data_lines[-1])]):
        names = {cell for cell in row if cell[:1].isalpha() and cell.lower() not in MISSING}
        if len(names) >= max(2, 0.8 * len(row)):
            reading.refuse_since(2, SECOND_TABLE, int(line))


class SecondHeaders:
    """Removes repeats of a table's header. Where one lists the columns in another order, its rows are reordered.

    `label` normalises a heading.
    """

    def __init__(self, headings: Sequence[str], label: Callable[[str], str], reading: Reading) -> None:
        self.headings, self.label, self.reading = headings, label, reading
        self._labels = [label(heading) for heading in headings]
        self._order: list[int] | None = None
        self._has_data = False

    def applied(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Return a batch without its headers and in the first header's order, refusing a header of other columns."""
        words = [heading for heading in self.headings if heading[:1].isalpha()]
        spellings = {spell(word) for word in words for spell in (str, str.lower, str.upper, str.title)}
        suspect = cells[0].isin([*spellings, self.headings[0]])
        for index in cells.columns[1:COLUMNS_SEARCHED]:
            suspect |= cells[index].isin(spellings)
        parts, start = [], 0
        places = suspect.to_numpy().nonzero()[0]
        for at, row in zip(places, cells.iloc[places].to_numpy(object).tolist(), strict=True):
            labels = [self.label(cell) for cell in row]
            if row == list(self.headings):
                order = None
            elif not self._is_header(labels):
                continue
            elif self._names_only_move(row, labels):
                order = None if labels == self._labels else [labels.index(name) for name in self._labels]
            else:
                # Directly under the header, it is a second row of headings.
                if self._has_data or _has_data(cells.iloc[:at]):
                    self.reading.refuse_since(2, SECOND_TABLE, int(cells.index[at]))
                continue
            parts.append(self._ordered(cells.iloc[start:at]))
            start, self._order = at + 1, order
            self.reading.account.current.pass_over([(cells.index[at], row)], "the header again")
            if order:
                self.reading.note("a header comes again in another order, and the rows below it are read in that order")
        self._has_data = self._has_data or _has_data(cells)
        rest = self._ordered(cells.iloc[start:])
        return pd.concat([*parts, rest]) if parts else rest

    def _is_header(self, labels: list[str]) -> bool:
        """Tell whether a row is a header: it mostly repeats the first one's words, or starts with its date heading."""
        filled = [name for name in labels if name]
        shared = {name for name in filled if name[0].isalpha()} & set(self._labels)
        # Under a blank corner, a header differs from a row that lacks its date only by the strikes that it repeats.
        is_corner = DATE_WORDS.search(labels[0]) if labels[0] else 2 * len({*filled} & {*self._labels}) >= len(filled)
        heads_dates = labels[0] == self._labels[0] and bool(is_corner)
        return len(filled) > 1 and (heads_dates or (len(shared) > 1 and 2 * len(shared) >= len(filled)))

    def _names_only_move(self, row: list[str], labels: list[str]) -> bool:
        """Tell whether a row has exactly the header's names, in an order that can be matched without doubt."""
        # A label drops signs and points, which tell one strike from another.
        numbers = [{cell for cell in cells if not cell[:1].isalpha()} for cells in (row, self.headings)]
        filled = [name for name in labels if name]
        is_clear = labels == self._labels or len(set(filled)) == len(filled)
        return sorted(labels) == sorted(self._labels) and numbers[0] == numbers[1] and is_clear

    def _ordered(self, cells: pd.DataFrame) -> pd.DataFrame:
        return cells[self._order].set_axis(cells.columns, axis=1) if self._order else cells


def _has_data(cells: pd.DataFrame) -> bool:
    """Tell whether one of the first rows has a cell that starts with a digit."""
    return any(cell[:1].isdigit() for cell in cells.head(20).to_numpy(object).ravel())
