"""Freeze the bands for average prices with a publication, show the working behind them, and recompute them."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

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
from ..storage.store import Store
from ..versioning.publication import Publication, as_json, read_publication
from .evidence import Evidence
from .market_check import flag_rows

AVERAGES_CSV, AVERAGES_JSON = "averages.csv", "averages.json"
# The paths are seeded, but another processor or SciPy may draw others. Between seeds, the bounds of real averages moved
# by up to 0.001 / √(1 − level) of their band's width.
SAMPLING_ERROR = 0.0015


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


def averages_of(publication: Publication, product: str | None = None) -> list[Row] | None:
    """Return a publication's averages, or None if it was made by a release that had none."""
    if AVERAGES_JSON not in publication.manifest.files:
        return None
    return [row for row in json.loads(publication.files[AVERAGES_JSON]) if product in (None, row["product"])]


def disagreements(publication: Publication) -> Iterator[str]:
    """Yield a sentence if a publication's CSV of averages is not what its JSON gives."""
    rows, table = averages_of(publication), publication.files.get(AVERAGES_CSV, b"")
    # An earlier release wrote fewer columns.
    columns = [name for name in COLUMNS if name.encode() in table]
    if rows is not None and average_files(rows, columns)[AVERAGES_CSV] != table:
        yield f"{AVERAGES_CSV} disagrees with {AVERAGES_JSON}"


def published_averages(workspace: Workspace, name: str, product: str) -> list[Row] | None:
    """Read one product's averages from a workspace's publication, raising if their file is damaged."""
    publication = read_publication(workspace, name)
    if AVERAGES_JSON in dict(publication.faults()):
        publication.require_intact()
    return averages_of(publication, product)


def is_by_todays_method(publication: Publication) -> bool:
    """Tell whether the installed code works out averages as the code that made a publication did."""
    return publication.manifest.averages_revision == paths.REVISION


def has_averages(publication: Publication, snapshot: Snapshot, params: Params) -> bool:
    """Tell whether a publication already has the averages of these fits. One from before averages needs none."""
    if (own := averages_of(publication, snapshot.day.product.code)) is None:
        return True
    if is_by_todays_method(publication):
        return as_json(own) == as_json(average_rows(snapshot, params, quietly=True))
    # The forward is the same by any method.
    now = {str(each.period): each.forward for each in usual_schedules(snapshot, params)[0]}
    return all(math.isclose(row["forward"], now.get(row["period"], math.nan)) for row in own)


def sampling_error(row: Row) -> float:
    """Return how far another draw of the paths may move an average's bounds."""
    return float(SAMPLING_ERROR / math.sqrt(1 - row["level"]) * (row["upper"] - row["lower"]))


def as_bands(rows: Iterable[Row]) -> list[Row]:
    """Give each average a name in the place of a contract month, so that it can be compared as a band is."""
    return [row | {"contract_month": f"the average of {row['period']}"} for row in rows]


def published_snapshot(evidence: Evidence, store: Store, product: str) -> Snapshot:
    """Return a product's fits in `store`, for just the months that were published."""
    whole = evidence.target(product).snapshot(store, evidence.params(product))
    return replace(whole, fits=evidence.published_rows(product, whole.fits))


def recomputed_averages(evidence: Evidence, store: Store, product: str) -> list[Row]:
    """Work out a product's averages again from the fits in `store`, if the publication has averages."""
    if averages_of(evidence.publication) is None or not evidence.target(product).rows(store, "fits"):
        return []
    rows = average_rows(published_snapshot(evidence, store, product), evidence.params(product), quietly=True)
    return list(json.loads(as_json(rows)))


def explain_average(evidence: Evidence, product: str, period: Period, level: float | None) -> dict[str, list[Row]]:
    """Tabulate one published average, the contracts and fixed days that it is made of, and its arithmetic."""
    rows = averages_of(evidence.publication, product) or []
    chosen = [row for row in rows if row["period"] == str(period) and level in (None, row["level"])]
    if not chosen:
        held = ", ".join(dict.fromkeys(f"{row['period']} at {row['level']:g}" for row in rows)) or "none"
        raise StrikebandError(f"the publication has no such average of {product}: it has {held}")
    band, params = max(chosen, key=lambda row: row["level"]), evidence.params(product)
    with evidence.tables(product) as store:
        schedule = schedule_of(published_snapshot(evidence, store, product), period)
    contracts = [
        {"days": days, "month": each.month, "price": each.price, "last_trade_days": each.last_trade}
        | {"expiry_days": each.horizon, "fits": ",".join(each.fits), "flags": flag_text(each.flags)}
        for each, days in schedule.contracts.items()
    ]
    steps = [dict(zip(("step", "working", "value"), step, strict=True)) for step in _steps(schedule, band, params)]
    return {
        "average": [band],
        "flags": flag_rows(band, evidence.blocking(band)),
        "contracts": contracts,
        "arithmetic": steps,
    }


def _steps(schedule: Schedule, band: Row, params: Params) -> Iterator[tuple[str, str, float]]:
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
