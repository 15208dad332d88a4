"""Decide which bands and fits a report shows: a standing publication's where there is one, or else the stored ones."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter

from ...core.messages import few, warn
from ...core.workspace import PUBLICATIONS, Workspace
from ...models.bands.flags import blocking, flag_words, split_flags
from ...models.errors import StrikebandError
from ...models.fits.registry import EIA
from ...models.market.calendar import first_day
from ...sql import read_sql
from ..audit.evidence import of_workspace
from ..audit.inputs import in_months
from ..query.catalogue import DayKey
from ..query.changes import SPANS, Changes
from ..query.dataset import Dataset, StoredDataset
from ..query.queries import FitKey, Row
from ..query.snapshot import Snapshot
from ..storage.database import Database
from ..storage.tables import TABLES
from ..versioning.publication import BANDS_JSON, TOLERANCE, Manifest, how_to_restore, manifests, sha256, standing

# Bounds that agree this closely come from the same fit.
SAME = 1e-12
MOST_MONTHS_NAMED = 6


@dataclass(frozen=True)
class Published:
    """One product's part of a standing publication.

    `differs` is true if the stored fit no longer gives these bands. `own` is then the fit that did, if it was
    recovered. `fits` are the rows of whichever fit gives the bands, for all its months.
    """

    id: str
    manifest: Manifest
    product: str
    bands: Sequence[Row]
    fits: Sequence[Row] = ()
    differs: bool = False
    own: Snapshot | None = None

    @property
    def key(self) -> FitKey:
        """The trade date, product and model."""
        return self.manifest.trade_date, self.product, self.manifest.model

    @property
    def withheld(self) -> dict[str, str]:
        """The reason for each month that was withheld."""
        own = (entry for entry in self.manifest.withheld if entry.product == self.product)
        return {entry.contract_month: flag_words(entry.flags) or entry.reason for entry in own}

    @property
    def levels(self) -> list[float]:
        """The confidence levels that were published."""
        return sorted({row["level"] for row in self.bands})

    def remarks(self) -> Iterator[str]:
        """Yield a sentence on each of: the months left out, what it corrects, and a stored fit that now differs."""
        entry = self.manifest.products[self.product]
        if entry.last_month:
            yield f"The publication ends at {first_day(entry.last_month):%b %Y}."
        if months := [f"{first_day(month):%b %Y}" for month in self.withheld]:
            yield f"Withheld: {few(months, MOST_MONTHS_NAMED)}."
        if self.correction:
            yield self.correction
        if self.differs:
            version = f"it was published with the parameters of production version {entry.production_version}"
            cause = "its data or settings have changed since" if entry.stored else version
            yield f"The workspace’s present fit differs: {cause}."

    @property
    def correction(self) -> str:
        """A sentence that names the publications that this one corrects, with the reason, or else nothing."""
        old, note = " and ".join(self.manifest.corrects), self.manifest.note.rstrip(".")
        return old and f"Publication {self.id} of {self.manifest.trade_date} corrects {old}{note and ': '}{note}."

    def for_page(self) -> dict[str, object]:
        """Return what the page says of the publication."""
        facts = {"id": self.id, "levels": self.levels, "differs": self.differs, "correction": self.correction}
        return facts | {"trade_date": self.key[0], "model": self.manifest.model, "remarks": list(self.remarks())}

    def asked_fits(self, fits: Sequence[Row]) -> list[Row]:
        """Keep the rows of `fits` for the months that were neither cut off nor withheld."""
        return in_months(fits, self.manifest.products[self.product].last_month, self.withheld)

    def shown_fits(self) -> list[Row]:
        """Return a row of `fits` for each month, in which only the published months count as fitted."""
        key = dict(zip(("trade_date", "product", "model"), self.key, strict=True))
        fitted = {fit["contract_month"]: fit for fit in self.fits}
        left_out = {"status": "unpublished", "reason": f"not among the months of {self.id}", "flags": ""}
        rows = {month: fit | left_out if fit["status"] == "ok" else fit for month, fit in fitted.items()}
        for month, why in self.withheld.items():
            said = {"contract_month": month, "status": "withheld", "reason": f"withheld from {self.id} ({why})"}
            rows[month] = rows.get(month, key) | said
        # A band of `eia` holds an average, so the day's own price is lost with its fit.
        lost = {"status": "ok"} | ({"futures": None} if self.manifest.model == EIA else {})
        for band in self.bands:
            rows[band["contract_month"]] = fitted.get(band["contract_month"], band | lost)
        return list(rows.values())


def find_published(database: Database, days: Collection[DayKey]) -> dict[FitKey, Published]:
    """Return the standing publications of these dates and products, each compared with the stored fit."""
    found = {each.key: each for each in _standing(database.workspace, days)}
    stored: dict[str, defaultdict[FitKey, list[Row]]] = {"bands": defaultdict(list), "fits": defaultdict(list)}
    names = [f"{code} {day} {model}" for day, code, model in found]
    for table, rows in stored.items() if found else ():
        for row in database.query(read_sql("report/stored_rows.sql").format(table=table), names).dicts():
            rows[row["trade_date"], row["product"], row["model"]].append(row)
    return {key: _compared(each, stored["bands"][key], stored["fits"][key]) for key, each in found.items()}


def _standing(workspace: Workspace, days: Collection[DayKey]) -> Iterator[Published]:
    """Yield each product's part of the standing publications, oldest first, and raise if their bands are damaged."""
    every = manifests(workspace)
    for name, products in standing(every).items():
        manifest, path = every[name], workspace / PUBLICATIONS / name / BANDS_JSON
        if wanted := [code for code in products if (manifest.trade_date, code) in days]:
            data = path.read_bytes() if path.is_file() else b""
            if sha256(data) != manifest.files[BANDS_JSON]:
                raise StrikebandError(f"publication {name}: {BANDS_JSON} is missing or altered: {how_to_restore(name)}")
            bands = json.loads(data)
            for code in wanted:
                yield Published(name, manifest, code, [row for row in bands if row["product"] == code])


