"""Pass over footers, totals and comments, and reject rows that hold a spreadsheet's error such as #REF!."""

from collections.abc import Iterator, Sequence

import pandas as pd

from ..reading import Reading
from .second_headers import SECOND_TABLE
from .spellings import MISSING

REMARK = r"(?i)#|(?:grand |sub)?totals?:?$|totals?:? +(?:rows|records|\d)|sum\b"
SPREADSHEET_ERROR = r"(?i)#(?:n/a|(?:ref|value|div/0|num|null|spill|calc)!|name\?)"
# What Excel shows, and saves, for a date that does not fit its column.
HASHES = r"#{3,}$"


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
