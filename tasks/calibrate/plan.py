"""Work out what is new or changed, by fingerprinting the inputs, parameters and code of every step."""

import hashlib
import json
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import accumulate
from typing import Any

import pyarrow as pa

from ...core.hashing import fingerprint
from ...core.params import Params
from ...core.workspace import DEFERRED
from ...models.errors import Refused
from ...models.market.calendar import Calendar, month_of
from ...models.market.rates import RateHistory
from ...models.market.settles import DAYS_BEFORE
from ..storage.rows import groups
from ..storage.store import Store
from ..storage.tables import AT_THE_MONEY, IMPLIED_VOLS, TABLES, can_be_fitted
from ..versioning.code import step_code
from .market_data import DayKey, FreeData, models_for, rate_history

# For each day of a month, the fingerprint of each step.
Ledger = dict[DayKey, dict[str, str]]
# For each trade date of a product, the digest of its rows in each input table.
Digests = dict[date, dict[str, int]]


@dataclass
class MonthPlan:
    """The fingerprints that one month's steps should have, and those that are stored."""

    wanted: Ledger = field(default_factory=dict)
    stored: Ledger = field(default_factory=dict)

    @property
    def stale(self) -> dict[DayKey, list[str]]:
        """The steps to compute for each day: those that are not stored, or whose fingerprint has changed."""
        return _differing(self.wanted, self.stored)

    @property
    def outdated(self) -> dict[DayKey, list[str]]:
        """The stored steps to drop for each day, whether or not they are computed again."""
        return _differing(self.stored, self.wanted)


def _differing(ledger: Ledger, other: Ledger) -> dict[DayKey, list[str]]:
    changed = ((day, steps, other.get(day, {})) for day, steps in ledger.items() if steps != other.get(day))
    found = {day: [step for step in steps if steps[step] != old.get(step)] for day, steps, old in changed}
    return {day: steps for day, steps in found.items() if steps}


@dataclass(frozen=True)
class Plan:
    """The work that brings the result tables up to date, by month.

    `months` holds only those with work. `quoted` is every date that can be fitted, and `deferred` those that a date
    range has left out so far.
    """

    months: dict[str, MonthPlan]
    quoted: set[date]
    deferred: list[date]
    rates: RateHistory
    free: FreeData

    def days_to_fit(self, months: Iterable[str]) -> int:
        """Count the days of these months that go to a worker. Each product counts separately."""
        return sum(steps != [AT_THE_MONEY] for month in months for steps in self.months[month].stale.values())


def read_deferred(store: Store) -> set[date]:
    """Read the dates that earlier runs left unfitted because they fell outside the requested range."""
    try:
        return {date.fromisoformat(day) for day in json.loads(store.text(DEFERRED) or "[]")}
    except (ValueError, TypeError):
        raise Refused(DEFERRED, f"is damaged: restore it with `git checkout {DEFERRED}`") from None


def _short_hash(*parts: str) -> str:
    return hashlib.blake2b(" ".join(parts).encode(), digest_size=8).hexdigest()


class _Timeline:
    """Each date's digest, for fingerprinting the past days that a model reads."""

    def __init__(self, digests: dict[date, str], calendar: Calendar) -> None:
        self.dates, self.calendar = sorted(digests), calendar
        self.digests = [digests[day] for day in self.dates]
        self.running = list(accumulate(self.digests, _short_hash, initial=""))

    def window(self, day: date, business_days: int | None) -> str:
        """Fingerprint the digests from `business_days` before `day` up to it: all history for None, and none for 0."""
        if business_days == 0:
            return ""
        end = bisect_right(self.dates, day)
        if business_days is None:
            return self.running[end]
        return " ".join(self.digests[bisect_left(self.dates, self.calendar.shift(day, -business_days)) : end])


def _by_day(rows: pa.Table, name: str, value: str) -> dict[DayKey, dict[str, Any]]:
    """Map each trade date and product to a dictionary from column `name` to column `value`."""
    pairs = list(zip(rows[name].to_numpy().tolist(), rows[value].to_numpy().tolist(), strict=True))
    return {(day, product): dict(pairs[run]) for (day, product), run in groups(rows, ["trade_date", "product"])}