def _compared(published: Published, bands: Sequence[Row], fits: Sequence[Row]) -> Published:
    """Attach the stored fit if it still gives the published bands, and otherwise mark the difference."""
    stored = _matching(published.bands, bands, SAME)
    if stored is None:
        return replace(published, differs=True)
    # Release 0.1.0 published no checks against the market, and those of the same bands serve.
    rows = [row if "usable" in row else same for row, same in zip(published.bands, stored, strict=True)]
    return replace(published, bands=rows, fits=fits)


def _matching(published: Sequence[Row], others: Sequence[Row], tolerance: float) -> list[Row] | None:
    """Return the row of `others` for each published band, or None if any is missing or has other numbers."""
    known = {(row["contract_month"], row["level"]): row for row in others}
    found = [known.get((row["contract_month"], row["level"]), {}) for row in published]
    is_same = all(
        other and math.isclose(row[name], other[name], rel_tol=tolerance, abs_tol=tolerance)
        for row, other in zip(published, found, strict=True)
        for name in ("futures", "lower", "upper")
    )
    return found if is_same else None


def with_own_fit(workspace: Workspace, published: Published) -> Published:
    """Attach the fit behind a publication, from its pinned tables or its source files.

    If it cannot be recovered, or this release draws other bands from it, warn and attach nothing.
    """
    day, code, model = published.key
    try:
        evidence = of_workspace(workspace, published.id).require_intact()
        with evidence.tables(code) as store:
            own = StoredDataset(store, evidence.params(code)).snapshot((day, code), model)
        if _matching(published.bands, own.bands(published.levels), TOLERANCE):
            return replace(published, fits=own.fits, own=own)
        why = f"this release draws other bands from it: see `strikeband audit {published.id} --verify`"
    except StrikebandError as error:
        why = str(error)
    warn(f"the report has the bands of {published.id} for {code}, but not the fit behind them, since {why}")
    return published


