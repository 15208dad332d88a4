"""Have a pool's workers read and validate the files that are next in turn.

Files are still taken in order. A worker's reading is used only if it is just what the command's own would have been.
"""

import tempfile
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ...core.messages import COLLECTED, StrikebandWarning
from ...models.errors import KEYWORDS, Refused
from ..readers.files.raw_file import MEGABYTE
from ..readers.reading import Reading, References
from ..storage.tables import REFERENCE_TABLES
from .archive import Arrival
from .clashes import check_levels
from .intake import SpooledFile
from .suites import check_with_great_expectations

# A file and its packed rows travel whole, so these two bound the command's memory. It reads a larger file itself.
MOST_FILES, MOST_BYTES = 8, 64 * MEGABYTE


class Outcome(NamedTuple):
    """A file as a worker read it, the content of each of its pieces, and the `KEYWORDS` that its notes name."""

    file: SpooledFile
    contents: list[bytes]
    keywords: dict[str, str]
    # These are still to be held to the other files' prices, which the worker lacks.
    futures: pa.Table


def read_apart(arrival: Arrival, content: bytes, reading: Reading) -> Outcome | None:
    """Read a file on a worker that shares no disk. Return None if the command must read it after all.

    That is so if the file is refused or draws a warning, and if the files after it are read or judged by it.
    """
    KEYWORDS.set(keywords := dict[str, str]())
    COLLECTED.set(warnings := list[StrikebandWarning]())
    with tempfile.TemporaryDirectory(prefix="strikeband-") as folder:
        (path := Path(folder, "incoming")).write_bytes(content)
        file = SpooledFile(arrival, path, reading, check_with_great_expectations, Path(folder))
        try:
            file.read()
        except Refused:
            return None
        is_special = warnings or len(reading.formats) > 1 or file.accepted.keys() & {*REFERENCE_TABLES, "spot_prices"}
        if is_special or sum(piece.stat().st_size for *_, piece in file.pieces) > MOST_BYTES:
            return None
        futures, reading.references = reading.references.table("futures"), References()
        return Outcome(file, [piece.read_bytes() for *_, piece in file.pieces], keywords, futures)


class Readers:
    """Reads files, each of which can be started early on one of the `places` where `compute` runs jobs.

    `ahead` is how many files may wait for their turn. With no places, each is read in its turn, in this process.
    """

    def __init__(self, compute: Callable[..., Outcome | None] | None = None, places: int = 0) -> None:
        self.ahead, self._compute, self._threads = min(2 * places, MOST_FILES), compute, ThreadPoolExecutor(MOST_FILES)
        self._started: dict[SpooledFile, tuple[list[int], Future[Outcome | None]]] = {}

    def start(self, file: SpooledFile) -> SpooledFile:
        """Send a file to a worker, with the reference rows known so far, and return it."""
        if self._compute and file.arrival.bytes <= MOST_BYTES:
            known = _reference_tables(file)
            reading = replace(file.reading, references=References(known.get))
            job = partial(read_apart, file.arrival, file.document.path.read_bytes(), reading)
            future = self._threads.submit(self._compute, job, f"read {file.arrival.file}")
            self._started[file] = list(map(len, known.values())), future
        return file

    def read(self, file: SpooledFile) -> SpooledFile:
        """Return the file with its good rows, which is a copy if a worker read it, or raise `Refused`."""
        if not (outcome := self._outcome(file)):
            file.read()
            return file
        if (keywords := KEYWORDS.get()) is not None:
            keywords |= outcome.keywords
        done = outcome.file
        done.number, done.arrival, done.document = file.number, file.arrival, file.document
        done.reading = replace(done.reading, params=file.reading.params, references=file.reading.references)
        done.pieces = [(table, partition, file.folder / piece.name) for table, partition, piece in done.pieces]
        for (*_, piece), content in zip(done.pieces, outcome.contents, strict=True):
            piece.write_bytes(content)
        for rows in map(pa.table, outcome.futures.to_batches()):
            check_levels("futures", rows, done.reading)
            file.reading.references.add("futures", file.number, rows)
        return done

    def _outcome(self, file: SpooledFile) -> Outcome | None:
        """Wait for a worker's reading of a file, unless an earlier file has brought reference rows that it lacked."""
        if file not in self._started:
            return None
        sizes, future = self._started.pop(file)
        if sizes == list(map(len, _reference_tables(file).values())):
            return future.result()
        future.cancel()
        return None

    def close(self) -> None:
        """Drop the files that are still waiting."""
        self._threads.shutdown(wait=False, cancel_futures=True)


def _reference_tables(file: SpooledFile) -> dict[str, pa.Table]:
    return {name: file.reading.references.table(name) for name in REFERENCE_TABLES}
