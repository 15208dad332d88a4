"""Take a run's files into the archive and the input tables, and read the archive again if it must be."""

import shutil
import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...core.messages import counted, say
from ...models.errors import Refused
from ..sources.keys import without_keys
from ..storage.stamps import write_stamp
from . import archive
from .archive import Arrival
from .context import RunContext
from .files import announce, announce_passed_over, is_passed_over, opened_ahead, read_files
from .flags import check_flags
from .intake import NO_WITHDRAWAL, Intake, SpooledFile, Withdrawal, ingest_basis, warn_of_vols_without_futures
from .workers import Readers


class Ingestion:
    """One run's files on their way into the input tables. They are archived in order, and `readers` read them."""

    def __init__(self, context: RunContext, readers: Readers, *, must_reread: bool) -> None:
        self.context, self.intake = context, Intake(context.transaction, context.params)
        self.readers, self.must_reread, self._leaving = readers, must_reread, NO_WITHDRAWAL
        self._earlier_arrivals = len(context.arrivals)
        self._passed_over: list[Refused] = []
        self._validated: list[SpooledFile] = []
        self.intake.recall_references(context.active)

    def read_new_files(self, receive: Callable[[Path], SpooledFile], validate: Callable[[SpooledFile], None]) -> None:
        """Pass each new file through `receive` and `validate`, as Prefect tasks, and list those that are refused."""
        context = self.context
        for path, file in read_files(context.new_files, receive, validate, self.readers.ahead):
            file.document.path.unlink(missing_ok=True)
            if file.refusal and is_passed_over(file.refusal, was_named=context.is_named(path)):
                announce_passed_over(file.refusal)
                self._passed_over.append(file.refusal)
            elif file.refusal:
                context.result.refuse(path, file.refusal)

    def receive(self, path: Path) -> SpooledFile:
        """Copy and hash a file, and start to read it. Without hints, it has those that its content came with before."""
        context = self.context
        cleaned, copy = without_keys(path, self.intake.folder / "cleaned"), self.intake.folder / uuid.uuid4().hex
        arrival = archive.receive(cleaned, copy, len(context.arrivals) + 1, context.request.hints)
        arrival = replace(arrival, place=archive.place_of(context.workspace, path))
        held = next((entry for entry in reversed(context.active) if entry.sha256 == arrival.sha256), None)
        if held and not arrival.hints.given():
            arrival = replace(arrival, hints=held.hints)
        return self.readers.start(self.intake.open(arrival, copy))

    def validate(self, file: SpooledFile) -> None:
        """Read a file that was received and add it to the archive as the next arrival, or raise `Refused`."""
        context = self.context
        file.number = len(context.arrivals) + 1
        file.arrival = arrival = replace(file.arrival, arrival=file.number)
        done = self.readers.read(file)
        if any(entry.sha256 == arrival.sha256 and entry.hints != arrival.hints for entry in context.active):
            context.withdraw(arrival.sha256)
        context.transaction.adopt(arrival.archive_path, file.document.path)
        context.arrivals.append(arrival)
        context.result.ingested.append(arrival.file)
        self._validated.append(done)
        announce(done)

    def check_together(self) -> None:
        """Check what only the new files together can show: a flag that relabels some of them, or that none needs."""
        context = self.context
        if not self._validated and not context.known_files:
            context.result.refused += self._passed_over
        check_flags(context.request.hints, self._validated)

    def reread(self) -> None:
        """Read archived files again: all of them to rebuild the tables, or else those that a withdrawal needs."""
        transaction, active = self.context.transaction, self.context.active
        earlier = [entry for entry in active if entry.arrival <= self._earlier_arrivals]
        leaving = NO_WITHDRAWAL if self.must_reread else Withdrawal.of(transaction, {each.arrival for each in earlier})
        if self.must_reread or leaving.has_references:
            transaction.clear("ingest")
            self.intake.recall_references([])
            if earlier:
                say(f"Rebuilding the input tables from {counted(len(earlier), 'archived file')}")
            self._validated[:0] = self._read_again(earlier)
            return
        self._leaving = leaving
        for index, entry in enumerate(earlier):
            if entry.arrival in leaving.overlapping:
                self.intake.recall_references(earlier[:index])
                self._validated += self._read_again([entry])

    def _read_again(self, arrivals: list[Arrival]) -> list[SpooledFile]:
        transaction = self.context.transaction
        archive.check_archive(transaction, arrivals, rehash=True)
        files = (self.intake.open(entry, transaction.path(entry.archive_path), is_reread=True) for entry in arrivals)
        started = opened_ahead(map(self.readers.start, files), self.readers.ahead)
        try:
            return list(map(self.readers.read, started))
        except Refused as refusal:
            cure = "Undo the change to params.yaml, or drop the file with `strikeband ingest --withdraw NAME`"
            cause = f"is archived, but no longer reads: {refusal.cause}. {cure}"
            raise Refused(refusal.file, cause, refusal.line) from None

    def store(self) -> None:
        """Merge the validated rows into the input tables, and record what the tables were made from."""
        context, transaction = self.context, self.context.transaction
        if self._validated or self._leaving.arrivals:
            self.intake.store(self._validated, self._leaving)
            warn_of_vols_without_futures(transaction, self._validated)
        archive.write_arrivals(transaction, context.arrivals)
        write_stamp(transaction, "ingest", ingest_basis(context.params, context.arrivals))

    def close(self) -> None:
        """Delete the rows that waited on disk."""
        shutil.rmtree(self.intake.folder, ignore_errors=True)
