"""Give a command its fits, from files if the user named any, and from the workspace if not."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.workspace import PARAMS, Workspace
from ..models.errors import StrikebandError, UsageError
from ..tasks.calibrate.freshness import warn_if_behind
from ..tasks.query import proxy
from ..tasks.query.queries import FitKey, Row, checked_model, matching_files
from ..tasks.readers.hints import Hints
from . import options

if TYPE_CHECKING:
    from ..core.params import Params
    from ..tasks.query.catalogue import StoredCatalogue
    from ..tasks.query.dataset import Dataset
    from ..tasks.query.snapshot import Snapshot

MODEL_HELP = "By default spline; eia if there are only at-the-money vols, and proxy on free data."


@dataclass(frozen=True)
class Question:
    """The flags of `bands` that say what to answer from."""

    paths: Annotated[list[Path] | None, typer.Argument(metavar="[PATH]...", help="Files to answer from.")] = None
    model: Annotated[str | None, typer.Option("--model", parser=checked_model, metavar="NAME", help=MODEL_HELP)] = None
    day: Annotated[Any, options.day_option("--date", "A trade date, or `all`. By default the latest.", "all")] = None
    workspace: options.WorkspaceOption = options.HERE
    assignments: options.SetOption = None
    hints: Hints = field(default_factory=Hints)

    def switching_on(self, products: Iterable[str]) -> "Question":
        """Return the question with these products switched on for its files."""
        off = filter(None, map(self.params.switched_off_named, products if self.paths else ()))
        return replace(self, assignments=[*(self.assignments or ()), *(f"products.{code}=builtin" for code in off)])

    @cached_property
    def params(self) -> "Params":
        """The workspace's parameters if there is one, with `--set`, and with the product of files switched on."""
        from ..core.params_file import load, switching_on

        own = folder / PARAMS if (folder := Workspace.at(self.workspace)).exists() else None
        if self.paths and own and not own.is_file():
            raise StrikebandError(f"{own} is missing: restore it with `git checkout {PARAMS}`")
        product = self.hints.product if self.paths else None
        return load(own, switching_on(product, own, options.overrides(self.assignments))).params

    @cached_property
    def _dataset(self) -> "Dataset":
        """The files, which are read and fitted in memory, or else the workspace's tables."""
        from ..tasks.query.dataset import FileDataset, StoredDataset

        if not self.paths:
            return StoredDataset.of(self._stored.workspace)
        return FileDataset([file for path in self.paths for file in matching_files(path)], self.params, self.hints)

    @cached_property
    def _stored(self) -> "StoredCatalogue":
        """The workspace's fits. Flags that only files can take are refused."""
        from ..tasks.query.catalogue import StoredCatalogue

        if self.assignments or replace(self.hints, product=None, month=None).given():
            raise UsageError("--set and the hints apply to files: to change stored bands, use `strikeband run --set`")
        return StoredCatalogue(Workspace.open(self.workspace), self.params)

    @cached_property
    def _keys(self) -> list[FitKey]:
        """The fits asked for. If there are none, this raises and says why."""
        asked = self.model, self.hints.product, self.day
        if not self.paths and (keys := self._stored.matching(*asked)):
            return keys
        from ..tasks.query.choice import choose

        return choose(self._dataset, *asked)

    def snapshots(self, *, is_of_months: bool = False) -> "tuple[Snapshot, ...]":
        """Return the fits asked for, and say if they rest on a stand-in or are out of date.

        They hold every month. Unless the answer `is_of_months`, `--month` can only say what a file holds.
        """
        from ..tasks.query.choice import snapshots_of, warn_of_fallback_rate

        if self.hints.month and not (self.paths or is_of_months):
            raise UsageError("--month says what a file holds: choose the months with --period")
        snapshots = snapshots_of(self._dataset, self._keys)
        if self.paths:
            warn_of_fallback_rate(snapshots, self.params)
        self._announce([row for each in snapshots for row in each.fits])
        return snapshots

    def chosen(self) -> "tuple[Dataset, list[FitKey]]":
        """Return the data and the fits asked for, and say what `snapshots` would, with no stored day rebuilt."""
        if self.paths:
            self.snapshots()
        else:
            self._announce([row for key in self._keys for row in self._dataset.fit_rows(key[:2], key[2])[0]])
        return self._dataset, self._keys

    def bands(self, level: float | None) -> list[Row]:
        """Return the stored bands. For files, or a level that is not stored, work them out from the fits."""
        if not self.paths and (stored := self._stored.bands(self._keys, self.hints.month, level).dicts()):
            self._announce(stored)
            return stored
        from ..tasks.query.choice import month_bands

        return month_bands(self.snapshots(is_of_months=True), self.params, level, self.hints.month)

    def _announce(self, rows: list[Row]) -> None:
        """Say if an answer's rows are from free data, or are stored and out of date."""
        proxy.announce(rows, lambda key, model: self._dataset.fit_rows(key, model), is_default=self.model is None)
        if not self.paths:
            models = {row["model"] for row in rows}
            warn_if_behind(self._stored.workspace, models.pop() if len(models) == 1 else "all")
