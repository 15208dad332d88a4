"""The file that a reader is given: its text, and its sheets of cells whatever format it was saved in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from .delimited import DelimitedSheet
from .raw_file import PARQUET, WORKBOOKS, RawFile
from .records import JsonSheet, ParquetSheet
from .sheet import Sheet
from .workbook import workbook_sheets

JSON = re.compile(r"\s*(?:\{|\[\s*(?:[{\[\]]|$))")


@dataclass(frozen=True)
class Document(RawFile):
    """A file that can be split into sheets.

    `chosen` narrows a workbook to some of its sheets.
    """

    chosen: tuple[Sheet, ...] | None = None

    @property
    def is_workbook(self) -> bool:
        """Whether the file is an Excel or OpenDocument workbook. Any other zip has been unpacked by now."""
        return self.first_bytes.startswith(WORKBOOKS)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The sheets to read."""
        return self.all_sheets if self.chosen is None else list(self.chosen)

    def narrowed(self, sheets: Iterable[Sheet]) -> "Document":
        """Return the same file with only these sheets to read."""
        narrow = replace(self, chosen=tuple(sheets))
        vars(narrow)["all_sheets"] = self.all_sheets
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
