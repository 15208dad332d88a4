"""Measure how far new, corrected or withdrawn files have moved a publication's bands."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from ...core.messages import few
from ...core.params import AVERAGE_KEYS, Params
from ...core.params_file import ParamsFile
from ..calibrate.freshness import inputs_changed
from ..ingest.archive import read_arrivals
from ..ingest.intake import INGEST_SECTIONS
from ..query.queries import Row
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY, MARKET_TABLES, TABLES
from ..versioning.lineage import present_code
from ..versioning.publication import Publication
from .averages import average_rows
from .compare import Move, by_band, move_between
from .drafts import with_settings
from .inputs import Target, arrivals_behind, arrivals_implying_rates, giving, rows_between, rows_on
from .replay import replay


class Reviser:
    """A comparison of one product of a publication with what today's files give under the same settings.

    `original` are the arrivals that it was made from, and `now` those that it would be made from today.
    """

    def __init__(self, store: Store, stated: ParamsFile, publication: Publication, product: str) -> None:
        manifest, old = publication.manifest, publication.params(product)
        self.store, self.target = store, Target(manifest.trade_date, product, manifest.model)
        self.bands, self.averages = publication.bands_of(product), publication.averages_of(product)
        self.original = manifest.products[product].arrivals
        settings = self._settings(old)
        is_same = manifest.model in stated.params.models and settings == self._settings(stated.params)
        # After an `ingest` with no `run`, the stored bands know nothing of the files that came or went.
        self.is_stored = is_same and not inputs_changed(store.workspace)
        self.params = (stated if is_same else with_settings(stated, settings, manifest.model)).params
        self.params = self.params.model_copy(update={"average": old.average})
        readings = [params.model_dump(include=INGEST_SECTIONS) for params in (old, self.params)]
        self.is_same_method = readings[0] == readings[1] and manifest.code == present_code(manifest.model)
        self.log = {entry.arrival: entry for entry in read_arrivals(store)}
        # A later release may read further back. A file that was there and went unread then is no revision.
        newest = 0 if self.is_same_method else max(self.original, default=0)
        behind = (entry.arrival for entry in arrivals_behind(store, self.target, self.params))
        self.now = [number for number in behind if number in self.original or number > newest]

    def _settings(self, params: Params) -> dict[str, Any]:
        """Return the parameters of the fits, with the keys of the product that only its averages read."""
        settings, code = self.target.settings(params), self.target.product
        settings["products"][code] |= params.products[code].model_dump(include=AVERAGE_KEYS)
        return settings

    def revision(self, accepted: Sequence[int] | None = None) -> Move:
        """Say how the files have changed since publication, or since the `accepted` ones, and whether it matters.

        It matters if a bound moves by half an option tick or is lost, and not through late rates or newer code.
        """
        before = self.original if accepted is None else accepted
        if set(before) == set(self.now):
            return Move()
        late = self.late_rates(before)
        if {*before, *late} == set(self.now):
            cause = f"rates came late in {self._names(late)}"
            if not (self.is_stored and self.is_same_method):
                return Move(cause)
            move = self._move(self.bands, self.target.rows(self.store, "bands"))
            return Move(f"{cause}, and {move.text}", move.size)
        now = self._answers(self.store) if self.is_stored else self._replayed(self.now)
        then = cache(lambda: self._replayed({*before, *late}))
        move = self._move(self.bands, now)
        if move.matters and (late or accepted is not None or not self.is_same_method):
            move = replace(move, matters=self._move(self.bands, now, then()).matters)
        # Averages also read settles that no band does. Both sides are worked out anew, by the same method.
        if not move.matters and self._move(self.averages, now).matters:
            of_averages = self._move(self.averages, now, then())
            move = replace(of_averages, text=f"among its averages {of_averages.text}") if of_averages.matters else move
        added, dropped = set(self.now) - {*self.original, *late}, set(self.original) - set(self.now)
        causes = [f"{self._names(added)} came in"] if added else []
        gone = [number for number in dropped if self.log[number].withdrawn]
        verb = "was" if len({self.log[number].file for number in gone}) == 1 else "were"
        causes += [f"{self._names(gone)} {verb} withdrawn"] if gone else []
        return replace(move, text=f"{', '.join(causes) or 'its files changed'}, and {move.text}")

    def is_revised_since(self, before: Collection[int]) -> bool:
        """Tell whether anything but late rates has come or gone since these were the files."""
        return {*before, *self.late_rates(before)} != set(self.now)

    def late_rates(self, before: Collection[int]) -> set[int]:
        """Return the files since `before` that give the model only rates, and revise none that it had."""
        if not (added := set(self.now) - set(before)):
            return added
        firsts, until = self.target.first_dates(self.params), (self.target.trade_date, self.target.product)
        quoting = {number for name in MARKET_TABLES for number in giving(self.store, name, firsts[name], *until)}
        rates = [
            (tuple(row[name] for name in (*TABLES["rates"].key, "source")), row["arrival"])
            for table in (TABLES["rates"], TABLES["rates"].superseded)
            for row in rows_between(self.store, table, firsts["rates"], *until).to_pylist()
        ]
        had = {key for key, number in rates if number in before}
        revising = {number for key, number in rates if key in had}
        implying = arrivals_implying_rates(self.store, self.target, self.params)
        with_rates = {number for _, number in rates} | (implying if implying.isdisjoint(before) else set())
        return (added & with_rates) - quoting - revising

    def _answers(self, store: Store) -> list[Row]:
        """Return the bands in a store, and the averages that its fits of the published months give."""
        bands = self.target.rows(store, "bands")
        if not self.averages or not bands:
            return bands
        months = {row["contract_month"] for row in self.bands}
        whole = self.target.snapshot(store, self.params)
        fits = [fit for fit in whole.fits if fit["status"] != "ok" or fit["contract_month"] in months]
        return bands + average_rows(replace(whole, fits=fits), self.params, quietly=True)

    def _replayed(self, numbers: Collection[int]) -> list[Row]:
        if not numbers:
            return []
        with replay([self.target], self.params, [self.log[each] for each in sorted(numbers)], self.store.path) as aside:
            return self._answers(aside)

    def _names(self, numbers: Iterable[int]) -> str:
        return few(list(dict.fromkeys(self.log[number].file for number in sorted(numbers))), 3)

    def _move(self, published: list[Row], after: list[Row], before: list[Row] | None = None) -> Move:
        """Measure the move of the published bands or averages to `after`, from their values in any `before`."""
        options, keys = self.params.products[self.target.product].options, by_band(published)
        months = rows_on(self.store, AT_THE_MONEY, self.target.trade_date, self.target.product)
        ticks = {row["contract_month"]: options[row["symbol"]].tick for row in months if row["symbol"] in options}
        start = published if before is None else [row for key, row in by_band(before).items() if key in keys]
        return move_between(start, after, ticks, min(option.tick for option in options.values()))
