"""Find the publications that stand for a report's dates, and the fits behind them."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.messages import warn
from ...core.workspace import PUBLICATIONS, Workspace
from ...models.bands.flags import flag_words
from ...models.errors import StrikebandError
from ...models.fits.registry import EIA
from ...models.market.calendar import first_day
from ...sql import read_sql
from ..audit.evidence import of_workspace
from ..audit.inputs import up_to
from ..calibrate.market_data import DayKey
from ..query.choice import FitKey
from ..query.dataset import StoredDataset
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.database import Database
from ..versioning.publication import BANDS_JSON, TOLERANCE, Manifest, how_to_restore, manifests, sha256, standing
from ..versioning.publication import Publication as Files

WITHHELD, LEFT_OUT = "withheld", "unpublished"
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
            more = len(months) - MOST_MONTHS_NAMED
            yield f"Withheld: {', '.join(months[:MOST_MONTHS_NAMED])}" + (f" and {more} more." if more > 0 else ".")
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

    def asked_fits(self, fits: Sequence[Row]) -> list[Row]:
        """Keep the rows of `fits` for the months that were neither cut off nor withheld."""
        asked = up_to(self.manifest.products[self.product].last_month, fits)
        return [fit for fit in asked if fit["contract_month"] not in self.withheld]

    def shown_fits(self) -> list[Row]:
        """Return a row of `fits` for each month, in which only the published months count as fitted."""
        key = dict(zip(("trade_date", "product", "model"), self.key, strict=True))
        rows = {fit["contract_month"]: fit for fit in self.fits}
        for month, fit in rows.items():
            if fit["status"] == "ok":
                rows[month] = fit | {"status": LEFT_OUT, "reason": f"not among the months of {self.id}", "flags": ""}
        for month, why in self.withheld.items():
            said = {"contract_month": month, "status": WITHHELD, "reason": f"withheld from {self.id} ({why})"}
            rows[month] = rows.get(month, key) | said
        fitted = {fit["contract_month"]: fit for fit in self.fits}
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
            bands = Files(name, {BANDS_JSON: data}).bands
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
    known: Mapping[tuple[str, float], Row] = {(row["contract_month"], row["level"]): row for row in others}
    found = []
    for row in published:
        other = known.get((row["contract_month"], row["level"]))
        if other is None or not all(
            math.isclose(row[name], other[name], rel_tol=tolerance, abs_tol=tolerance)
            for name in ("futures", "lower", "upper")
        ):
            return None
        found.append(other)
    return found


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
