"""Turn rows of the input tables into the free data that the proxy reads, and say which days it is fitted on."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from ...core.params import Params
from ...models.fits.registry import PROXY
from ...models.market.chain import Day
from ...models.market.free_data import FreeHistory, FreeInputs, Observation, OutlookCurve
from ..storage.rows import column, groups
from ..storage.tables import SIMULATED
from .market_data import DayKey, source_flags


class FreeData:
    """Each product's free data, read on first use. `read` returns a whole input table by its name."""

    def __init__(self, read: Callable[[str], pa.Table], params: Params) -> None:
        self._read, self.params = read, params

    @cached_property
    def histories(self) -> dict[str, FreeHistory]:
        """The history of each product that has a volatility index. With none, no other table is read."""
        indexes = self._read("vol_indexes")
        products = [code for code in indexes["product"].unique().to_pylist() if code in self.params.products]
        return {code: self._history(code, indexes) for code in products}

    def _history(self, product: str, indexes: pa.Table) -> FreeHistory:
        own = pc.field("product") == product
        spot, curves, futures = (self._read(name).filter(own) for name in ("spot_prices", "averaged_curves", "futures"))
        series = _observations(indexes.filter(own), "value"), _observations(spot, "price")
        return FreeHistory(self.params.markets[product], *series, list(_curves(curves)), _settles(futures))

    @cached_property
    def inputs(self) -> dict[DayKey, FreeInputs]:
        """The proxy's inputs on each date and product for which it can be fitted."""
        return {(day, code): found for code, each in self.histories.items() for day, found in each.days().items()}

    def days_to_fit(self, quoted: Container[DayKey]) -> list[DayKey]:
        """List the days that the parameters ask the proxy for, given those that have option data."""
        if PROXY not in self.params.models or not self.histories:
            return []
        every_day = self.params.model(PROXY).settings.every_day
        return [key for key in self.inputs if every_day or key not in quoted]

    def as_text(self, key: DayKey) -> str:
        """Spell out all that the proxy reads for a day, so that it can be fingerprinted."""
        inputs = self.inputs.get(key)
        # A set prints in another order in each process.
        return repr(inputs and vars(inputs) | {"flags": sorted(inputs.flags)})

    def day(self, key: DayKey, quoted: Day | None) -> Day:
        """Return a day with its free data, and with the chains of `quoted` if it has option data."""
        return replace(quoted or Day(self.params.markets[key[1]], key[0], ()), free=self.inputs.get(key))


def _observations(rows: pa.Table, value: str) -> Sequence[Observation]:
    columns = rows["date"], rows[value], rows["released"], pc.equal(rows["source"], SIMULATED)
    return list(map(Observation, *(each.to_numpy().tolist() for each in columns)))


def _curves(rows: pa.Table) -> Iterator[OutlookCurve]:
    for (as_of,), run in groups(rows, ["as_of"]):
        own = rows[run].to_pydict()
        prices = dict(zip(own["contract_month"], own["price"], strict=True))
        yield OutlookCurve(as_of, max(own["released"]), prices, SIMULATED in own["source"])


def _settles(rows: pa.Table) -> dict[date, tuple[Mapping[str, float], frozenset[str]]]:
    months, settles, flags_of = column(rows, "contract_month"), column(rows, "settle"), source_flags(rows)
    return {
        day: (dict(zip(months[run], settles[run].tolist(), strict=True)), flags_of(run))
        for (day,), run in groups(rows, ["trade_date"])
    }