def _show_published(database: Database, published: Collection[Published]) -> None:
    """On this connection, replace the stored rows of `bands` and `fits` with the published ones."""
    tables = {
        "bands": [row for each in published for row in each.bands],
        "fits": [row for each in published for row in each.shown_fits()],
    }
    for table, rows in tables.items():
        structure = json.dumps([dict(column.split() for column in TABLES[table].column_definitions)])
        load = read_sql("report/load_published.sql").format(table=table, structure=structure)
        database.query(load, json.dumps(rows, default=str))
        database.query(read_sql("report/shown.sql").format(table=table))


class Shown:
    """Each day's fits and bands. A model's rows come either from a publication or from the tables, never both."""

    def __init__(self, database: Database, dataset: Dataset, published: Mapping[FitKey, Published]) -> None:
        self.database, self.dataset, self.published = database, dataset, published
        _show_published(database, published.values())
        # The page and each export ask for every model in turn, so a day is read once for them all.
        self._by_model, self.snapshot = cache(self._read_by_model), cache(self._snapshot)

    def _read_by_model(self, table: str, key: DayKey) -> dict[str, list[Row]]:
        sql = read_sql("report/rows_of_day.sql").format(table=table, order=", level" if table == "bands" else "")
        rows = self.database.query(sql, key[1], key[0]).dicts()
        return {"all": rows} | {model: list(own) for model, own in groupby(rows, itemgetter("model"))}

    def fitted_models(self, key: DayKey) -> list[str]:
        """List the models that show at least one fitted month on a day."""
        return sorted({fit["model"] for fit in self._by_model("fits", key)["all"] if fit["status"] == "ok"})

    def rows(self, key: DayKey, model: str) -> list[Row]:
        """Return the stored or published rows of `bands`.

        Release 0.1.0 did not check its bands, so one of those is unusable if a flag blocks, and otherwise unknown.
        """
        rows = list(self._by_model("bands", key).get(model, ()))
        also = self.dataset.params.bands.block
        for row in rows:
            if row["usable"] is None and blocking(split_flags(row["flags"]), row["model"], also):
                row["usable"] = False
        return rows

    def _snapshot(self, key: DayKey, model: str) -> Snapshot:
        """Return the fit behind a model's bands, which has no months if it was not recovered.

        It keeps any months that were not published, since a band is checked against its neighbours.
        """
        published, past = self.published.get((*key, model)), self.dataset.futures[key[1]]
        if published and published.own:
            return replace(published.own, past=past)
        fits = published.fits if published else self._by_model("fits", key).get(model, [])
        parameters = self._by_model("parameters", key).get(model, []) if fits else []
        return Snapshot(self.dataset.day(key), model, fits, parameters, past, self.dataset.params.bands)

    def bands(self, key: DayKey, model: str, levels: Collection[float]) -> list[Row]:
        """Return the shown months' bands at these levels: as stored or published, or else worked out from the fit."""
        held = self.rows(key, model)
        months, lacking = {row["contract_month"] for row in held}, set(levels) - {row["level"] for row in held}
        more = self.snapshot(key, model).bands(sorted(lacking)) if held and lacking else []
        rows = [row for row in (*held, *more) if row["level"] in levels and row["contract_month"] in months]
        return sorted(rows, key=lambda row: (row["contract_month"], row["level"]))


def recent_moves(
    dataset: Dataset, key: FitKey, published: Iterable[Published], level: float | None = None, month: str | None = None
) -> list[Row]:
    """Return the rows of `changes` for one month or all, each with its `span`. Published bands come before stored."""
    day, code, model = key
    bands = [band for each in published if each.differs and each.key[1:] == key[1:] for band in each.bands]
    found = Changes(dataset, code, model, (date.min, day), level, bands)
    return [
        {"span": name} | row
        for span, name in SPANS.items()
        if (start := found.start(day, span))
        for each in found.months(day)
        if month in (None, each)
        for row in found.moves(start, day, each)
    ]
