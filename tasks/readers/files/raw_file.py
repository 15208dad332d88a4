"""Decode a file's bytes as text. This is the only place that deals with encodings and line endings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import charset_normalizer

from ....models.errors import Refused

MEGABYTE = 2**20
HEAD_BYTES = 2**18
BLOCK_CHARACTERS = 2**25
# Keys and numbers are ASCII in every format, so reading another code page as Windows-1252 can only change a label.
ENCODINGS = ["utf_8", "cp1252", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
NOT_ASCII = bytes(range(128, 256))
END_OF_FILE_MARKS = "\x1a\x00"
WORKBOOKS, PARQUET = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), b"PAR1"
CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


@dataclass(frozen=True)
class RawFile:
    """A file on disk, read as bytes or as decoded text.

    `name` and `folder` say where it came from, while `path` is where its bytes are, which may be a temporary copy.
    """

    name: str
    folder: str
    path: Path

    @cached_property
    def first_bytes(self) -> bytes:
        """The first 256 KiB of the file."""
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)

    @cached_property
    def encoding(self) -> str:
        """UTF-8 if the first block that is not plain ASCII is valid as that, or else what charset-normalizer finds."""
        with self.path.open("rb") as file:
            blocks = iter(partial(file.read, HEAD_BYTES), b"")
            sample = next((block for block in blocks if not block.isascii()), self.first_bytes)
        if len(sample) == HEAD_BYTES:
            # The block may end in the middle of a character.
            sample = sample.rstrip(NOT_ASCII)
        # The library may rank Windows-1252 above valid UTF-8. Zero bytes within the text are a sign of UTF-16.
        if sample.decode(errors="ignore").encode() == sample and b"\0" not in sample.rstrip(b"\0"):
            return "utf_8"
        match = charset_normalizer.from_bytes(sample, cp_isolation=ENCODINGS).best()
        return match.encoding if match else "cp1252"

    @cached_property
    def is_text(self) -> bool:
        """Whether the file starts with at most 2% control characters and is not a zip, workbook or Parquet file."""
        start = self.first_bytes[:2000].decode(self.encoding, "replace").rstrip(END_OF_FILE_MARKS)
        return len(CONTROL.findall(start)) <= len(start) / 50 and not self.first_bytes.startswith((*WORKBOOKS, PARQUET))

    def blocks(self, size: int = BLOCK_CHARACTERS) -> Iterator[str]:
        """Yield the text in blocks of whole lines, of about `size` characters, with line endings as plain newlines."""
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            while block := file.read(size):
                rest = file.readline(BLOCK_CHARACTERS)
                if len(rest) == BLOCK_CHARACTERS:
                    raise Refused(self.name, "has a line too long for a table: check that it is the right file")
                yield (block + rest).rstrip(END_OF_FILE_MARKS).lstrip("\ufeff")

    @cached_property
    def head(self) -> str:
        """The first block of whole lines, about 256 KiB, or "" if the file is not text."""
        return next(self.blocks(HEAD_BYTES), "") if self.is_text else ""

    def lines(self) -> Iterator[tuple[int, str]]:
        """Iterate over the lines, numbered from 1 and without their newlines."""
        lines = (line for block in self.blocks() for line in block.removesuffix("\n").split("\n"))
        return enumerate(lines, 1)
