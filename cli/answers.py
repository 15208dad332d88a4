"""Give a command its fits, from files if the user named any, and from the workspace if not."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import queries
from ..tasks.readers.arguments import parse_day
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database
from . import options

if TYPE_CHECKING:
    from ..api import Fit

Paths = Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files to answer from.")]


@dataclass(frozen=True)
class Question:
    """The flags of `bands` that say what to answer from, as the user gave them."""

    paths: list[Path] | None
    model: str | None
    day: str | None
    workspace: Path
    assignments: list[str] | None
    hints: Hints

    @property
    def selection(self) -> queries.Selection:
        """The model, product, date and month asked for."""
        day: date | Literal["all"] | None = None
        if self.day is not None:
            day = "all" if self.day == "all" else parse_day(self.day, "--date")
        return queries.Selection(self.model, self.hints.product, day, self.hints.month)

    def fit(self, *, is_of_months: bool = False) -> "Fit":
        """Return the fits asked for, and say if they are from free data or out of date.

        Files are read and fitted in memory, by the workspace's parameters if there is one. The fit holds every month.
        Unless the answer `is_of_months`, `--month` can only say what a file holds.
        """
        from .. import api
        from ..tasks.query.averages import stored_snapshots

        selection = self.selection
        if self.paths:
            own = Workspace.at(self.workspace) / PARAMS if Workspace.at(self.workspace).exists() else None
            overrides = options.overrides(self.assignments)
            market = api.read(*self.paths, params=overrides, params_path=own, **self.hints.given())
            return market.fit(selection.model, selection.product, selection.trade_date)
        if selection.month and not is_of_months:
            raise UsageError("--month says what a file holds: choose the months with --period")
        database = self.database()
        snapshots, params = stored_snapshots(database, selection)
        fit = api.Fit(tuple(snapshots), params)
        self.announce(database, [row for each in fit.snapshots for row in each.fits])
        return fit

    def database(self) -> Database:
        """Open the workspace's tables, refusing the flags that only files can take."""
        if self.assignments or replace(self.hints, product=None, month=None).given():
            raise UsageError("--set and the hints apply to files: to change stored bands, use `strikeband run --set`")
        return Database(Workspace.open(self.workspace))

    def announce(self, database: Database, rows: list[queries.Row]) -> None:
        """Say if stored rows are from free data or out of date."""
        queries.announce(database, self.selection, rows)
        models = {row["model"] for row in rows}
        warn_if_behind(database.workspace, models.pop() if len(models) == 1 else "all")
