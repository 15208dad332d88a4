"""Give a command its fits, from files if the user named any, and from the workspace if not."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.errors import UsageError
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import proxy
from ..tasks.query.queries import Row, checked_model
from ..tasks.readers.arguments import parse_day
from ..tasks.readers.hints import Hints
from ..tasks.storage.database import Database, Rows
from . import options

if TYPE_CHECKING:
    from ..api import Fit, Market
    from ..tasks.query.choice import FitKey
    from ..tasks.query.dataset import Dataset, StoredDataset

MODEL_HELP = "By default spline; eia if there are only at-the-money vols, and proxy on free data."


@dataclass(frozen=True)
class Question:
    """The flags of `bands` that say what to answer from, as the user gave them."""

    paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files to answer from.")] = None
    model: Annotated[str | None, typer.Option("--model", parser=checked_model, metavar="NAME", help=MODEL_HELP)] = None
    day: Annotated[str | None, typer.Option("--date", help="A trade date, or `all`. By default the latest.")] = None
    workspace: options.WorkspaceOption = options.HERE
    assignments: options.SetOption = None
    hints: Hints = field(default_factory=Hints)

    @property
    def params_path(self) -> Path | None:
        """The workspace's params.yaml, if there is a workspace."""
        return folder / PARAMS if (folder := Workspace.at(self.workspace)).exists() else None

    def fit(self, products: Iterable[str] = (), *, is_of_months: bool = False) -> "Fit":
        """Return the fits asked for, and say if they are from free data or out of date.

        Files are read and fitted in memory, by the workspace's parameters if there is one, and with any of these
        `products` switched on. The fit holds every month. Unless the answer `is_of_months`, `--month` can only say what
        a file holds.
        """
        from .. import api
        from ..tasks.query.choice import snapshots_of

        if self.paths:
            asked = self._asked()
            return self._read(products).fit(*asked)
        if self.hints.month and not is_of_months:
            raise UsageError("--month says what a file holds: choose the months with --period")
        _, dataset, keys = self._stored
        snapshots = snapshots_of(dataset, keys)
        self._announce([row for each in snapshots for row in each.fits])
        return api.Fit(snapshots, dataset.params)

    def bands(self, level: float | None) -> Rows:
        """Return the stored bands. For files, or a level that is not stored, work them out from the fits."""
        from ..tasks.query.choice import stored_bands

        if not self.paths:
            database, _, keys = self._stored
            if (stored := stored_bands(database, keys, self.hints.month, level)).rows:
                self._announce(stored.dicts())
                return stored
        return Rows.from_dicts(self.fit(is_of_months=True).band_records(level, self.hints.month))

    def chosen(self) -> "tuple[Dataset, list[FitKey]]":
        """Return the files' or the workspace's data with the fits asked for, and say if they rest on a stand-in."""
        if self.paths:
            asked, market = self._asked(), self._read()
            return market.dataset, [
                (each.day.trade_date, each.day.product.code, each.model) for each in market.fit(*asked).snapshots
            ]
        _, dataset, keys = self._stored
        self._announce([row for day, code, model in keys for row in dataset.fit_rows((day, code), model)[0]])
        return dataset, keys

    def _read(self, products: Iterable[str] = ()) -> "Market":
        from .. import api
        from ..core.params_file import switching_on

        overrides = options.overrides(self.assignments)
        for name in products:
            overrides = {**switching_on(name, self.params_path, overrides)}
        return api.read(*self.paths or (), params=overrides, params_path=self.params_path, **self.hints.given())

    def _asked(self) -> tuple[str | None, str | None, date | Literal["all"] | None]:
        """Return the model, product and date asked for."""
        if self.day == "all":
            return self.model, self.hints.product, "all"
        return self.model, self.hints.product, None if self.day is None else parse_day(self.day, "--date")

    @functools.cached_property
    def _stored(self) -> "tuple[Database, StoredDataset, list[FitKey]]":
        """The workspace's tables, and the fits chosen among them. Flags that only files can take are refused."""
        from ..tasks.query.choice import choose
        from ..tasks.query.dataset import StoredDataset

        asked = self._asked()
        if self.assignments or replace(self.hints, product=None, month=None).given():
            raise UsageError("--set and the hints apply to files: to change stored bands, use `strikeband run --set`")
        database = Database(Workspace.open(self.workspace))
        dataset = StoredDataset.of(database.workspace)
        return database, dataset, choose(dataset, *asked)

    def _announce(self, rows: list[Row]) -> None:
        """Say if stored rows are from free data or out of date."""
        (database, dataset, _), models = self._stored, {row["model"] for row in rows}
        proxy.announce(rows, dataset.fit_rows, is_default=self.model is None)
        warn_if_behind(database.workspace, models.pop() if len(models) == 1 else "all")


def takes_question(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the files, flags and hints of a `Question`, and pass it that as its `question` argument."""
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "question"]
    flags = [each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(Question).parameters.values()]

    @functools.wraps(command)
    def with_question(**given: Any) -> None:
        command(question=Question(**{flag.name: given.pop(flag.name) for flag in flags}), **given)

    with_question.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    return options.takes_hints(with_question)
