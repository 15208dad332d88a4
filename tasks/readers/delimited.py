"""Text with a separator between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from strikeband.errors import Refused
from strikeband.tasks.readers.document import Document
from strikeband.tasks.readers.reading import Reading
from strikeband.tasks.readers.sheet import HEAD_ROWS, PADDING, Header, Sheet, frame_of

SEPARATORS = "\t;|,"
# Below this many lines, Python's parser is as quick as Arrow's.
FEW_LINES = 2000


class DelimitedSheet(Sheet):
    def __init__(self, document: Document) -> None:
        self.document = document
        self.separator = self._separator()

    def _separator(self) -> str:
        """The one that splits most lines into one same number of cells."""
        if declared := re.match(r'"?sep=(.)', self.document.head):
            return declared[1]
        lines = [re.sub(r'"[^"]*"', "", line) for line in self.document.head.split("\n", HEAD_ROWS)[:HEAD_ROWS]]

        def evidence(separator: str) -> int:
            counts = Counter(line.count(separator) for line in lines if separator in line)
            return max(counts.values(), default=0)

        return max(SEPARATORS, key=evidence)

    def _parse(self, text: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        rows = csv.reader(io.StringIO(text), delimiter=self.separator, skipinitialspace=True)
        line = first_line
        try:
            for cells in rows:
                if sum(cell.count(self.separator) for cell in cells if "\n" in cell) >= max(len(cells), 3):
                    raise csv.Error
                yield line, [cell.strip(PADDING + "\n") for cell in cells]
                line = first_line + rows.line_num
        except csv.Error:
            raise Refused(self.document.name, "a quotation mark is never closed: close or remove it", line) from None

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        return list(islice(self._parse(self.document.head, 1), HEAD_ROWS))

    def rows_after(self, header: Header, reading: Reading) -> Iterator[pd.DataFrame]:
        width, line = len(header.cells), 1
        for block in self.document.blocks():
            if line == 1:
                line = next((number for number, _ in self.head if number > header.line), header.line + 1)
                block = "".join(block.split("\n", line - 1)[line - 1 :])
            count = block.count("\n") + (not block.endswith("\n"))
            cells = self._parse_quickly(block, width, line, count) if count > FEW_LINES else None
            yield (frame_of(self._whole_rows(block, line, width, reading), width, reading) if cells is None else cells)
            line += count

    def _whole_rows(self, block: str, line: int, width: int, reading: Reading) -> list[tuple[int, list[str]]]:
        rows = list(self._parse(block, line))
        if len(rows) > 1 and not block.endswith("\n"):
            (last_line, last), before = rows[-1], rows[-2][1]
            starts_like_a_row = last and before and last[0][:1].isdigit() == before[0][:1].isdigit()
            if starts_like_a_row and len(last) < len(before) == width and (len(last) > 1 or last[0][:1].isdigit()):
                raise reading.refusal("ends in the middle of a row, so it is truncated: fetch it again", last_line)
        return rows

    def _parse_quickly(self, block: str, width: int, line: int, count: int) -> pd.DataFrame | None:
        """None unless every line is one row of the header's width."""
        if f'{self.separator} "' in block:
            return None
        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block.encode()),
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != count:
            return None
        if any(mark in block for mark in PADDING if mark != self.separator):
            table = pa.table([pc.utf8_trim(column, PADDING) for column in table.columns], names=names)
        return table.to_pandas().set_axis(range(width), axis=1).set_axis(pd.RangeIndex(line, line + count))
