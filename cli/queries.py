"""The read-only commands: `bands`, `prob`, `sql` and `status`."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..core.errors import UsageError
from ..core.workspace import PARAMS, Workspace
from ..models.fits.flags import FLAGS
from ..models.fits.registry import DEFAULT_MODEL
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import queries
from ..tasks.query.bands import stored_bands
from ..tasks.readers.arguments import parse_day, product_and_month
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database, Rows, run_read_only_query
from . import options
from .options import HERE, DateOption, Format, FormatOption, ModelOption, SetOption, WorkspaceOption
from .output import show

commands = typer.Typer()


def _trade_date(text: str | None) -> date | Literal["all"] | None:
    return None if text is None else "all" if text == "all" else parse_day(text, "--date")


@commands.command()
@options.takes_hints
def bands(
    paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files to answer from.")] = None,
    model: ModelOption = DEFAULT_MODEL,
    level: Annotated[
        float | None, options.level_option("A confidence level, as 0.95 or 95%. By default all stored.")
    ] = None,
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
    queries.check_level(level)
    if paths:
        from .. import api

        own = Workspace.at(workspace) / PARAMS if Workspace.at(workspace).exists() else None
        market = api.read(*paths, params=options.overrides(assignments), params_path=own, **hints.given())
        fit = market.fit(model, hints.product, selection.trade_date)
        show(Rows.from_dicts(fit.band_records(level, hints.month)), form)
        return
    if assignments or replace(hints, product=None, month=None).given():
        raise UsageError("--set and the hints apply to files: to change stored bands, use `strikeband run --set`")
    folder = Workspace.open(workspace)
    show(stored_bands(Database(folder), selection, level), form)
    warn_if_behind(folder, model)


@commands.command()
def prob(
    product: Annotated[str, typer.Option(help="A product's code, such as CL or NG.")],
    month: Annotated[str | None, typer.Option(help="A contract month, as 2020-04. By default every month.")] = None,
    above: Annotated[float | None, options.price_option("The chance of ending above this price.")] = None,
    below: Annotated[float | None, options.price_option("The chance of ending below this price.")] = None,
    model: ModelOption = DEFAULT_MODEL,
    day: DateOption = None,
    workspace: WorkspaceOption = HERE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the chance that a futures price ends above a price, below one, or between two.

    The price is the one on the day that the month's options expire.
    """
    queries.check_bounds(above, below)
    code, month = product_and_month(product, month)
    selection = queries.Selection(model, code, _trade_date(day), month)
    folder = Workspace.open(workspace)
    show(queries.probabilities(Database(folder), selection, above, below), form)
    warn_if_behind(folder, model)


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