def make_plan(store: Store, params: Params, requested: Callable[[date], bool]) -> Plan:
    """Compare each step's fingerprint with the stored one, and return the months that have work.

    A new date for which `requested` is false gets only its at-the-money vols. Dates already computed stay up to date
    whatever is requested, so no table mixes old and new.
    """
    months: defaultdict[str, MonthPlan] = defaultdict(MonthPlan)
    stored: Ledger = _by_day(store.read(TABLES["computed"]), "step", "fingerprint")
    for key, steps in stored.items():
        months[month_of(key[0])].stored[key] = steps
    computed_dates = {trade_date for (trade_date, _), steps in stored.items() if steps.keys() - {AT_THE_MONEY}}

    inputs: defaultdict[str, Digests] = defaultdict(dict)
    for (trade_date, product), digests in _by_day(store.read(TABLES["digests"]), "input", "digest").items():
        inputs[product][trade_date] = digests

    rates = rate_history(store.read(TABLES["rates"]), params)
    free = FreeData(lambda name: store.read(TABLES[name]), params)
    deferred, implied = set(), _implied_rate_digests(inputs, rates, params)
    for product in dict.fromkeys([*inputs, *free.histories]):
        for trade_date, steps in _fingerprints(product, inputs[product], rates, implied, free, params):
            if steps and trade_date not in computed_dates and not requested(trade_date):
                # Later dates still read this one's at-the-money vols.
                steps = {step: digest for step, digest in steps.items() if step == AT_THE_MONEY}
                deferred.add(trade_date)
            if steps:
                months[month_of(trade_date)].wanted[trade_date, product] = steps
    with_work = {name: month for name, month in sorted(months.items()) if month.wanted != month.stored}
    quoted = {day for month in months.values() for day, _ in month.wanted} | deferred
    return Plan(with_work, quoted, sorted(deferred), rates, free)


def _implied_rate_digests(inputs: dict[str, Digests], rates: RateHistory, params: Params) -> dict[date, str]:
    """Fingerprint, by date, the options of any product that a day's rates may be taken from."""
    digests: dict[date, str] = {}
    for product, ticks in params.rate_symbols.items():
        for day, own in inputs.get(product, {}).items():
            if "options" in own and rates.turns_to_options(day):
                digests[day] = _short_hash(digests.get(day, ""), str(ticks), str(own["options"]))
    return digests


def _fingerprints(
    product: str, days: Digests, rates: RateHistory, implied: dict[date, str], free: FreeData, params: Params
) -> Iterator[tuple[date, dict[str, str]]]:
    """Yield each of a product's dates that have quotes or free data, with the fingerprint of each step."""
    basis = fingerprint(step_code(AT_THE_MONEY), params.dependencies_of(product))
    settled = {day: str(digests["futures"]) for day, digests in days.items() if "futures" in digests}
    quoted, futures = {}, _Timeline(settled, params.calendar_of(product))
    for day, digests in days.items():
        if can_be_fitted(digests):
            curve = rates.curve(day)
            # The futures of the days before decide whether this one has a wrong settle.
            recent = str(digests) + futures.window(day, DAYS_BEFORE) + implied.get(day, "")
            quoted[day] = _short_hash(basis, recent, curve.days.tobytes().hex(), curve.rates.tobytes().hex())
    atm = _Timeline(quoted, params.calendar_of(product))
    models = {name: params.model(name) for name in params.models}
    settings = {name: fingerprint(step_code(name), params.dependencies_of(product, name)) for name in models}
    lookbacks = {name: model.lookback for name, model in models.items()}

    for day in sorted({*quoted, *(day for day, code in free.inputs if code == product)}):
        own = quoted.get(day, "")
        steps = {AT_THE_MONEY: own, IMPLIED_VOLS: _short_hash(own, step_code(IMPLIED_VOLS))} if own else {}
        names = models_for(params, has_quotes=bool(own), has_free_data=(day, product) in free.inputs)
        past = {
            back: futures.window(day, back.futures_days) + atm.window(day, back.atm_days)
            for back in {lookbacks[name] for name in names}
        }
        for name in names:
            read = past[lookbacks[name]]
            if models[name].reads_free_data:
                read = free.as_text((day, product)) + futures.window(day, DAYS_BEFORE)
            # Every model's bands are checked against the day's own quotes, if it has any.
            steps[name] = _short_hash(own, settings[name], read)
        yield day, steps
