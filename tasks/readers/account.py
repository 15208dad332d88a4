"""Record what became of each sheet, column and row of a file, and name what was passed over."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ...core.messages import counted, few

NAMED, LONGEST_NAME = 5, 40


def quoted(text: str) -> str:
    """Quote the start of a user's text for a message."""
    return repr(text if len(text) <= LONGEST_NAME else f"{text[:LONGEST_NAME]}...")


@dataclass(frozen=True)
class PassedOver:
    """A `file`, `sheet`, `column` or `line` that was neither used nor rejected.

    `member` is the file inside a zip, and `text` is how a line starts.
    """

    kind: str
    name: str
    why: str
    member: str = ""
    sheet: str = ""
    text: str = ""


@dataclass
class TableAccount:
    """The record of one header and the rows below it.

    `meanings` maps the position of each column read to what it was taken for. `unnamed` holds the positions that have
    values but no heading, and `lines` gives the reason and the text of each line that is not data. `names`
    are those of `Header.names`, and `is_1904` is true if the workbook counts its days from 1904. `too_wide` has
    the line and the width of each row that was rejected for its width.
    """

    member: str = ""
    sheet: str = ""
    headings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    is_1904: bool = False
    meanings: dict[int, str] = field(default_factory=dict)
    unnamed: set[int] = field(default_factory=set)
    lines: dict[int, tuple[str, str]] = field(default_factory=dict)
    too_wide: set[tuple[int, int]] = field(default_factory=set)

    def columns(self) -> list[tuple[int, str, str | None]]:
        """Return the position, heading and meaning of each column that is not empty, with None if it is unused."""
        return [
            (index, heading or f"column {index + 1}", self.meanings.get(index))
            for index, heading in enumerate(self.headings)
            if heading or index in self.unnamed or index in self.meanings
        ]

    def descriptions(self) -> list[str]:
        """Return the names that say what the table holds, up to its folder's, and the headings that were read."""
        return [*self.names[:4], *(self.headings[index] for index in self.meanings if index < len(self.headings))]

    def pass_over(self, rows: Iterable[tuple[int, Iterable[str]]], why: str) -> None:
        """Record numbered rows of cells as not being data."""
        for line, cells in rows:
            self.lines[int(line)] = why, " ".join(filter(None, cells))[: 2 * LONGEST_NAME]

    def passed_over(self) -> list[PassedOver]:
        """Return the table's unused columns, then its lines that are not data."""
        place = self.member, self.sheet
        columns = [PassedOver("column", name, "not used", *place) for _, name, meaning in self.columns() if not meaning]
        lines = sorted(self.lines.items())
        return columns + [PassedOver("line", str(line), why, *place, text) for line, (why, text) in lines]


@dataclass
class Account:
    """The tables read from one file, and its sheets and members that were not read.

    `current` is the table whose rows were handed out last, to which parsed columns are credited. Before any are,
    it is a blank table that is never reported.
    """

    tables: dict[tuple[str, str, int], TableAccount] = field(default_factory=dict)
    unread: list[PassedOver] = field(default_factory=list)
    current: TableAccount = field(default_factory=TableAccount)

    def passed_over(self) -> list[PassedOver]:
        """Return everything that was neither used nor rejected."""
        return [*self.unread, *(part for table in self.tables.values() for part in table.passed_over())]

    def notes(self) -> list[str]:
        """Name the sheets, columns and lines that were passed over, in a short note for each kind."""
        names: dict[str, dict[object, str]] = {"sheet": {}, "column": {}, "line": {}}
        for part in self.passed_over():
            table = part.member or part.sheet
            place = f" of {quoted(table)}" if table and len(self.tables) > 1 else ""
            if part.kind == "sheet":
                names["sheet"][part.name] = f"{quoted(part.name)} ({part.why})"
            elif part.kind == "column":
                names["column"][part.name] = quoted(part.name)
            elif part.kind == "line":
                names["line"][part] = f"{part.name}{place} ({part.why})"
        return [
            f"passed over {counted(len(found), kind)}: {few(list(found.values()), 3 if kind == 'line' else NAMED)}"
            for kind, found in names.items()
            if found
        ]
