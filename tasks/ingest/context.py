"""The state that a run's tasks share."""

import shlex
import uuid
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ...core.messages import counted, say
from ...core.params import Params
from ...core.workspace import PARAMS
from ...models.errors import Refused, StrikebandError
from ..readers.arguments import with_product_code
from ..storage.stamps import is_intact, read_stamp
from ..storage.store import Transaction
from . import archive
from .archive import Arrival, Holdings, archived_digest
from .intake import ingest_basis
from .request import RunRequest, RunResult


class RunContext:
    """The state that a run's tasks share: its transaction, parameters, request, files and result so far."""

    # Slots, and not a dataclass, so that Prefect neither searches this object nor sends it to its server.
    __slots__ = (
        *("arrivals", "has_withdrawn", "known_files", "new_files", "params", "request"),
        *("result", "results_changed", "transaction", "workspace"),
    )

    def __init__(self, transaction: Transaction, params: Params, request: RunRequest) -> None:
        self.transaction, self.params = transaction, params
        self.request = replace(request, hints=with_product_code(request.hints, params))
        self.workspace = transaction.workspace
        self.result = RunResult()
        self.arrivals = archive.read_arrivals(transaction)
        self.new_files: list[Path] = []
        self.known_files = 0
        self.results_changed = self.has_withdrawn = False

    @property
    def active(self) -> list[Arrival]:
        """The arrivals that have not been withdrawn."""
        return [entry for entry in self.arrivals if not entry.withdrawn]

    @property
    def must_reread(self) -> bool:
        """Whether the input tables are not what this code and these parameters make of the files of earlier runs."""
        basis = ingest_basis(self.params, archive.read_arrivals(self.transaction))
        return not (read_stamp(self.transaction, "ingest").basis == basis and is_intact(self.transaction, "ingest"))

    @property
    def all_refused(self) -> bool:
        """Whether files were refused, and none was accepted or already known."""
        return bool(self.result.refused) and not self.result.ingested and not self.known_files

    def stop_if_all_refused(self) -> None:
        """Raise the refusals if no file was accepted or already known."""
        if self.all_refused:
            self.result.raise_refusals()

    def find_new_files(self, files: list[Path]) -> None:
        """Sort files into new, already ingested and refused (too large or unreadable).

        A file already ingested counts as new if the request gives different hints for reading it, or if it has come
        back to a path that other content overwrote. A withdrawn file is new only if it is named, or given other hints.
        A file that is named also mends its archived copy.
        """
        holdings, hints = Holdings(self.workspace, self.arrivals, files), self.request.hints
        seen: set[str] = set()
        for path in files:
            try:
                archive.check_size(path, self.params.validation.max_file_mb)
            except Refused as refusal:
                self.result.refuse(path, refusal)
                continue
            digest = archived_digest(path)
            if (entry := holdings.latest.get(digest)) and self.is_named(path):
                archive.mend(self.transaction, entry, path)
            is_asked_for = entry and (
                (hints.given() and hints != entry.hints) or (entry.withdrawn and self.is_named(path))
            )
            if digest not in seen and (is_asked_for or holdings.is_new(path, digest)):
                self.new_files.append(path)
                seen.add(digest)
                continue
            self.known_files += 1
            if entry and entry.withdrawn and digest not in seen:
                again = f"strikeband ingest {shlex.quote(str(path))}"
                say(f"{archive.names_of(path)[0]}: stays withdrawn; `{again}` takes it back")
            else:
                say(f"{archive.names_of(path)[0]}: already ingested")

    def is_named(self, path: Path) -> bool:
        """Tell whether a file was asked for by itself, and not merely found in a folder."""
        return path in self.request.paths or not self.request.paths

    def check_dates(self, quoted: set[date]) -> None:
        """Raise if the request names dates, and none of them has quotes."""
        request = self.request
        if (request.first, request.last) != (date.min, date.max) and not any(map(request.covers, quoted)):
            loaded = f"{min(quoted)} to {max(quoted)}" if quoted else "none"
            raise StrikebandError(f"no quotes fall on the dates asked for (loaded: {loaded}): choose other dates")

    def withdraw(self, name: str) -> None:
        """Mark a file as withdrawn, so that its rows leave the input tables.

        `name` is its file name, SHA-256 or arrival number. Its bytes stay in the archive.
        """
        named = [entry for entry in self.active if name in (entry.file, entry.sha256, str(entry.arrival))]
        if len(contents := {entry.sha256 for entry in named}) != 1:
            raise StrikebandError(
                f"{len(contents)} ingested files go by {name!r}: give an arrival number from the table `files`"
            )
        self.arrivals = [replace(each, withdrawn=True) if each.sha256 in contents else each for each in self.arrivals]
        self.has_withdrawn = True

    def journal_note(self) -> dict[str, Any]:
        """Describe the run fully enough for a later one to pin, log and commit it, should it be cut short."""
        return {
            "message": self._commit_message(),
            "computed": self.result.computed if self.results_changed else None,
            "params": self.transaction.text(PARAMS),
            "invocation": uuid.uuid4().hex,
        }

    def _commit_message(self) -> str:
        files, dates = self.result.ingested, self.result.dates
        done = [f"ingest {files[0] if len(files) == 1 else counted(len(files), 'file')}"] if files else []
        done += [f"withdraw {name}" for name in self.request.withdraw]
        done += [f"calibrate {' to '.join(dict.fromkeys([dates[0], dates[-1]]))}"] if dates else []
        subject = ", ".join(done) or "record changed parameters or tables"
        return subject[0].upper() + subject[1:]
