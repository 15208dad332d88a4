"""The commands that answer from fitted distributions: `bands`, `average`, `prob`, `paths` and `risk`."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..core.messages import say
from ..models.errors import StrikebandError, UsageError
from ..tasks.query.queries import check_output
from ..tasks.readers.arguments import parse_cash, product_code
from ..tasks.storage.database import Rows
from . import options
from .answers import Question
from .options import FormatOption
from .output import Format, show, show_answer

LevelOption = Annotated[
    float | None, options.level_option("A confidence level, as 0.95 or 95%. By default all stored.")
]
PERIOD_HELP = "2020-06, 2020-Q3, 2021 or 2020-11:2021-03. Repeatable."
SettleOption = Annotated[
    # Importing `Settle` would make every command wait for NumPy and pydantic.
    Literal["daily", "last-day"] | None,
    typer.Option(help="The front month's daily settles, or each month's last one. By default the product's own."),
]
# CSV and JSON keep these columns of `risk`, and the table leaves them out to fit the screen.
DETAILS = {"values_from", "below", "correlations", "settle", "basis", "deltas"}


def bands(question: Question, level: LevelOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print price bands. `--product` and `--month` choose among them.

    Given files, it answers from them at once and stores nothing.
    """
    show_answer(question.bands(level), form)


def average(
    question: Question,
    period: Annotated[list[str] | None, typer.Option(metavar="P", help=PERIOD_HELP, show_default=False)] = None,
    settle: SettleOption = None,
    level: LevelOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print bands for the average price over a month, a quarter, a year or a strip.

    Days already past enter at their settles. Given files, it answers from them at once and stores nothing.
    """
    from ..tasks.query import averages

    periods = averages.parse_periods(period or [])
    show_answer(averages.average_bands(question.snapshots(), question.params, periods, level, settle), form)


def prob(
    question: Question,
    above: Annotated[float | None, options.price_option("The chance of ending above this price.")] = None,
    below: Annotated[float | None, options.price_option("The chance of ending below this price.")] = None,
    period: Annotated[list[str] | None, typer.Option(metavar="P", help=f"Ask of an average: {PERIOD_HELP}")] = None,
    settle: SettleOption = None,
    ever: Annotated[bool, typer.Option("--ever", help="Ask of the front month on any day of the period.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the chance that a futures price ends above a price, below one, or between two.

    The price is the one on the day that the month's options expire, or with `--period` the average over that period.
    `--product` and `--month` choose the contract. Given files, it answers from them at once and stores nothing.
    """
    from ..tasks.query import averages, chances

    periods = averages.parse_periods(period) if period else []
    chances.check_question(periods, above, below, settle, ever)
    snapshots = question.snapshots(is_of_months=True)
    if len(products := sorted({each.day.product.code for each in snapshots})) > 1:
        raise UsageError(f"say which product the price is of: pass --product {' or --product '.join(products)}")
    # For a period, `--month` can only say what a file holds.
    month = None if periods and question.paths else question.hints.month
    show_answer(chances.probabilities(snapshots, question.params, month, periods, above, below, settle, ever), form)


def paths(
    question: Question,
    period: Annotated[list[str], typer.Option(metavar="P", help="2020-06, 2020-Q3, 2021 or 2020-11:2021-03.")],
    output: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False, help="A .csv, .parquet or .xlsx to write.")],
    product: Annotated[list[str] | None, typer.Option(help="Such as CL. Repeatable. By default every one.")] = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="The number of paths.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, max=2**32, metavar="S", help="Another seed gives other paths.")] = 0,
    daily: Annotated[bool, typer.Option("--daily", help="Give the front month's settle on each day.")] = False,
    settle: SettleOption = None,
) -> None:
    """Write equally likely scenarios of prices, by month or by day, for your own spreadsheet or model.

    Each row is one path of one product, with the fit and seed that made it. It takes files as `bands` does.
    """
    from ..tasks.query import averages, scenarios

    wanted, names = scenarios.one_period(averages.parse_periods(period)), options.names(product)
    check_output(output, scenarios.SUFFIXES, question.paths or [])
    if len(names) == 1:
        question = replace(question, hints=replace(question.hints, product=names[0].upper()))
    question = question.switching_on(names)
    snapshots, codes = question.snapshots(), {product_code(name, question.params) for name in names}
    if lacking := codes - (held := {each.day.product.code for each in snapshots}):
        raise StrikebandError(f"there is no fit of {min(lacking)} on that date: choose from {', '.join(sorted(held))}")
    chosen = [each for each in snapshots if each.day.product.code in (codes or held)]
    files = "; ".join(path.resolve().name for path in question.paths or []) or "workspace"
    rows = scenarios.Scenarios(chosen, question.params, wanted, count, seed, daily, settle, files).write(output)
    say(f"wrote {count:,} paths of {wanted} to {output}, with seed {seed}")
    for row in rows:
        verdict = ("usable" if row["usable"] else "not usable") + f" ({row['flags']})" * bool(row["flags"])
        say(f"{row['product']}: {row['model']} on {row['trade_date']}, {verdict}")


class Whole(int):
    """An amount that the table shows with thousands separators."""

    def __str__(self) -> str:
        return f"{self:,}"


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
    from ..tasks.risk import exports
    from ..tasks.risk.answer import Risk
    from ..tasks.risk.book_file import read_book

    for path in output or []:
        check_output(path, exports.SUFFIXES, [book, *(question.paths or [])])
    read = read_book(book, question.params, question.hints.sheet)
    question = replace(question, hints=replace(question.hints, sheet=None))
    question = question.switching_on(sorted({each.product for each in read.positions}))
    answer = Risk(read, question.snapshots(), question.params)
    rows = answer.table(level, by, below, positions=positions, deltas=deltas)
    if form is Format.TABLE:
        _show_table(rows, exports.AMOUNTS)
    else:
        show(rows, form)
    for note in answer.notes():
        say(note)
    for path in output or []:
        exports.save(answer, path, level, below)
        say(f"Wrote {path}")


def _show_table(rows: list[dict[str, Any]], amounts: Collection[str]) -> None:
    """Print rows with their amounts in whole numbers, and under them any bands at other correlations."""
    whole = [{name: Whole(round(value)) if name in amounts else value for name, value in row.items()} for row in rows]
    hidden = DETAILS if any(row.get("settled") for row in rows) else {*DETAILS, "settled"}
    table = Rows.from_dicts(whole).without(hidden)
    at_ends = [name for name in table.columns if "_at_" in name]
    show_answer(table.without(at_ends), Format.TABLE)
    if at_ends:
        print("\nThe bands with every correlation at its lowest and at its highest:")
        show(table.without({*table.columns} - {"period", "book", "level", *at_ends}), Format.TABLE)
