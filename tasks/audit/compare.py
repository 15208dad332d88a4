"""Splits the move between two sets of bands into data, parameters and code, by changing one at a time.

    A --code--> A's data and parameters today --data--> B's data --parameters--> B's too --code--> B

The trade date counts as data, and the choice of model as a parameter. The three parts add up to the whole move.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from ...core import params_file
from ...core.messages import few
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..ingest.archive import Arrival
from ..ingest.intake import INGEST_SECTIONS
from ..model_flavor import StoredFit
from ..query.queries import Row
from ..storage.mlflow_store import mlflow_errors
from ..versioning.lineage import present_code
from ..versioning.pinned import PinnedStore
from ..versioning.publication import ID, CodeVersion
from . import evidence
from .inputs import Target, arrivals_behind
from .moves import by_band
from .replay import replay

COLUMNS = ("product", "contract_month", "level", "bound", "a", "b", "change", "data", "parameters", "code", "note")


@dataclass(frozen=True)
class Side:
    """One side of a comparison: a product's bands, with the data, parameters and code that made them."""

    target: Target
    params: Params
    store: PinnedStore
    code: CodeVersion
    bands: list[Row]

    @cached_property
    def settings(self) -> dict[str, str]:
        """The model's name and the parameters that affect these bands, as text by dotted key."""
        reading = self.params.model_dump(mode="json", include=INGEST_SECTIONS - {"products"})
        return dict(params_file.flattened({"model": self.target.model} | reading | self.target.settings(self.params)))

    @cached_property
    def arrivals(self) -> list[Arrival]:
        """The ingested files that gave any row that the model could have read."""
        return arrivals_behind(self.store, self.target, self.params)

    @property
    def data(self) -> tuple[date, list[tuple[str, Any]]]:
        """The trade date and each source file's hash and hints, which are equal when two sides share their data."""
        return self.target.trade_date, [(entry.sha256, entry.hints) for entry in self.arrivals]

    def replayed(self) -> list[Row]:
        """Recompute the bands from the archived files with this release's code."""
        with replay([self.target], self.params, self.arrivals, self.store.path) as aside:
            return self.target.rows(aside, "bands")

    @cached_property
    def today(self) -> list[Row]:
        """The bands that this release gives for the same data and parameters, recomputed only if the code differs."""
        return self.bands if self.code == present_code(self.target.model) else self.replayed()


def sides(workspace: Workspace, reference: str) -> dict[str, Side]:
    """Load a side for each product of a publication id or of a model version such as `CL-eia/3`."""
    if ID.fullmatch(reference):
        found = evidence.of_workspace(workspace, reference)
        publication = found.publication.require_intact()
        store, code = PinnedStore(workspace, publication.manifest.pins), publication.manifest.code
        return {
            product: Side(found.target(product), found.params(product), store, code, publication.bands_of(product))
            for product in publication.manifest.products
        }
    from ..tracking.registry import Registry

    with mlflow_errors(f"{reference} cannot be read"):
        registry = Registry(workspace)
        fit = registry.stored_fit(registry.find(reference))
    return {fit.product: side_of(workspace, fit)}


def side_of(workspace: Workspace, fit: StoredFit) -> Side:
    """Return the side that a model version's fit makes."""
    target = Target(date.fromisoformat(fit.trade_date), fit.product, fit.model)
    params = params_file.from_text(fit.params).params
    return Side(target, params, PinnedStore(workspace, fit.pins), CodeVersion(**fit.code), fit.bands)


def compare(first: Mapping[str, Side], second: Mapping[str, Side]) -> tuple[list[Row], list[str]]:
    """Compare the products that both sets hold. Return a row for each bound, and a sentence for each difference."""
    if not (shared := [product for product in first if product in second]):
        raise StrikebandError(f"one holds {', '.join(first)} and the other {', '.join(second)}: compare one product")
    changes = [f"{product} is in only one of them" for product in sorted(first.keys() ^ second.keys())]
    rows: list[Row] = []
    for product in shared:
        changes += _changes(first[product], second[product])
        rows += _bounds(first[product], second[product])
    return rows, list(dict.fromkeys(changes))


def _changes(a: Side, b: Side) -> Iterator[str]:
    """Describe in words each difference in data, parameters and code."""
    if a.target.trade_date != b.target.trade_date:
        yield f"data: the trade date goes from {a.target.trade_date} to {b.target.trade_date}"
    for label, one, other in (("A", a, b), ("B", b, a)):
        theirs = {entry.arrival for entry in other.arrivals}
        if own := [f"{entry.file} ({entry.sha256[:8]})" for entry in one.arrivals if entry.arrival not in theirs]:
            yield f"data: only {label} reads {few(own)}"
    for key in a.settings | b.settings:
        if a.settings.get(key) != b.settings.get(key):
            yield f"parameters: {key} goes from {a.settings.get(key, 'none')} to {b.settings.get(key, 'none')}"
    then, now = (dict(params_file.flattened(side.code.model_dump())) for side in (a, b))
    if a.target.model != b.target.model:
        # Two models always have different code, and the choice between them is listed as a parameter.
        del now["models"]
    yield from (f"code: {key} goes from {then.get(key)} to {now[key]}" for key in now if then.get(key) != now[key])


def _bounds(a: Side, b: Side) -> Iterator[Row]:
    """Yield a row for each lower and upper bound, with its move split by cause where that is possible."""
    # B's data, with A's model and parameters.
    crossed = replace(b, target=replace(b.target, model=a.target.model), params=a.params)
    middle = b.today if a.settings == b.settings else a.today if crossed.data == a.data else crossed.replayed()
    steps = [by_band(rows) for rows in (a.bands, a.today, middle, b.today, b.bands)]
    for key in sorted(steps[0] | steps[-1]):
        for bound in ("lower", "upper"):
            first, start, between, end, last = (step[key][bound] if key in step else None for step in steps)
            row = dict.fromkeys(COLUMNS) | dict(zip(COLUMNS, (*key, bound, first, last), strict=False))
            if first is None or last is None:
                yield row | {"note": f"only in {'B' if first is None else 'A'}"}
            elif start is None or between is None or end is None:
                yield row | {"change": last - first, "note": "cannot be split: a step between gives no band"}
            else:
                code = (start - first) + (last - end)
                yield row | {"change": last - first, "data": between - start, "parameters": end - between, "code": code}
