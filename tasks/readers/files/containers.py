"""Unpack zip, gzip and Zstandard files within a size limit."""

import errno
import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

import pyarrow as pa

from ....models.errors import Refused
from .document import Document
from .raw_file import MEGABYTE

ZIP, GZIP, ZSTANDARD = b"PK\x03\x04", b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
MAX_DEPTH = 3
MAX_MEMBERS = 20_000
# Market data compresses 5 to 50 times, so a file far beyond that is refused before it reaches the size limit.
MAX_RATIO, RATIO_FROM_BYTES = 300, 128 * MEGABYTE
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, pa.ArrowException)


@dataclass
class Unpacker:
    """Unpacks one file, and the packed files inside it, into `folder`, with limits on size, depth and file count."""

    outer: Document
    limit_mb: float
    folder: Path
    written: int = 0
    files: int = 0

    def refusal(self, cause: str) -> Refused:
        """Build the error that refuses the outermost file."""
        return Refused(self.outer.name, cause)

    def check(self, more: int, unread: int = 0) -> None:
        """Refuse the file if writing `more` bytes would exceed the limit on size or on compression ratio.

        `unread` is the number of compressed bytes still to be read, which the ratio leaves out.
        """
        size = self.written + more
        if size > self.limit_mb * MEGABYTE:
            cure = "split it, or raise validation.max_unzipped_mb"
            raise self.refusal(f"unpacks to more than the limit of {self.limit_mb:g} MB: {cure}")
        if size > max(RATIO_FROM_BYTES, MAX_RATIO * (self.outer.path.stat().st_size - unread)):
            raise self.refusal(f"unpacks to over {MAX_RATIO} times its size, past the limit: unpack it yourself")

    def documents(self, document: Document, depth: int = 0) -> Iterator[Document]:
        """Yield the files inside a document, recursively, or the document itself if it is not packed."""
        start = document.first_bytes
        if not start.startswith((ZIP, GZIP, ZSTANDARD)):
            yield document
        elif depth == MAX_DEPTH:
            raise self.refusal(f"is packed more than {MAX_DEPTH} times over: unpack it yourself")
        elif start.startswith(ZIP):
            yield from self._members(document, depth)
        else:
            with document.path.open("rb") as packed:
                size = document.path.stat().st_size
                path = self._copy(_stream(document, packed), lambda: 0 if depth else size - packed.tell())
            yield from self.documents(Document(PurePosixPath(document.name).stem, document.folder, path), depth + 1)

    def _members(self, document: Document, depth: int) -> Iterator[Document]:
        """Yield a zip's files in name order, skipping hidden ones, or the zip itself if it is a workbook."""
        with zipfile.ZipFile(document.path) as zipped:
            self.check(sum(member.file_size for member in zipped.infolist()))
            if WORKBOOK_PARTS & set(zipped.namelist()):
                yield document
                return
            for member in sorted(zipped.infolist(), key=lambda member: member.filename):
                name = PurePosixPath(member.filename.replace("\\", "/"))
                if member.is_dir() or name.name.startswith((".", "~$")) or "__MACOSX" in name.parts:
                    continue
                try:
                    stream = zipped.open(member)
                except (RuntimeError, NotImplementedError):
                    raise self.refusal("has a password or an unusual compression: unpack it yourself") from None
                with stream:
                    path = self._copy(stream)
                folder = "/".join((document.name, *name.parent.parts))
                yield from self.documents(Document(name.name, folder, path), depth + 1)

    def _copy(self, stream: IO[bytes], unread: Callable[[], int] = lambda: 0) -> Path:
        """Write a stream to a new file in `folder`, checking the limits block by block.

        Files are numbered, so that a member's name cannot decide where it is written.
        """
        self.files += 1
        if self.files > MAX_MEMBERS:
            raise self.refusal(f"holds more than the limit of {MAX_MEMBERS:,} files: split it")
        path = self.folder / str(self.files)
        with path.open("wb") as target:
            while block := stream.read(MEGABYTE):
                self.check(len(block), unread())
                self.written += target.write(block)
        return path


def _stream(document: Document, packed: IO[bytes]) -> IO[bytes]:
    is_gzip = document.first_bytes.startswith(GZIP)
    return cast(IO[bytes], gzip.GzipFile(fileobj=packed) if is_gzip else pa.input_stream(packed, compression="zstd"))


def inner_start(document: Document, size: int) -> bytes:
    """Return the first `size` bytes of a file, decompressed if it is gzip or Zstandard, or b"" if damaged."""
    if not document.first_bytes.startswith((GZIP, ZSTANDARD)):
        return document.first_bytes[:size]
    try:
        with document.path.open("rb") as packed:
            return _stream(document, packed).read(size)
    except (*DAMAGE, OSError):
        return b""


@contextmanager
def unpacked(document: Document, limit_mb: float) -> Iterator[list[Document]]:
    """Unpack a file into a temporary folder and yield its documents, or the file itself if it is not packed."""
    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        try:
            documents = list(Unpacker(document, limit_mb, Path(folder)).documents(document))
        except (*DAMAGE, OSError) as error:
            # The system's own errors, such as a full disk, are no fault of the file.
            if getattr(error, "errno", None) not in (None, errno.EINVAL):
                raise
            raise Refused(document.name, "is truncated or damaged, and does not unpack: fetch it again") from None
        yield documents
