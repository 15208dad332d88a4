"""Measure the move between two sets of bands, and split it into data, parameters and code by changing one at a time.

    A --code--> A's data and parameters today --data--> B's data --parameters--> B's too --code--> B

The trade date counts as data, and the choice of model as a parameter. The three parts add up to the whole move.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

from ...core import params_file
from ...core.messages import counted, few
from ...core.params import Params
from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from ..ingest.archive import Arrival
from ..ingest.intake import INGEST_SECTIONS
from ..query.queries import Row
from ..storage.mlflow_store import mlflow_errors
from ..versioning.lineage import present_code
from ..versioning.pin import PinnedStore
from ..versioning.publication import ID, TOLERANCE, CodeVersion
from .evidence import of_workspace
from .inputs import Target, arrivals_behind
from .replay import replay

COLUMNS = ("product", "contract_month", "level", "bound", "a", "b", "change", "data", "parameters", "code", "note")
BandKey = tuple[str, str, float]


@dataclass(frozen=True)
class Move:
    """How one set of bands differs from another: in words, by the largest move of a bound, and whether any counts."""

    text: str = ""
    size: float | None = None
    matters: bool = False


def by_band(rows: Sequence[Row]) -> dict[BandKey, Row]:
    """Index bands by product, contract month and level. An average's period takes the place of the month."""
    subjects = (row.get("contract_month") or f"the average of {row['period']}" for row in rows)
    return {(row["product"], subject, row["level"]): row for row, subject in zip(rows, subjects, strict=True)}


def move_between(before: Sequence[Row], after: Sequence[Row], ticks: dict[str, float], other_tick: float) -> Move:
    """Describe how the bounds in `before` have moved or been lost. `ticks` gives option ticks by contract month."""
    old, new = by_band(before), by_band(after)
    moves = [
        (abs(new[key][bound] - row[bound]), key, bound)
        for key, row in old.items()
        if key in new
        for bound in ("lower", "upper")
    ]
    large = sum(size >= ticks.get(key[1], other_tick) / 2 for size, key, _ in moves)
    lost = {key[1] for key in old if key not in new}
    parts = [f"{len(lost)} of its {counted(len({key[1] for key in old}), 'month')} lost their bands"] if lost else []
    largest = max((size for size, _, _ in moves), default=0.0)
    if large:
        _, key, bound = max(moves)
        parts.append(
            f"{large} of its {counted(2 * len(old), 'bound')} moved by up to {largest:.4f} (the {100 * key[2]:g}% "
            f"{bound} bound of {key[1]}, from {old[key][bound]:.4f} to {new[key][bound]:.4f})"
        )
    return Move(" and ".join(parts) or f"no bound moved by more than {largest:.2g}", largest, bool(parts))


def move_beyond_rounding(before: Sequence[Row], after: Sequence[Row]) -> Move:
    """Describe the bounds that have moved by more than another processor's rounding could move them."""
    scale = max((abs(row["upper"]) for row in before), default=1.0)
    return move_between(before, after, {}, 2 * TOLERANCE * max(scale, 1.0))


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
        found = of_workspace(workspace, reference).require_intact()
        store, code = PinnedStore(workspace, found.manifest.pins), found.manifest.code
        return {
            product: Side(found.target(product), found.params(product), store, code, found.bands_of(product))
            for product in found.manifest.products
        }
    from ..tracking.registry import Registry

    with mlflow_errors(f"{reference} cannot be read"):
        registry = Registry(workspace)
        fit = registry.stored_fit(registry.find(reference))
    target = Target(date.fromisoformat(fit.trade_date), fit.product, fit.model)
    params = params_file.from_text(fit.params).params
    return {fit.product: Side(target, params, PinnedStore(workspace, fit.pins), CodeVersion(**fit.code), fit.bands)}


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
