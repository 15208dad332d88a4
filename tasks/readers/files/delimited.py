"""Read text separated by tabs, semicolons, bars or commas as a sheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from ....models.errors import Refused
from ..reading import Reading
from .sheet import HEAD_ROWS, PADDING, Header, Sheet, frame_of

SEPARATORS = "\t;|,"
TAIL_ROWS, FEWEST_ALIKE = 40, 5
# A server that fails part of the way through a download sends its error page after the rows.
WEB_PAGE = re.compile(
    r'(?im)<!doctype|<html|^[ \t"]*<'
    r"(?:!--|\?xml|/?(?:head|body|title|meta|script|div|span|center|pre|table|h\d|p|[bh]r)\b)"
)
FIELD_LIMIT = csv.field_size_limit()


class DelimitedSheet(Sheet):
    """A delimited text file as a sheet, with its separator detected from the first lines."""

    @cached_property
    def separator(self) -> str:  # type: ignore[override]
        """The separator declared by `sep=`, or else the one that splits the most lines to the same width."""
        if declared := re.match(r'"?sep=(.)', self.document.head):
            return declared[1]
        lines = [re.sub(r'"[^"]*"', "", line) for line in self.document.head.split("\n", HEAD_ROWS)[:HEAD_ROWS]]

        def evidence(separator: str) -> int:
            counts = Counter(line.count(separator) for line in lines if separator in line)
            return max(counts.values(), default=0)

        return max(SEPARATORS, key=evidence)

    def _parse(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's cells, with the number of the line on which it starts."""
        rows = csv.reader(io.StringIO(text), delimiter=self.separator, skipinitialspace=True)
        line, has_quotes = first_line, '"' in text
        try:
            for cells in rows:
                if has_quotes and self._swallows_rows(cells):
                    raise csv.Error
                yield line, cells
                line = first_line + rows.line_num
        except csv.Error:
            unclosed = "a quotation mark is never closed: close or remove it"
            cause = unclosed if has_quotes else "has a cell too long for a table: check the file"
            raise Refused(self.document.name, cause, line) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Tell whether a quoted cell spans lines that hold a row's worth of separators, as after an unclosed quote."""
        return sum(cell.count(self.separator) for cell in cells if "\n" in cell) >= max(len(cells), 3)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the first rows, each with the number of the line on which it starts."""
        return ((line, [cell.strip(PADDING) for cell in cells]) for line, cells in self._parse(self.document.head, 1))

    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]:
        """Yield the rows below the header a block at a time, refusing a file that ends in the middle of a row."""
        width, line = len(header.cells), 1
        for block in self.document.blocks():
            if line == 1:
                line = next((number for number, _ in self.head if number > header.line), header.line + 1)
                block = "".join(block.split("\n", line - 1)[line - 1 :])
            count = block.count("\n") + (not block.endswith("\n"))
            if "<" in block and (page := WEB_PAGE.search(block)):
                cause = "breaks off into a web page, so the download failed part of the way: fetch it again"
                reading.refuse_since(2, cause, line + block.count("\n", 0, page.start()))
            if not block.endswith("\n") and self._is_cut_short(block, width):
                cause = "ends in the middle of a row, so it is truncated: fetch it again"
                raise reading.refusal(cause, line + count - 1)
            yield frame_of(self._parse(block, line), header, reading)
            line += count

    def _is_cut_short(self, block: str, width: int) -> bool:
        """Tell whether a last line that has no newline looks truncated, compared with the rows above it."""
        lines = block.rsplit("\n", TAIL_ROWS)[-TAIL_ROWS:]
        if lines[-1].startswith('"') and lines[-1].count('"') == 1:
            return True
        *above, last = csv.reader((line[:FIELD_LIMIT] for line in lines), delimiter=self.separator)
        above = [cells for cells in above if len(cells) == width]
        if not above or not last:
            return False
        if len(last) == width:
            return _is_cut_number(last[-1].strip(), [cells[-1].strip() for cells in above])
        first, usual = last[0], above[-1][0]
        starts_like_a_row = first[:1].isdigit() == usual[:1].isdigit()
        return (
            len(last) < width and starts_like_a_row and (len(last) > 1 or first[:1].isdigit() or first[:2] == usual[:2])
        )


def _is_cut_number(last: str, above: list[str]) -> bool:
    """Tell whether a column's last number has lost digits, which shows only if those above share one format."""
    forms = {re.sub(r"\d", "0", cell) for cell in above if cell[:1].isdigit()}
    if not re.fullmatch(r"[\d.,]*\d[.,]?", last) or len(forms) != 1 or len(above) < FEWEST_ALIKE:
        return False
    form, own = forms.pop(), re.sub(r"\d", "0", last)
    # An intact count may be one digit shorter, and a decimal may omit trailing zeros unless the column keeps them.
    keeps_zeros = any(re.search(r"[.,]\d+0$", cell) for cell in above)
    is_fixed = len(form) > len(own) + 1 if form.isdigit() else keeps_zeros
    return own != form and form.startswith(own) and (is_fixed or not own[-1].isdigit())
