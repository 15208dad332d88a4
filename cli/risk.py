"""The `risk` command: what prices mean for a book of volumes and hedges."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..core.messages import say
from ..models.errors import check_level
from ..tasks.query.queries import check_output
from ..tasks.readers.arguments import parse_cash
from ..tasks.storage.database import Rows
from . import options
from .answers import Question, takes_question
from .options import Format, FormatOption
from .output import show, show_answer
from .queries import LevelOption

commands = typer.Typer()
# CSV and JSON keep these columns, and the table leaves them out to fit the screen.
DETAILS = {"values_from", "below", "correlations", "settle", "basis", "deltas"}


class Whole(int):
    """An amount that the table shows with thousands separators."""

    def __str__(self) -> str:
        return f"{self:,}"


@commands.command()
@takes_question
def risk(
    book: Annotated[Path, typer.Argument(help="A table of product, period, kind, side, volume and strike.")],
    question: Question,
    by: Annotated[
        Literal["month", "quarter"] | None,
        typer.Option(case_sensitive=False, help="Split the cash, or the deltas of `--positions`."),
    ] = None,
    below: Annotated[
        float | None, typer.Option(parser=parse_cash, metavar="AMOUNT", help="Add the chance of less cash, as 45m.")
    ] = None,
    positions: Annotated[bool, typer.Option("--positions", help="Give each row's value, delta and strike.")] = False,
    deltas: Annotated[bool, typer.Option("--deltas", help="Give the book's delta by contract month, in lots.")] = False,
    output: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Save a workbook (.xlsx) or a chart (.png). Repeatable.")
    ] = None,
    level: LevelOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the band of a book's cash, unhedged and hedged, or the values and deltas of its hedges.

    Amounts are cash received, so a buyer's are negative. Values always come from the market's own distribution,
    whatever `--model` draws the band. The book is never stored.
    """
    from ..core import params_file
    from ..tasks.risk import exports
    from ..tasks.risk.answer import Risk
    from ..tasks.risk.book_file import read_book

    check_level(level)
    for path in output or []:
        check_output(path, exports.SUFFIXES, [book, *(question.paths or [])])
    params = params_file.load(question.params_path, options.overrides(question.assignments)).params
    read = read_book(book, params, question.hints.sheet)
    question = replace(question, hints=replace(question.hints, sheet=None))
    fit = question.fit(sorted({each.product for each in read.positions}))
    answer = Risk(read, fit.snapshots, fit.params)
    rows = answer.table(level, by, below, positions=positions, deltas=deltas)
    if form is Format.TABLE:
        _show_table(rows, exports.AMOUNTS)
    else:
        show(Rows.from_dicts(rows), form)
    for note in answer.notes():
        say(note)
    for path in output or []:
        exports.save(answer, path, level, below)
        say(f"Wrote {path}")


def _show_table(rows: list[dict[str, Any]], amounts: Collection[str]) -> None:
    """Print rows with their amounts in whole numbers, and under them any bands at other correlations."""
    whole = [{name: Whole(round(value)) if name in amounts else value for name, value in row.items()} for row in rows]
    table = Rows.from_dicts(whole).without(
        DETAILS if any(row.get("settled") for row in rows) else {*DETAILS, "settled"}
    )
    at_ends = [name for name in table.columns if "_at_" in name]
    show_answer(table.without(at_ends), Format.TABLE)
    if at_ends:
        print("\nThe bands with every correlation at its lowest and at its highest:")
        show(table.without({*table.columns} - {"period", "book", "level", *at_ends}), Format.TABLE)
