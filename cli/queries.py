"""The read-only commands: `bands`, `average`, `prob`, `sql` and `status`."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.bands.flags import FLAGS
from ..models.errors import UsageError, check_level
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import queries
from ..tasks.query.bands import stored_bands
from ..tasks.readers.arguments import parse_day, product_and_month
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database, Rows, run_read_only_query
from . import options
from .options import HERE, DateOption, DefaultModelOption, Format, FormatOption, SetOption, WorkspaceOption
from .output import show

if TYPE_CHECKING:
    from ..api import Fit

commands = typer.Typer()
Paths = Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files to answer from.")]
LevelOption = Annotated[
    float | None, options.level_option("A confidence level, as 0.95 or 95%. By default all stored.")
]
PERIOD_HELP = "2020-06, 2020-Q3, 2021 or 2020-11:2021-03. Repeatable."


def _trade_date(text: str | None) -> date | Literal["all"] | None:
    return None if text is None else "all" if text == "all" else parse_day(text, "--date")


@commands.command()
@options.takes_hints
def bands(
    paths: Paths = None,
    model: DefaultModelOption = None,
    level: LevelOption = None,
    day: DateOption = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    form: FormatOption = Format.TABLE,
    *,
    hints: Hints,
) -> None:
    """Print price bands. `--product` and `--month` choose among them.

    Given files, it answers from them at once and stores nothing.
    """
    selection = queries.Selection(model, hints.product, _trade_date(day), hints.month)
    check_level(level)
    if paths:
        fit = _fit_files(paths, selection, workspace, assignments, hints)
        show(Rows.from_dicts(fit.band_records(level, hints.month)), form)
        return
    database = _stored(workspace, assignments, hints)
    _answer(database, selection, stored_bands(database, selection, level), form)


@commands.command()
@options.takes_hints
def average(
    paths: Paths = None,
    period: Annotated[list[str] | None, typer.Option(metavar="P", help=PERIOD_HELP, show_default=False)] = None,
    model: DefaultModelOption = None,
    level: LevelOption = None,
    day: DateOption = None,
    workspace: WorkspaceOption = HERE,
    assignments: SetOption = None,
    form: FormatOption = Format.TABLE,
    *,
    hints: Hints,
) -> None:
    """Print bands for the average of the front month's settles over a month, a quarter, a year or a strip.

    Days already past enter at their settles. Given files, it answers from them at once and stores nothing.
    """
    from ..tasks.query import averages

    selection = queries.Selection(model, hints.product, _trade_date(day))
    periods = averages.parse_periods(period or [])
    check_level(level)
    if paths:
        fit = _fit_files(paths, selection, workspace, assignments, hints)
        show(Rows.from_dicts(averages.average_bands(fit.snapshots, fit.params, periods, level)), form)
        return
    if hints.month:
        raise UsageError("--month says what a file holds: choose the months to average with --period")
    database = _stored(workspace, assignments, hints)
    rows = averages.average_bands(*averages.stored_snapshots(database, selection), periods, level)
    _answer(database, selection, Rows.from_dicts(rows), form)


def _fit_files(
    paths: list[Path], selection: queries.Selection, workspace: Path, assignments: list[str] | None, hints: Hints
) -> "Fit":
    """Read and fit files in memory, by the workspace's parameters if there is one."""
    from .. import api

    own = Workspace.at(workspace) / PARAMS if Workspace.at(workspace).exists() else None
    market = api.read(*paths, params=options.overrides(assignments), params_path=own, **hints.given())
    return market.fit(selection.model, hints.product, selection.trade_date)


def _stored(workspace: Path, assignments: list[str] | None, hints: Hints) -> Database:
    """Open a workspace's tables, refusing the flags that only files can take."""
    if assignments or replace(hints, product=None, month=None).given():
        raise UsageError("--set and the hints apply to files: to change stored bands, use `strikeband run --set`")
    return Database(Workspace.open(workspace))


def _answer(database: Database, selection: queries.Selection, rows: Rows, form: Format) -> None:
    """Print an answer from a workspace, and say if it is from free data or out of date."""
    show(rows, form)
    records = rows.dicts()
    queries.announce(database, selection, records)
    models = {row["model"] for row in records}
    warn_if_behind(database.workspace, models.pop() if len(models) == 1 else "all")


@commands.command()
def prob(
    product: Annotated[str, typer.Option(help="A product's code, such as CL or NG.")],
    month: Annotated[str | None, typer.Option(help="A contract month, as 2020-04. By default every month.")] = None,
    above: Annotated[float | None, options.price_option("The chance of ending above this price.")] = None,
    below: Annotated[float | None, options.price_option("The chance of ending below this price.")] = None,
    model: DefaultModelOption = None,
    day: DateOption = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
    period: Annotated[list[str] | None, typer.Option(metavar="P", help=f"Ask of an average: {PERIOD_HELP}")] = None,
) -> None:
    """Print the chance that a futures price ends above a price, below one, or between two.

    The price is the one on the day that the month's options expire, or with `--period` the average over that period.
    """
    queries.check_bounds(above, below)
    code, month = product_and_month(product, month)
    selection = queries.Selection(model, code, _trade_date(day), month)
    if period and month:
        raise UsageError("give --month for one contract or --period for an average, not both")
    database = Database(Workspace.open(workspace))
    if period:
        from ..tasks.query import averages

        periods = averages.parse_periods(period)
        chances = averages.average_probabilities(*averages.stored_snapshots(database, selection), periods, above, below)
        _answer(database, selection, Rows.from_dicts(chances), form)
    else:
        _answer(database, selection, queries.probabilities(database, selection, above, below), form)


@commands.command()
def sql(
    query: Annotated[str, typer.Argument(help="One statement, such as `SHOW TABLES` or `FROM bands LIMIT 5`.")],
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Run a read-only DuckDB query on the workspace's tables."""
    show(run_read_only_query(Workspace.open(workspace), query), form, rounded=False)


@commands.command()
def status(workspace: WorkspaceOption = HERE, form: FormatOption = Format.TABLE) -> None:
    """Say what is loaded, missing, stale or rejected."""
    from ..tasks.operations.schedule import schedule_lines
    from ..tasks.query.status import status as read_status

    folder = Workspace.open(workspace)
    found = read_status(folder)
    show(Rows(found.columns, [*schedule_lines(folder), *found.rows]), form)


@commands.command()
def flags(workspace: WorkspaceOption = HERE, form: FormatOption = Format.TABLE) -> None:
    """List every flag that a band can carry: whether it blocks, what it means and what to do about it."""
    rows = [(name, flag.grade.value, flag.meaning, flag.cure) for name, flag in FLAGS.items()]
    show(Rows(["flag", "grade", "meaning", "cure"], rows), form)
