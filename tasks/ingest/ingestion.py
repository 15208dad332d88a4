"""Keep the books while a run takes in files: which are new, which are refused, and what must be read again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ...core.errors import Refused
from ...core.messages import counted, say
from ..sources.keys import without_keys
from ..storage.stamps import write_stamp
from . import archive
from .archive import Arrival
from .clashes import FileRows, check_flags_fit_every_file
from .context import RunContext
from .holdings import place_of
from .intake import (
    Intake,
    ValidatedFile,
    announce,
    ingest_basis,
    is_passed_over,
    warn_of_unused_hints,
    warn_of_vols_without_futures,
)


class Ingestion:
    """One run's files on their way into the input tables. They are archived and validated one at a time."""

    def __init__(self, context: RunContext, *, from_scratch: bool = False) -> None:
        self.context, self.intake = context, Intake(context.transaction, context.params)
        self.must_reread = from_scratch or context.must_reread
        self._earlier_arrivals = len(context.arrivals)
        self._incoming = self.intake.folder / "incoming"
        self._path = Path()
        self._passed_over: list[Refused] = []
        self._validated: list[ValidatedFile] = []
        self.intake.recall_references(context.active)

    def receive(self, path: Path) -> Arrival | None:
        """Copy and hash a file. Return None if it is already in force under the same hints."""
        context = self.context
        self._path = path
        cleaned = without_keys(path, self.intake.folder / "cleaned")
        arrival = archive.receive(cleaned, self._incoming, len(context.arrivals) + 1, context.request.hints)
        arrival = replace(arrival, place=place_of(context.workspace, path))
        held = next((entry for entry in reversed(context.active) if entry.sha256 == arrival.sha256), None)
        if held and not arrival.hints.given():
            arrival = replace(arrival, hints=held.hints)
        if held and held.hints == arrival.hints and not context.holdings.is_overwritten(path, held):
            context.known_files += 1
            say(f"{arrival.file}: already ingested")
            return None
        return arrival

    def validate(self, arrival: Arrival) -> None:
        """Read the file last received and add it to the archive, or raise `Refused`."""
        context = self.context
        validated = self.intake.spool(arrival, self._incoming)
        validated.validation.refuse_if_too_bad(context.params.validation.max_bad_share)
        if any(entry.sha256 == arrival.sha256 and entry.hints != arrival.hints for entry in context.active):
            context.withdraw(arrival.sha256)
            self.must_reread = True
        context.transaction.adopt(arrival.archived, self._incoming)
        context.arrivals.append(arrival)
        context.result.ingested.append(arrival.file)
        self._validated.append(validated)
        announce(validated.validation)

    @contextmanager
    def noting_refusal(self, arrival: Arrival) -> Iterator[None]:
        """List a refused file in the run's result, so that the other files can go on."""
        try:
            yield
        except Refused as refusal:
            self.intake.references.forget(arrival.arrival)
            if is_passed_over(refusal, was_named=self.context.is_named(self._path)):
                self._passed_over.append(refusal)
            else:
                self.context.result.refuse(self._path, refusal)

    def check_together(self) -> None:
        """Check what only the new files together can show: a flag that relabels some of them, or that none needs."""
        context = self.context
        if not self._validated and not context.known_files:
            context.result.refused += self._passed_over
        check_flags_fit_every_file([FileRows(each.validation.reading, each.rows_of) for each in self._validated])
        warn_of_unused_hints(context.request.hints, [each.validation for each in self._validated])

    def reread(self) -> None:
        """Empty the input tables, and read again the files that earlier runs archived.

        A file that was once accepted is not judged again by its share of bad rows.
        """
        transaction = self.context.transaction
        earlier = [entry for entry in self.context.active if entry.arrival <= self._earlier_arrivals]
        transaction.clear("ingest")
        self.intake.recall_references([])
        if earlier:
            say(f"Rebuilding the input tables from {counted(len(earlier), 'archived file')}")
        archive.check_archive(transaction, earlier, rehash=True)
        try:
            self._validated[:0] = [
                self.intake.spool(entry, transaction.path(entry.archived), archived=True) for entry in earlier
            ]
        except Refused as refusal:
            cure = "Undo the change to params.yaml, or drop the file with `strikeband ingest --withdraw NAME`"
            cause = f"is archived, but no longer reads: {refusal.cause}. {cure}"
            raise Refused(refusal.file, cause, refusal.line) from None

    def store(self) -> None:
        """Merge the validated rows into the input tables, and record what the tables were made from."""
        context, transaction = self.context, self.context.transaction
        if self._validated:
            self.intake.store(self._validated)
            warn_of_vols_without_futures(transaction, self._validated)
        archive.write_arrivals(transaction, context.arrivals)
        write_stamp(transaction, "ingest", ingest_basis(context.params, context.arrivals))

    def close(self) -> None:
        """Delete the rows that waited on disk."""
        self.intake.close()
