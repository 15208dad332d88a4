"""What a reader is given, and what it reports besides rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from string import Formatter

import pandas as pd

from ...core.errors import Refused
from ...core.params import Params
from ..storage.tables import SIMULATED
from .hints import Hints
from .references import References

# A table's name and some of its rows, each with the `line` that it came from.
Batches = Iterator[tuple[str, pd.DataFrame]]


@dataclass
class Reading:
    """`foreign` counts the rejects that are sound rows of an undefined product, and no sign of a bad file.

    `member` is the file being read, where a zip holds several. `scales` keeps what its first rows settled.
    """

    file: str
    params: Params
    hints: Hints
    references: References = field(default_factory=References)
    format: str = ""
    default_source: str = ""
    rejects: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    foreign: int = 0
    member: str = ""
    named_product: str | None = None
    named_contract: str | None = None
    scales: dict[str, float] = field(default_factory=dict)

    def begin(self, member: str) -> None:
        self.member, self.scales = member, {}

    def _placed(self, text: str) -> str:
        return f"in {self.member}: {text}" if self.member else text

    def reject(self, line: int, reason: str) -> None:
        self.rejects.append((int(line), self._placed(reason)))

    def without(self, rows: pd.DataFrame, bad: pd.Series, reason: str) -> pd.DataFrame:
        """Rejects the rows marked `bad`. `reason` may name their columns in braces."""
        if not bad.any():
            return rows
        named = ["line", *(name for _, name, _, _ in Formatter().parse(reason) if name)]
        for row in rows.loc[bad, named].to_dict("records"):
            self.reject(row["line"], reason.format_map(row))
        return rows[~bad]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refusal(self, cause: str, line: int | None = None) -> Refused:
        return Refused(self.file, self._placed(cause), line)

    def source(self, rows: pd.DataFrame) -> pd.Series | str:
        """`--source` relabels anything but simulated rows."""
        label = (self.hints.source or self.default_source).lower()
        if "source" not in rows:
            return label
        stated = rows["source"]
        return stated.where(stated == SIMULATED, label) if self.hints.source else stated.fillna(label)
