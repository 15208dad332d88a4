"""Fit one side of a comparison to a product's days, in memory, by the same jobs as a run."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from ...models.bands.flags import blocking, split_flags
from ...models.distributions.base import Distribution
from ...models.fits.registry import model_type
from ...models.market.chain import Day, Terms
from ...models.market.history import History
from ...models.studies.head_to_head import BAND_COLUMNS, Answers, without_held_out
from ...models.studies.quotes import DistributionLookup
from ...models.studies.samples import FORECAST_KEY
from ..calibrate.market_data import atm_history
from ..calibrate.results import Job, Tables, at_the_money_rows
from ..query.dataset import StoredDataset
from ..query.snapshot import Snapshot
from ..storage.store import Store
from ..studies.data import FittedMonth, Key
from .contenders import Contender

# Runs jobs, and returns each one's rows.
Compute = Callable[[Sequence[Job]], list[Tables]]


class Refit:
    """One side's fits of a product, made a few days at a time and in order of date.

    `quoted` is every date that has quotes, and `dates` those to fit. The days, their rates and the history of
    at-the-money vols are all built with the side's own parameters. `reason` says why its latest failed fit failed, and
    `simulated` whether any fit read simulated data.
    """

    def __init__(
        self, contender: Contender, store: Store, product: str, quoted: Sequence[date], dates: Sequence[date]
    ) -> None:
        self.model, self.params, self.product = contender.model, contender.params, product
        self.dataset = StoredDataset(store, self.params)
        back = self.params.model(self.model).lookback.atm_days
        start = date.min if back is None else self.params.calendar_of(product).shift(dates[0], -back - 1)
        rows = at_the_money_rows(self.dataset.days(product, [day for day in quoted if start <= day <= dates[-1]]))
        self.history = History(self.dataset.futures[product], atm_history(rows, product))
        self.reason = "it has no month that the workspace's own settings read"
        self.simulated = False
        self._whole: dict[Key, FittedMonth] = {}
        self._bands: dict[Key, list[float]] = {}

    def answers(self, yardsticks: Sequence[Day], level: float, compute: Compute) -> Answers:
        """Fit these days whole and without their held-out strikes. The answers also cover the day before them."""
        days = list(self.dataset.days(self.product, [day.trade_date for day in yardsticks]))
        both = [*days, *(without_held_out(day, yardstick) for day, yardstick in zip(days, yardsticks, strict=True))]
        outputs = compute([Job.of(day, self.history, self.params, [self.model]) for day in both])
        last = max((day for day, _ in self._bands), default=None)
        self._whole = {key: fit for key, fit in self._whole.items() if key[0] == last}
        self._bands = {key: band for key, band in self._bands.items() if key[0] == last}
        thinned: dict[Key, FittedMonth] = {}
        for day, yardstick, whole, part in zip(days, yardsticks, outputs, outputs[len(days) :], strict=False):
            snapshot, months = self._snapshot(day, whole), _same_months(day, yardstick)
            self.reason = next((fit["reason"] for fit in reversed(snapshot.fits) if fit["reason"]), self.reason)
            self.simulated |= snapshot.is_simulated
            self._whole |= self._fitted(snapshot, months)
            thinned |= self._fitted(self._snapshot(day, part), months)
            self._bands |= self._band_rows(snapshot, months, level)
        bands = pd.DataFrame([[*key, *band] for key, band in self._bands.items()], columns=FORECAST_KEY + BAND_COLUMNS)
        bands = bands.astype({"trade_date": "datetime64[s]"}).set_index(FORECAST_KEY)
        return Answers(self._lookup(self._whole, days), self._lookup(thinned, days), bands)

    def _snapshot(self, day: Day, tables: Tables) -> Snapshot:
        fits, parameters = (tables[name].to_pylist() for name in ("fits", "parameters"))
        return Snapshot(day, self.model, fits, parameters, self.history.futures, self.params.bands)

    def _fitted(self, snapshot: Snapshot, months: set[str]) -> dict[Key, FittedMonth]:
        values: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for row in snapshot.parameters:
            values[row["contract_month"]][row["name"]] = math.nan if row["value"] is None else row["value"]
        return {
            (snapshot.day.trade_date, month): FittedMonth(self.model, distribution.terms, values[month])
            for month, (_, distribution) in snapshot.fitted.items()
            if month in months and distribution.has_option_prices
        }

    def _band_rows(self, snapshot: Snapshot, months: set[str], level: float) -> dict[Key, list[float]]:
        # A flag of the data, such as `fallback_rate`, blocks every model alike and would hide their own failures.
        of_data = {chain.terms.contract_month: chain.flags for chain in snapshot.day.chains}
        rows = {}
        for row in snapshot.bands([level]):
            if (month := row["contract_month"]) in months:
                blocked = blocking(split_flags(row["flags"]) - of_data[month], self.model, self.params.bands.block)
                rows[snapshot.day.trade_date, month] = [row["lower"], row["upper"], row["futures"], not blocked]
        return rows

    def _lookup(self, fitted: dict[Key, FittedMonth], days: Sequence[Day]) -> DistributionLookup:
        """Make a lookup that rebuilds a fit on this side's own terms, since its rate may not be the yardstick's."""
        own = {(day.trade_date, chain.terms.contract_month): chain.terms for day in days for chain in day.chains}

        def find(fitted_on: Terms, priced_on: Terms) -> Distribution | None:
            fit = fitted.get((fitted_on.trade_date, fitted_on.contract_month))
            terms = own.get((priced_on.trade_date, priced_on.contract_month))
            if not fit or not terms:
                return None
            return model_type(self.model).distribution(replace(terms, futures=fit.terms.futures), fit.parameters)

        return find


def _same_months(day: Day, yardstick: Day) -> set[str]:
    """Return the months for which a side fits the very option that is scored, and not another symbol's."""
    mine, scored = ({(c.terms.contract_month, c.symbol) for c in each.chains} for each in (day, yardstick))
    return {month for month, _ in mine & scored}
