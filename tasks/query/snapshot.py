"""Tabulate one model's fit of one product's day for notebooks and charts: bands, surface, densities and residuals."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from typing import Any

import numpy as np
import pandas as pd

from ...models.bands.flags import split_flags
from ...models.bands.levels import BandSettings, Fan, month_markets
from ...models.calibration import reference_quotes
from ...models.distributions.base import Distribution
from ...models.errors import StrikebandError
from ...models.fits.dvf.distribution import DvfDistribution
from ...models.fits.interface import Model
from ...models.fits.registry import model_type
from ...models.market.chain import Day, Terms
from ...models.market.deltas import moneyness_at, vols_at
from ...models.market.history import FuturesHistory
from ...models.market.implied import Reason
from ...models.paths.curve import Curve
from ..calibrate.results import band_row
from ..storage.tables import SIMULATED
from . import proxy
from .queries import Row

SURFACE_MONEYNESS = np.linspace(0.6, 1.4, 17)
SURFACE_DELTAS = np.r_[-5:-50:-5, 50:0:-5] / 100
DENSITY_LEVEL, DENSITY_POINTS = 0.998, 201
# The `fits` row and the distribution of each fitted month.
Fitted = dict[str, tuple[Row, Distribution]]
# Each contract month, followed by its part of every other column of a table.
Parts = Iterator[tuple[Any, ...]]


def parameters_by_month(parameters: Sequence[Row]) -> dict[str, dict[str, float]]:
    """Gather one day's rows of `parameters` by contract month, with NaN for null. Any other month has none."""
    values = defaultdict[str, dict[str, float]](dict)
    for row in parameters:
        values[row["contract_month"]][row["name"]] = np.nan if row["value"] is None else row["value"]
    return values


def distributions(fits: Sequence[Row], parameters: Sequence[Row]) -> Fitted:
    """Rebuild each fitted month's distribution from one model's rows of `fits` and `parameters` for one day."""
    fitted, values = {}, parameters_by_month(parameters)
    for fit in fits:
        if fit["status"] == "ok":
            month, terms = fit["contract_month"], Terms(**{field.name: fit[field.name] for field in fields(Terms)})
            fitted[month] = fit, model_type(fit["model"]).distribution(terms, values[month])
    return fitted


def _by_month(*columns: str) -> Callable[[Callable[..., Parts]], Callable[..., pd.DataFrame]]:
    """Make a method that yields each month's part of these columns return one table, led by `contract_month`."""

    def joined(method: Callable[..., Parts], *arguments: Any) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            parts = {month: [np.repeat(month, len(arrays[0])), *arrays] for month, *arrays in method(*arguments)}
        names, whole = ["contract_month", *columns], map(np.concatenate, zip(*parts.values(), strict=True))
        return pd.DataFrame(dict(zip(names, whole, strict=True))) if parts else pd.DataFrame(columns=names)

    return lambda method: wraps(method)(lambda *arguments: joined(method, *arguments))


