"""The file that a reader is given: its text, and its sheets of cells whatever format it was saved in."""

import re
from collections.abc import Iterable
from copy import copy
from functools import cached_property

from .delimited import DelimitedSheet
from .raw_file import PARQUET, WORKBOOKS, RawFile
from .records import JsonSheet, ParquetSheet
from .sheet import Sheet
from .workbook import workbook_sheets

JSON = re.compile(r"\s*(?:\{|\[\s*(?:[{\[\]]|$))")


class Document(RawFile):
    """A file that can be split into sheets."""

    @property
    def is_workbook(self) -> bool:
        """Whether the file is an Excel or OpenDocument workbook. Any other zip has been unpacked by now."""
        return self.first_bytes.startswith(WORKBOOKS)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The sheets to read: all of them, unless the file is `narrowed`."""
        return self.all_sheets

    def narrowed(self, sheets: Iterable[Sheet]) -> "Document":
        """Return the same file with only these sheets to read."""
        narrow = copy(self)
        narrow.sheets = list(sheets)
        return narrow

    @cached_property
    def all_sheets(self) -> list[Sheet]:
        """The file's sheets: all of a workbook's, one for delimited text, JSON or Parquet, and otherwise none."""
        if self.is_workbook:
            return workbook_sheets(self)
        if self.first_bytes.startswith(PARQUET):
            return [ParquetSheet(self)]
        if not self.is_text or self.head.lstrip().startswith("<"):
            return []
        return [JsonSheet(self) if JSON.match(self.head) else DelimitedSheet(self)]
