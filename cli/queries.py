"""The read-only commands: `bands`, `average`, `prob`, `sql` and `status`."""

from typing import Annotated, Literal

import typer

from ..core.workspace import Workspace
from ..models.bands.flags import FLAGS
from ..models.errors import UsageError, check_level
from ..tasks.query import queries
from ..tasks.storage.database import Rows, run_read_only_query
from . import options
from .answers import Question, takes_question
from .options import HERE, Format, FormatOption, WorkspaceOption
from .output import show, show_answer

commands = typer.Typer()
LevelOption = Annotated[
    float | None, options.level_option("A confidence level, as 0.95 or 95%. By default all stored.")
]
PERIOD_HELP = "2020-06, 2020-Q3, 2021 or 2020-11:2021-03. Repeatable."
SettleOption = Annotated[
    # Importing `Settle` would make every command wait for NumPy and pydantic.
    Literal["daily", "last-day"] | None,
    typer.Option(help="The front month's daily settles, or each month's last one. By default the product's own."),
]


@commands.command()
@takes_question
def bands(question: Question, level: LevelOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print price bands. `--product` and `--month` choose among them.

    Given files, it answers from them at once and stores nothing.
    """
    check_level(level)
    show_answer(question.bands(level), form)


@commands.command()
@takes_question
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
    check_level(level)
    fit = question.fit()
    show_answer(Rows.from_dicts(averages.average_bands(fit.snapshots, fit.params, periods, level, settle)), form)


@commands.command()
@takes_question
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

    queries.check_bounds(above, below, ever)
    if (ever or settle) and not period:
        raise UsageError("--ever and --settle ask about a period: add --period")
    if period and question.hints.month and not question.paths:
        raise UsageError("give --month for one contract or --period for an average, not both")
    periods = averages.parse_periods(period) if period else []
    fit = question.fit(is_of_months=True)
    if len(products := sorted({each.day.product.code for each in fit.snapshots})) > 1:
        raise UsageError(f"say which product the price is of: pass --product {' or --product '.join(products)}")
    if periods:
        rows = averages.average_probabilities(fit.snapshots, fit.params, periods, above, below, settle, ever)
    else:
        rows = chances.month_probabilities(fit.snapshots, fit.params, question.hints.month, above, below)
    show_answer(Rows.from_dicts(rows), form)


@commands.command()
def sql(
    query: Annotated[str, typer.Argument(help="One statement, such as `SHOW TABLES` or `FROM bands LIMIT 5`.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Run a read-only DuckDB query on the workspace's tables."""
    show(run_read_only_query(Workspace.open(workspace), query), form, rounded=False)


@commands.command()
def status(
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 1 if the schedule is late or failing, or an alert is open.")
    ] = False,
) -> None:
    """Say what is loaded, missing, stale or rejected."""
    from ..tasks.operations.schedule import require_healthy, schedule_lines
    from ..tasks.query.status import status as read_status

    folder = Workspace.open(workspace)
    found, lines = read_status(folder), list(schedule_lines(folder))
    show(Rows(found.columns, [*lines, *found.rows]), form)
    if check:
        require_healthy(lines)


@commands.command()
def flags(workspace: WorkspaceOption = HERE, form: FormatOption = Format.TABLE) -> None:
    """List every flag that a band can carry: whether it blocks, what it means and what to do about it."""
    rows = [(name, flag.grade.value, flag.meaning, flag.cure) for name, flag in FLAGS.items()]
    show(Rows(["flag", "grade", "meaning", "cure"], rows), form)
