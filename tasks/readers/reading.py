"""What a reader is told about a file and by earlier ones, and the rejects, notes and counts that it reports."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from string import Formatter
from typing import Any

import pandas as pd
import pyarrow as pa

from ...core.params import Params
from ...models.errors import setting
from ..storage.rows import to_frame
from ..storage.tables import SIMULATED, TABLES
from .account import Account
from .hints import Hints, InDoubt, Offer

# The edition of the rules by which a new file is read. An archived file is always read by the edition that accepted it.
# Raise this in a release that refuses a file which the last one accepted, or takes other rows from it, and put the new
# rule behind `Reading.predates` or `Reading.refuse_since`. Edition 1 is release 0.1.0.
EDITION = 3

# A table's name and some of its rows, each with the `line` that it came from.
Batches = Iterator[tuple[str, pd.DataFrame]]


class References:
    """The instrument definitions, expiries and prices that earlier files gave, in earlier runs and the current one.

    `stored` returns a table's rows from earlier runs, if there are any.
    """

    def __init__(self, stored: Callable[[str], pa.Table | None] | None = None) -> None:
        self.stored = stored
        self._stored: dict[str, pa.Table] = {}
        self._fresh: list[tuple[str, int, pa.Table]] = []
        self._frames: dict[str, pd.DataFrame] = {}

    def add(self, name: str, arrival: int, rows: pa.Table) -> None:
        """Make a file's rows of the table `name` available to the files read after it."""
        self._fresh.append((name, arrival, rows))
        self._frames.pop(name, None)

    def forget(self, arrival: int) -> None:
        """Drop the rows that one file added, given its arrival number."""
        self._fresh = [part for part in self._fresh if part[1] != arrival]
        self._frames.clear()

    def table(self, name: str) -> pa.Table:
        """Return a table's stored rows, and then those newly added."""
        if name not in self._stored:
            rows = self.stored(name) if self.stored else None
            self._stored[name] = TABLES[name].schema.empty_table() if rows is None else rows
        return pa.concat_tables([self._stored[name], *(rows for table, _, rows in self._fresh if table == name)])

    def rows(self, name: str) -> pd.DataFrame:
        """Return a table's stored and newly added rows, keeping the newest for each key."""
        if name not in self._frames:
            self._frames[name] = to_frame(self.table(name)).drop_duplicates(list(TABLES[name].key), keep="last")
        return self._frames[name]


@dataclass
class Reading:
    """The state of reading one file: its settings and hints, and the rejects and notes collected so far.

    `edition` is the edition of the rules to read it by, and `is_reread` is true if it is already in the archive.
    `member` is the file being read inside a zip, and `scales` holds the unit divisors inferred from its first rows.
    `foreign` counts the rejects that are valid rows of an undefined product, which are no sign of a bad file.
    `account` records what became of each sheet, column and row. `records_before` counts the Databento records in a
    zip's earlier members. `suspicions` are the notes which suggest that the file is misread.
    """

    file: str
    params: Params
    hints: Hints
    references: References = field(default_factory=References)
    formats: list[str] = field(default_factory=list)
    default_source: str = ""
    rejects: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    suspicions: list[str] = field(default_factory=list)
    skipped: int = 0
    foreign: int = 0
    member: str = ""
    named_product: str | None = None
    named_contract: str | None = None
    scales: dict[str, float] = field(default_factory=dict)
    edition: int = EDITION
    objections: list[str] = field(default_factory=list)
    used_hints: set[str] = field(default_factory=set)
    account: Account = field(default_factory=Account)
    records_before: int = 0
    is_reread: bool = False

    def _in_member(self, text: str) -> str:
        """Prefix a message with the name of the zip's member being read, if any."""
        return f"in {self.member}: {text}" if self.member else text

    def reject(self, line: int, reason: str) -> None:
        """Record that a line was rejected, and why."""
        self.rejects.append((int(line), self._in_member(reason)))

    def reject_rows(self, rows: pd.DataFrame, bad: pd.Series, reason: str) -> pd.DataFrame:
        """Reject the rows marked `bad` and return the rest.

        `reason` may name the rows' columns in braces, to quote their values.
        """
        if not bad.any():
            return rows
        named = ["line", *(name for _, name, _, _ in Formatter().parse(reason) if name)]
        for row in rows.loc[bad, named].to_dict("records"):
            self.reject(row["line"], reason.format_map(row))
        return rows[~bad]

    def skip_rows(self, rows: pd.DataFrame, unwanted: pd.Series, note: str = "") -> pd.DataFrame:
        """Count the rows marked `unwanted` as skipped and return the rest. `note` is recorded if there are any."""
        self.skipped += int(unwanted.sum())
        if note and unwanted.any():
            self.note(note)
        return rows[~unwanted]

    def note(self, text: str) -> None:
        """Record a remark for the user, unless it has been made already."""
        if text not in self.notes:
            self.notes.append(text)

    def suspect(self, text: str) -> None:
        """Note a sign that the file is misread. A flag that leads to one is never offered."""
        self.suspicions.append(text)
        self.note(text)

    def note_switched_off(self, symbols: Iterable[str]) -> None:
        """Say which built-in products that are off have one of these skipped symbols, and how to switch them on."""
        skipped = set(symbols)
        if codes := [code for code, entry in self.params.switched_off.items() if skipped & {code, *entry.options}]:
            switch = setting(f"products.{codes[0]}", "builtin")
            self.note(f"holds products that are switched off ({', '.join(codes)}): to read {codes[0]}, pass {switch}")

    def refusal(self, cause: str, line: int | None = None, offers: Sequence[Offer] = ()) -> InDoubt:
        """Build the error that refuses the whole file, for the caller to raise, with any flags that might cure it."""
        return InDoubt(self.file, self._in_member(cause), line, offers)

    def predates(self, edition: int) -> bool:
        """Tell whether the file was accepted before this edition of the rules, and must keep the rows it gave then."""
        return self.edition < edition

    def refuse_since(self, edition: int, cause: str, line: int | None = None, offers: Sequence[Offer] = ()) -> None:
        """Refuse the file for a reason that came with this edition of the rules.

        A file that is older, or already in the archive, is not refused. The objection is recorded for `status`, and the
        caller must go on as it did before the rule.
        """
        refusal = self.refusal(cause, line, offers)
        if not (self.predates(edition) or self.is_reread):
            raise refusal
        if refusal.cause not in self.objections:
            self.objections.append(refusal.cause)

    def keeps_fault(self, edition: int, cause: str) -> bool:
        """Tell whether the file predates the edition that mended a misreading, and if so record the objection."""
        if self.predates(edition):
            self.refuse_since(edition, cause)
        return self.predates(edition)

    def use_hint(self, name: str) -> Any:
        """Return a hint that is to fill a gap in the file, or None if it was not given, and record its use."""
        if (value := getattr(self.hints, name)) is not None:
            self.used_hints.add(name)
        return value

    def source(self, rows: pd.DataFrame) -> pd.Series | str:
        """Return the rows' source labels: from `--source`, else their own column, else the format's default.

        Simulated rows keep their label even under `--source`.
        """
        label = (self.hints.source or self.default_source).lower()
        if "source" not in rows:
            return label
        stated = rows["source"]
        return stated.where(stated == SIMULATED, label) if self.hints.source else stated.fillna(label)
