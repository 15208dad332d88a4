"""Decide which bands and fits a report shows: a standing publication's where there is one, or else the stored ones."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from operator import itemgetter

from ...models.bands.flags import blocking, split_flags
from ...sql import read_sql
from ..calibrate.market_data import DayKey
from ..query.choice import FitKey
from ..query.dataset import Dataset
from ..query.queries import Row
from ..query.snapshot import Snapshot
from ..storage.database import Database
from ..storage.tables import TABLES
from .published import Published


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

    def bands(self, snapshot: Snapshot, levels: Sequence[float]) -> list[Row]:
        """Return the shown months' bands at these levels: as stored or published, or else worked out from the fit."""
        held = self.rows((snapshot.day.trade_date, snapshot.day.product.code), snapshot.model)
        months, lacking = {row["contract_month"] for row in held}, set(levels) - {row["level"] for row in held}
        more = snapshot.bands(sorted(lacking)) if lacking else []
        rows = [row for row in (*held, *more) if row["level"] in levels and row["contract_month"] in months]
        return sorted(rows, key=lambda row: (row["contract_month"], row["level"]))
