"""Freeze the bands for average prices with a publication, read them back, and show the working behind them."""

import math
from collections.abc import Iterator, Sequence

from ...core.messages import counted, warn
from ...core.params import Params
from ...core.workspace import Workspace
from ...models import paths
from ...models.bands.flags import flag_text
from ...models.errors import StrikebandError
from ...models.market.periods import Period
from ...models.paths.prices import PATHS, SEED, average_price
from ...models.paths.schedule import Schedule
from ..query.averages import COLUMNS, band_rows, schedule_of, usual_schedules
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.spreadsheet import csv_text
from ..versioning.publication import AVERAGES_CSV, AVERAGES_JSON, Publication, as_json, read_publication
from .evidence import Evidence, Sections
from .explain import Step, tabulated


def average_rows(snapshot: Snapshot, params: Params, *, quietly: bool = False) -> list[Row]:
    """Return the averages that go with a product's published fits, warning of any named period that has none."""
    found, faults = usual_schedules(snapshot, params)
    for fault in () if quietly else faults:
        warn(f"left out of the publication: {fault}")
    return band_rows(snapshot, found, params, params.bands.levels)


def average_files(rows: Sequence[Row], columns: Sequence[str] = COLUMNS) -> dict[str, bytes]:
    """Encode averages as a publication's two files, by name."""
    table = csv_text(columns, [[row[name] for name in columns] for row in rows])
    return {AVERAGES_CSV: table.encode(), AVERAGES_JSON: as_json(rows)}


def published_averages(workspace: Workspace, name: str, product: str) -> list[Row] | None:
    """Read one product's averages from a publication, or None if its release had none. Raise if they are damaged."""
    publication = read_publication(workspace, name)
    if AVERAGES_JSON in publication.faults():
        publication.require_intact()
    return publication.averages_of(product) if AVERAGES_JSON in publication.manifest.files else None


def has_averages(publication: Publication, snapshot: Snapshot, params: Params) -> bool:
    """Tell whether a publication already has the averages of these fits. One from before averages needs none."""
    if AVERAGES_JSON not in publication.manifest.files:
        return True
    own = publication.averages_of(snapshot.day.product.code)
    if publication.manifest.averages_revision == paths.REVISION:
        return as_json(own) == as_json(average_rows(snapshot, params, quietly=True))
    # The forward is the same by any method.
    now = {str(each.period): each.forward for each in usual_schedules(snapshot, params)[0]}
    return all(math.isclose(row["forward"], now.get(row["period"], math.nan)) for row in own)


def explain_average(evidence: Evidence, product: str, period: Period, level: float | None) -> Sections:
    """Tabulate one published average, the contracts and fixed days that it is made of, and its arithmetic."""
    rows = evidence.averages_of(product)
    chosen = [row for row in rows if row["period"] == str(period) and level in (None, row["level"])]
    if not chosen:
        held = ", ".join(dict.fromkeys(f"{row['period']} at {row['level']:g}" for row in rows)) or "none"
        raise StrikebandError(f"the publication has no such average of {product}: it has {held}")
    band, params = max(chosen, key=lambda row: row["level"]), evidence.params(product)
    with evidence.tables(product) as store:
        schedule = schedule_of(evidence.snapshot(store, product), period)
    contracts = [
        {"days": days, "month": each.month, "price": each.price, "last_trade_days": each.last_trade}
        | {"expiry_days": each.horizon, "fits": ",".join(each.fits), "flags": flag_text(each.flags)}
        for each, days in schedule.contracts.items()
    ]
    return {"average": [band]} | tabulated(evidence, band, {"contracts": contracts}, _steps(schedule, band, params))


def _steps(schedule: Schedule, band: Row, params: Params) -> Iterator[Step]:
    """Yield the steps of an average by today's method, which need not be the one that published it."""
    settings, days = params.average, counted(len(schedule.days), "day")
    if len(schedule.fixed):
        yield "fixed", f"the sum of the settles that are past: {len(schedule.fixed)} of {days}", schedule.fixed.sum()
    yield "forward", f"the mean of the settles and futures prices over {days} ({schedule.settle})", schedule.forward
    if not schedule.coming:
        return
    factors = f"decay {settings.decay:g}, near_weight {settings.near_weight:g}, correlation {settings.correlation:g}"
    yield "paths", f"drawn from the contracts' fits by today's method, with seed {SEED}, {factors}", PATHS
    bounds = average_price(schedule, settings).band(band["level"])
    for name, side, bound in zip(("lower", "upper"), ("below", "above"), bounds, strict=True):
        yield name, f"the price that {50 * (1 - band['level']):g}% of the paths' averages lie {side}", bound
