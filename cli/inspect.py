"""The commands that show what files or a workspace hold, and store nothing."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..core.messages import counted, printable
from ..core.workspace import PARAMS
from ..models.bands.flags import FLAGS
from ..models.errors import StrikebandError
from ..tasks.query.queries import Row
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Rows, run_read_only_query
from . import options
from .options import Common, SetOption
from .output import Format, show, show_sections

# The table is for people; CSV and JSON list everything.
MOST_ROWS, MOST_VALUES = 30, 6


def inspect(
    common: Common,
    hints: Hints,
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.", show_default=False)],
    assignments: SetOption = None,
) -> None:
    """Show how files would be read, and store nothing.

    Gives each file's format, tables, columns and first rows, and all that is rejected or passed over. It needs no
    workspace, but uses the params.yaml of one if it is there.
    """
    from ..core import params_file
    from ..tasks.ingest.inspection import inspect_files

    overrides = params_file.switching_on(hints.product, common.workspace / PARAMS, options.overrides(assignments))
    params = params_file.load(common.workspace / PARAMS, overrides).params
    inspections = inspect_files(paths, params, hints)
    together: defaultdict[str, list[Row]] = defaultdict(list)
    for inspection in inspections:
        if common.form is Format.TABLE:
            _print_file(inspection.path, inspection.sections())
            continue
        for name, rows in inspection.sections().items():
            rows = [_joined(row) for row in rows] if common.form is Format.CSV else rows
            together[name] += [{"file": str(inspection.path), **row} for row in rows]
    if common.form is not Format.TABLE:
        show_sections(together, common.form)
    if refusals := [str(each.refusal) for each in inspections if each.refusal and not each.is_passed_over]:
        raise StrikebandError("\n".join(refusals))


def _joined(row: Row, most: int | None = None) -> Row:
    """Write a row's lists as text, giving only the ends of a list longer than `most`."""

    def text(values: list[str]) -> str:
        return f"{values[0]} to {values[-1]} ({len(values)})" if most and len(values) > most else ", ".join(values)

    return {name: text(value) if isinstance(value, list) else value for name, value in row.items()}


def _print_file(path: Path, sections: dict[str, list[Row]]) -> None:
    """Print one file's findings for people."""
    [file] = sections["files"]
    print(printable(f"== {path}: {file['outcome']}" + (f" ({file['format']})" if file["format"] else "")))
    if file["reason"]:
        print(printable(file["reason"]))
    if file["format"]:
        print(f"{counted(file['rows'], 'good row')}, {file['rejected']:,} rejected, {file['skipped']:,} skipped")
    _print_rows("Tables", [_joined(row, MOST_VALUES) for row in sections["tables"]])
    _print_rows("Columns", [row for row in sections["columns"] if row["meaning"]])
    for table in sections["tables"]:
        rows = [row | {"table": None} for row in sections["first_rows"] if row["table"] == table["table"]]
        _print_rows(f"First rows of {table['table']}", rows)
    _print_rows("Passed over", sections["passed_over"])
    _print_rows("Rejects", sections["rejects"])
    if sections["notes"]:
        print("\nNotes", *(printable(f"- {row['note']}") for row in sections["notes"]), sep="\n")
    print()


def _print_rows(title: str, rows: Sequence[Row]) -> None:
    """Print the first rows under a title, without their empty columns, or nothing if there are none."""
    if rows:
        columns = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
        print(f"\n{title}")
        show(Rows(columns, [[row[name] for name in columns] for row in rows[:MOST_ROWS]]), Format.TABLE, rounded=False)
        if len(rows) > MOST_ROWS:
            print(f"and {len(rows) - MOST_ROWS:,} more, which --format json lists")


def sql(
    common: Common,
    query: Annotated[str, typer.Argument(help="One statement, such as `SHOW TABLES` or `FROM bands LIMIT 5`.")],
) -> None:
    """Run a read-only DuckDB query on the workspace's tables."""
    show(run_read_only_query(common.opened, query), common.form, rounded=False)


def status(
    common: Common,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if the schedule is late or failing, or an alert is open.")
    ] = False,
) -> None:
    """Say what is loaded, missing, stale or rejected."""
    from ..tasks.operations.schedule import require_healthy, schedule_lines
    from ..tasks.query.status import status as read_status

    found, lines = read_status(common.opened), list(schedule_lines(common.opened))
    show(Rows(found.columns, [*lines, *found.rows]), common.form)
    if check:
        require_healthy(lines)


def flags(common: Common) -> None:
    """List every flag that a band can carry: whether it blocks, what it means and what to do about it."""
    rows = [(name, flag.grade.value, flag.meaning, flag.cure) for name, flag in FLAGS.items()]
    show(Rows(["flag", "grade", "meaning", "cure"], rows), common.form)
