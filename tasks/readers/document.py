"""The file that a reader is given: its text, and its sheets of cells whatever format it was saved in."""

import re
from dataclasses import dataclass
from functools import cached_property

from .delimited import DelimitedSheet
from .raw_file import PARQUET, WORKBOOKS, RawFile
from .records import JsonSheet, ParquetSheet
from .sheet import Sheet
from .workbook import workbook_sheets

JSON = re.compile(r"\s*(?:\{|\[\s*(?:[{\[\]]|$))")


@dataclass(frozen=True)
class Document(RawFile):
    """A file that can be split into sheets."""

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The file's sheets: all of a workbook's, one for delimited text, JSON or Parquet, and otherwise none."""
        if self.first_bytes.startswith(WORKBOOKS):
            return workbook_sheets(self)
        if self.first_bytes.startswith(PARQUET):
            return [ParquetSheet(self)]
        if not self.is_text or self.head.lstrip().startswith("<"):
            return []
        return [JsonSheet(self) if JSON.match(self.head) else DelimitedSheet(self)]
