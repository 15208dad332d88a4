"""The state that a run's tasks share."""

from dataclasses import replace
from datetime import date
from pathlib import Path

from strikeband.errors import Refused, StrikebandError
from strikeband.flows.request import Outcome, Request
from strikeband.messages import say
from strikeband.params import Params
from strikeband.tasks import archive
from strikeband.tasks.archive import Arrival
from strikeband.tasks.intake import ingest_basis
from strikeband.tasks.plan import Plan
from strikeband.tasks.stamps import is_intact, read_stamp
from strikeband.tasks.store import Transaction


class Work:
    """Not a dataclass, because Prefect would search one, and copy it, on every task call."""

    def __init__(self, transaction: Transaction, params: Params, request: Request) -> None:
        self.transaction, self.params, self.request = transaction, params, request
        self.workspace = transaction.workspace
        self.outcome = Outcome()
        self.arrivals = archive.read_arrivals(transaction)
        self.new_files: list[Path] = []
        self.known_files = 0

    @property
    def active(self) -> list[Arrival]:
        return [entry for entry in self.arrivals if not entry.withdrawn]

    @property
    def must_reread(self) -> bool:
        """Whether the input tables no longer follow from the archive, the parameters and the code."""
        same_basis = read_stamp(self.transaction, "ingest").basis == ingest_basis(self.params, self.arrivals)
        return not (same_basis and is_intact(self.transaction, "ingest"))

    @property
    def all_refused(self) -> bool:
        return bool(self.outcome.refused) and not self.outcome.ingested and not self.known_files

    def sort_files(self, files: list[Path]) -> None:
        """A known file is passed over, unless other hints ask for it to be read anew."""
        known = {entry.sha256: entry.hints for entry in self.active}
        for path in files:
            try:
                archive.check_size(path, self.params.validation.max_file_mb)
            except Refused as refusal:
                self.outcome.refused.append(refusal)
                continue
            digest = archive.sha256_of(path)
            if digest in known and (known[digest] == self.request.hints or not self.request.hints.given()):
                self.known_files += 1
                say(f"{archive.names_of(path)[0]}: already ingested")
            else:
                self.new_files.append(path)
                known[digest] = self.request.hints

    def check_dates(self, plan: Plan) -> None:
        request = self.request
        if (request.first, request.last) != (date.min, date.max) and not any(map(request.covers, plan.quoted)):
            loaded = f"{min(plan.quoted)} to {max(plan.quoted)}" if plan.quoted else "none"
            raise StrikebandError(f"no quotes fall on the dates asked for (loaded: {loaded}): choose other dates")

    def withdraw(self, name: str) -> None:
        """Takes a file's rows out of the tables. Its bytes stay in the archive."""
        named = [entry for entry in self.active if name in (entry.file, entry.sha256, str(entry.arrival))]
        if len(named) != 1:
            raise StrikebandError(
                f"{len(named)} ingested files go by {name!r}: give an arrival number from the table `files`"
            )
        self.arrivals = [replace(entry, withdrawn=True) if entry is named[0] else entry for entry in self.arrivals]