@dataclass(frozen=True)
class Snapshot:
    """One model's fit of one product on one trade date, with the quotes behind it.

    `fits` and `parameters` are rows of those tables, and `past` is the futures history up to the date.
    """

    day: Day
    model: str
    fits: Sequence[Row]
    parameters: Sequence[Row]
    past: FuturesHistory
    band_settings: BandSettings

    @cached_property
    def fitted(self) -> Fitted:
        """The `fits` row and the distribution of each successfully fitted month, by contract month."""
        return distributions(self.fits, self.parameters)

    @cached_property
    def curve(self) -> Curve:
        """The day's futures prices with the model's distributions, from which paths are drawn."""
        # A fit has a price where there is no settle: from put-call parity, or the proxy's estimate.
        prices = {fit["contract_month"]: fit["futures"] for fit in self.fits if fit.get("futures") is not None}
        fits = {month: (distribution, split_flags(fit["flags"])) for month, (fit, distribution) in self.fitted.items()}
        day = self.day
        return Curve(day.product, day.trade_date, self.past.on(day.trade_date) | prices, fits, self.past, day.doubts)

    @property
    def is_simulated(self) -> bool:
        """Whether any of the day's chains, or any input of its fits, comes from simulated data."""
        flags = [*(chain.flags for chain in self.day.chains), *(split_flags(fit["flags"]) for fit in self.fits)]
        return any(SIMULATED in each for each in flags)

    @property
    def is_from_free_data(self) -> bool:
        """Whether the fit is made from free data, and so has no smile or option prices."""
        return model_type(self.model).reads_free_data

    @property
    def caveat(self) -> str:
        """The sentences that must go with a fit from free data wherever it shows, and nothing for another fit."""
        return proxy.label(self.day.trade_date, self.fits, self.parameters) if self.is_from_free_data else ""

    @cached_property
    def _priced(self) -> Mapping[str, Distribution]:
        """The fitted months' distributions that can price options."""
        return {month: each for month, (_, each) in self.fitted.items() if each.has_option_prices}

    @property
    def title(self) -> str:
        """The product's name and the trade date, which say so if the data is simulated or the fit a proxy."""
        label = "Simulated " if self.is_simulated else ""
        return f"{label}{self.day.product.settings.name}{' (proxy)' * self.is_from_free_data}, {self.day.trade_date}"

    def distribution(self, month: str) -> Distribution:
        """Return a contract month's distribution, or raise `StrikebandError` saying why it has none."""
        if month not in self.fitted:
            failed = [fit["reason"] for fit in self.fits if fit["contract_month"] in (month, None)]
            why = failed[0] if failed else f"the fitted months are {', '.join(self.fitted)}"
            raise StrikebandError(f"`{self.model}` has no fit for {self.day.product.code} {month}: {why}")
        return self.fitted[month][1]

    def _fan_at(self, levels: Sequence[float]) -> Fan:
        flagged = [(distribution, split_flags(fit["flags"])) for fit, distribution in self.fitted.values()]
        return Fan(model_type(self.model), flagged, month_markets(self.day, levels), self.band_settings)

    @cached_property
    def _fan(self) -> Fan:
        return self._fan_at(())

    def flags_at(self, month: str, level: float) -> frozenset[str]:
        """Return the flags that decide whether a fitted month's band is usable at a level, with the fit's notes."""
        return self._fan.flags(list(self.fitted).index(month), level)

    def bands(self, levels: Sequence[float]) -> list[Row]:
        """Compute and check a row of the `bands` table for each fitted month at each level."""
        fan, also_block = self._fan_at(levels), self.band_settings.block
        return [
            band_row(fit, distribution.futures, distribution.vol, level, fan.band(index, level), also_block)
            for index, (fit, distribution) in enumerate(self.fitted.values())
            for level in levels
        ]

    @_by_month("moneyness", "strike", "vol")
    def surface(self) -> Parts:
        """Tabulate the Black vols of the model's prices, by month and moneyness (strike over futures price)."""
        for month, distribution in self._priced.items():
            strikes = distribution.terms.futures * SURFACE_MONEYNESS
            yield month, SURFACE_MONEYNESS.round(2), strikes, distribution.smile(strikes)

    @_by_month("moneyness", "strike", "vol", "delta")
    def surface_by_delta(self) -> Parts:
        """Tabulate the Black vols of the model's prices, by month and delta, with NaN where no strike has a delta."""
        for month, distribution in self._priced.items():
            vols = vols_at(SURFACE_DELTAS, distribution.smile, terms := distribution.terms)
            moneyness = moneyness_at(SURFACE_DELTAS, vols, terms.years)
            yield month, moneyness, moneyness * terms.futures, vols, SURFACE_DELTAS

    @_by_month("step", "years", "price", "probability_up", "arrow_debreu", "local_vol", "repaired")
    def local_vols(self) -> Parts:
        """Tabulate every node of each month's implied tree, which only the `dvf` models have."""
        for month, (_, distribution) in self.fitted.items():
            if isinstance(distribution, DvfDistribution):
                tree, (steps, nodes) = distribution.tree, np.tril_indices(distribution.steps + 1)
                layers = tree.prices, tree.probabilities, tree.arrow_debreu, tree.local_vols, tree.repaired
                yield month, steps, tree.times[steps], *(layer[steps, nodes] for layer in layers)

    @_by_month("price", "pdf", "cdf")
    def densities(self) -> Parts:
        """Tabulate each month's density and cumulative probability at evenly spaced prices across its 99.8% band."""
        for month, (_, distribution) in self.fitted.items():
            prices = np.linspace(*distribution.band(DENSITY_LEVEL), DENSITY_POINTS)
            yield month, prices, distribution.pdf(prices), distribution.cdf(prices)

    @_by_month("type", "strike", "settle", "model_price", "delta", "reason", "gamma", "vega", "theta")
    def quotes(self, model: Model[Any]) -> Parts:
        """Tabulate every option of the fitted months with the model's price and Greeks.

        `reason` says why the model did not use an option, and is null if it did.
        """
        for chain in self.day.chains:
            month, quotes = chain.terms.contract_month, chain.quotes
            if distribution := self._priced.get(month):
                chosen, options = model.selected(self.day, chain), (quotes.strike, quotes.is_call)
                reason = np.where(quotes.has_vol, Reason.FILTERED.value, quotes.reason)
                reason[quotes.has_vol if chosen is None else quotes.among(chosen)] = None
                market = np.where(quotes.is_call, "call", "put"), quotes.strike, quotes.settle
                price, delta = distribution.price(*options), distribution.delta(*options)
                yield month, *market, price, delta, reason, *distribution.sensitivities(*options)

    @_by_month("type", "strike", "moneyness", "market_vol", "settle", "model_price", "residual")
    def residuals(self) -> Parts:
        """Tabulate the settle minus the model's price for each out-of-the-money option that has an implied vol."""
        for chain in self.day.chains:
            month, quotes = chain.terms.contract_month, reference_quotes(chain)
            if month in self._priced and len(quotes):
                price = self._priced[month].price(quotes.strike, quotes.is_call)
                described = np.where(quotes.is_call, "call", "put"), quotes.strike
                market = quotes.strike / chain.terms.futures, quotes.black_vol, quotes.settle
                yield month, *described, *market, price, quotes.settle - price
