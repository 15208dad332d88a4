"""source or file -> archive -> read -> validate -> tables"""

from pathlib import Path

from prefect.utilities.annotations import opaque

from strikeband.errors import Refused
from strikeband.flows.steps import step
from strikeband.flows.work import Work
from strikeband.messages import counted, say
from strikeband.tasks import archive
from strikeband.tasks.archive import Arrival
from strikeband.tasks.intake import Intake, Spooled, announce, ingest_basis, warn_of_vols_without_futures
from strikeband.tasks.readers.registry import in_reading_order
from strikeband.tasks.sources.keys import without_keys
from strikeband.tasks.stamps import write_stamp


@step("archive")
def archive_file(work: Work, path: Path, copy: Path) -> Arrival:
    return archive.receive(
        without_keys(path, copy.with_name("cleaned")), copy, len(work.arrivals) + 1, work.request.hints
    )


@step("read and validate")
def read_and_validate(intake: Intake, arrival: Arrival, path: Path, max_bad_share: float | None) -> Spooled:
    spooled = intake.spool(arrival, path)
    if max_bad_share is not None:
        spooled.validation.judge(max_bad_share)
    return spooled


@step("store")
def store(intake: Intake, files: list[Spooled]) -> None:
    intake.store(files)


def ingest(work: Work, *, from_scratch: bool = False) -> None:
    transaction, intake = work.transaction, Intake(work.transaction, work.params)
    try:
        reread = from_scratch or work.must_reread
        earlier, new = len(work.arrivals), []
        intake.recall_references(work.active)
        for path in in_reading_order(work.new_files):
            copy = intake.folder / "incoming"
            arrival = archive_file(work, path, copy)
            if any((entry.sha256, entry.hints) == (arrival.sha256, arrival.hints) for entry in work.active):
                work.known_files += 1
                say(f"{arrival.file}: already ingested")
                continue
            try:
                new.append(read_and_validate(intake, arrival, copy, work.params.validation.max_bad_share))
            except Refused as refusal:
                intake.references.forget(arrival.arrival)
                work.outcome.refused.append(refusal)
                continue
            for same_bytes in [entry for entry in work.active if entry.sha256 == arrival.sha256]:
                work.withdraw(str(same_bytes.arrival))
                reread = True
            transaction.adopt(arrival.archived, copy)
            work.arrivals.append(arrival)
            work.outcome.ingested.append(arrival.file)
            announce(new[-1].validation)
        if work.all_refused:
            return
        if reread:
            transaction.clear("ingest")
            intake.recall_references([])
            new = _reread(work, intake, [entry for entry in work.active if entry.arrival <= earlier]) + new
        if new:
            store(intake, opaque(new))  # type: ignore[call-overload]
            warn_of_vols_without_futures(transaction, new)
        archive.write_arrivals(transaction, work.arrivals)
        write_stamp(transaction, "ingest", ingest_basis(work.params, work.arrivals))
    finally:
        intake.close()


def _reread(work: Work, intake: Intake, arrivals: list[Arrival]) -> list[Spooled]:
    """A file that was once accepted is not judged again by its share of bad rows."""
    if arrivals:
        say(f"Rebuilding the input tables from {counted(len(arrivals), 'archived file')}")
    archive.check_archive(work.transaction, arrivals, rehash=True)
    try:
        return [read_and_validate(intake, entry, work.transaction.path(entry.archived), None) for entry in arrivals]
    except Refused as refusal:
        cure = "Undo the change to params.yaml, or drop the file with `strikeband ingest --withdraw NAME`"
        raise Refused(
            refusal.file, f"is archived, but no longer reads: {refusal.cause}. {cure}", refusal.line
        ) from None
