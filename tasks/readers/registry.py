"""Every file format. The first reader that recognises a file's content reads it."""

from importlib import import_module
from typing import Protocol, cast

from strikeband.tasks.readers.document import Document
from strikeband.tasks.readers.reading import Batches, Reading

READERS = (
    "cme_text",
    "treasury",
    "long_table",
)


class Reader(Protocol):
    """A module of this package. `SOURCE` labels its rows unless the file or the user names another."""

    FORMAT: str
    SOURCE: str

    def recognises(self, document: Document, reading: Reading) -> bool: ...

    def read(self, document: Document, reading: Reading) -> Batches: ...


def read_document(document: Document, reading: Reading) -> Batches:
    if not document.head.strip():
        raise reading.refusal("is empty: download or export it again")
    readers = [cast(Reader, import_module(f"{__package__}.{name}")) for name in READERS]
    for reader in readers:
        if reader.recognises(document, reading):
            reading.format, reading.default_source = reader.FORMAT, reader.SOURCE
            yield from reader.read(document, reading)
            return
    known = ", ".join(reader.FORMAT for reader in readers)
    raise reading.refusal(f"is in no format that Strikeband reads ({known}): check the file and its header row")
