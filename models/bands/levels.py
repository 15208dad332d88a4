"""Draw a model's bands for one day at one level, and check each against the market and the neighbouring months.

A check that blocks is made at fixed levels, and a band takes the verdicts of all of them up to its own. So a band is
blocked whenever a narrower one is, whichever levels are asked for.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from ..distributions.base import COMMON_LEVELS, Distribution
from ..fits.interface import Model
from ..market.chain import Chain, Day, flags_where, once_per_chain
from ..market.quantile_range import quantile_range, sound_quotes
from ..settings import Level, Settings, Share
from .flags import FLAGS, LEVEL_FLAGS, blocks

# Bounds far from the futures price vary more between months. So a bound may always differ from its neighbours' by
# this share of their distance from the futures price.
NEIGHBOUR_SHARE = 0.3
# A level between two of these is judged as the wider one, and a level beyond them as the last.
CHECKED_LEVELS = COMMON_LEVELS
# An assumed rate may be this far from the market's, and blocks a band that it could move by this share of the price.
RATE_ERROR, MAX_RATE_MOVE = 0.03, 0.01


class BandSettings(Settings):
    """The confidence levels of the bands, and the limits beyond which a fit or a band is flagged."""

    levels: tuple[Level, ...] = Field(min_length=1)
    min_plausible_vol: float = Field(ge=0, le=1)
    max_plausible_vol: float = Field(gt=0, le=10)
    max_plausible_kurtosis: float = Field(ge=3)
    max_vol_ratio: float = Field(gt=1)
    max_width_ratio: float = Field(gt=1)
    max_market_gap: Share = 0.03
    max_neighbour_gap: Share = 0.1
    block: tuple[str, ...] = ()

    @field_validator("levels")
    @classmethod
    def _each_once(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        """Sort the levels and drop duplicates, so that the last is the widest."""
        return tuple(sorted(set(levels)))

    @field_validator("block")
    @classmethod
    def _known_flags(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [name for name in names if name not in FLAGS]:
            raise ValueError(f"has no flag {unknown[0]!r}: `strikeband flags` lists them")
        return tuple(sorted(set(names)))


class MarketRange(NamedTuple):
    """The prices between which the quotes put each bound of a band. NaN is an open end."""

    lower_min: float = math.nan
    lower_max: float = math.nan
    upper_min: float = math.nan
    upper_max: float = math.nan

    def gap(self, lower: float, upper: float) -> float:
        """Measure how far the worse bound lies outside its range, in price units."""
        gaps = self.lower_min - lower, lower - self.lower_max, self.upper_min - upper, upper - self.upper_max
        # The zero comes first, so that an open end's NaN never wins.
        return max(0.0, *gaps)


@dataclass(frozen=True)
class MonthMarket:
    """A month's outermost usable strikes, and its `MarketRange` at each level. Neither depends on the model."""

    strikes: tuple[float, float]
    ranges: Mapping[float, MarketRange]


class Band(NamedTuple):
    """One month's band at one level. The errors are the bounds' standard deviations, or NaN."""

    lower: float
    upper: float
    lower_error: float
    upper_error: float
    market: MarketRange
    flags: frozenset[str]


NO_MARKET, OPEN_RANGE = MonthMarket((math.nan, math.nan), {}), MarketRange()


def month_markets(day: Day, levels: Sequence[float]) -> dict[str, MonthMarket]:
    """Return the `month_market` of each of a day's months, leaving out any whose quotes cannot be read."""
    markets = {}
    for chain in day.chains:
        with suppress(ArithmeticError, TypeError, ValueError):
            markets[chain.terms.contract_month] = month_market(chain, *levels)
    return markets


@once_per_chain
def month_market(chain: Chain, *asked: float) -> MonthMarket:
    """Return a month's outermost strikes, and the range that its put spreads allow at these levels and the checked."""
    if not len(strikes := sound_quotes(chain).strike):
        return NO_MARKET
    levels = sorted({*asked, *CHECKED_LEVELS})
    tails = [(1 + side * level) / 2 for level in levels for side in (-1, 1)]
    ends = np.column_stack(quantile_range(chain, tails)).reshape(len(levels), 4)
    ranges = map(MarketRange._make, np.where(np.isfinite(ends), ends, np.nan).tolist())
    return MonthMarket((float(strikes[0]), float(strikes[-1])), dict(zip(levels, ranges, strict=True)))


def rate_move(distribution: Distribution, level: float, bounds: tuple[float, float]) -> float:
    """Estimate how far the worse of a band's bounds would move if it were fitted at a rate `RATE_ERROR` higher.

    That raises every undiscounted price by one share. A fit that follows each quote raises its tail probabilities by
    that share, as far as the strikes reach. Any other fit raises its vol by it.
    """
    share, futures = math.expm1(RATE_ERROR * distribution.terms.years), distribution.futures
    is_lognormal = bounds[0] > 0 and futures > 0
    moves = [share * abs(bound * math.log(bound / futures) if is_lognormal else bound - futures) for bound in bounds]
    if distribution.is_free_form:
        wider, (lowest, highest) = distribution.band(1 - (1 - level) / (1 + share)), distribution.anchored
        for side in (side for side in (0, 1) if lowest <= bounds[side] <= highest):
            moves[side] = abs(wider[side] - bounds[side])
    return max(moves)


@dataclass(frozen=True)
class Fan:
    """One model's fits of a day, in order of month and with their flags, from which checked bands are drawn."""

    model: type[Model[Any]]
    fits: Sequence[tuple[Distribution, frozenset[str]]]
    markets: Mapping[str, MonthMarket]
    settings: BandSettings
    _found: dict[tuple[int, float], frozenset[str]] = field(default_factory=dict, init=False, repr=False)

    def band(self, index: int, level: float) -> Band:
        """Draw and check the band of the month at this place in `fits`."""
        distribution, allowed = self.fits[index][0], self.market(index).ranges.get(level, OPEN_RANGE)
        return Band(*distribution.band(level), *distribution.band_errors(level), allowed, self.flags(index, level))

    def flags(self, index: int, level: float) -> frozenset[str]:
        """Return the flags of a month's band: its fit's, its own notes, and what blocks it or a narrower band.

        A filled month also takes whatever blocks the two months that it was drawn between.
        """
        narrower = CHECKED_LEVELS[: bisect_left(CHECKED_LEVELS, level) + 1]
        inherited = [self._checks(index, each) for each in narrower]
        if index not in self._quoted:
            after = bisect_left(self._quoted, index)
            inherited += [self.flags(neighbour, level) for neighbour in self._quoted[max(after - 1, 0) : after + 1]]
        blocking = set(filter(self._blocks, frozenset().union(*inherited)))
        notes = {flag for flag in self._checks(index, level) if not self._blocks(flag)}
        return self.fits[index][1] - LEVEL_FLAGS | blocking | notes

    @cached_property
    def _quoted(self) -> list[int]:
        """The places of the months that have a fit of their own."""
        return [index for index, (_, flags) in enumerate(self.fits) if "filled_month" not in flags]

    def _blocks(self, flag: str) -> bool:
        return blocks(flag, self.model.follows_smile, self.settings.block)

    def market(self, index: int) -> MonthMarket:
        """Return what the quotes say of the month at this place in `fits`."""
        return self.markets.get(self.fits[index][0].terms.contract_month, NO_MARKET)

    def _checks(self, index: int, level: float) -> frozenset[str]:
        """Return the flags that a month's band earns at exactly this level."""
        if (index, level) not in self._found:
            distribution, market = self.fits[index][0], self.market(index)
            (lower, upper), (lowest, highest) = distribution.band(level), market.strikes
            gap = market.ranges.get(level, OPEN_RANGE).gap(lower, upper)
            self._found[index, level] = distribution.band_flags(lower, upper) | flags_where(
                off_market=gap > self.settings.max_market_gap * abs(distribution.terms.futures),
                out_of_line=(lower < lowest and self._is_out_of_line(index, level, 0))
                or (upper > highest and self._is_out_of_line(index, level, 1)),
                rate_sensitive=self._rests_on_assumed_rate(index)
                and rate_move(distribution, level, (lower, upper)) > MAX_RATE_MOVE * abs(distribution.futures),
            )
        return self._found[index, level]

    def _rests_on_assumed_rate(self, index: int) -> bool:
        """Tell whether a month's fit comes from its option prices, undiscounted at a rate that is not the market's."""
        flags = self.fits[index][1]
        from_prices = not self.model.from_past_prices and flags.isdisjoint({"vendor_vols", "filled_month"})
        return from_prices and "fallback_rate" in flags

    def _is_out_of_line(self, index: int, level: float, side: int) -> bool:
        """Tell whether a month's lower (`side` 0) or upper (1) bound is far from those of the two nearest months.

        Bounds are compared as ratios to their futures prices. Each neighbour's is taken three ways: unscaled, scaled
        for time, and scaled for time and vol. The bound is out of line only if it lies well outside all six values, so
        a sound month beside a bad one is not flagged.
        """
        first = max(min(bisect_left(self._quoted, index) - 1, len(self._quoted) - 3), 0)
        nearest = {month: self.fits[month][0] for month in self._quoted[first : first + 3]}
        if len(nearest) < 3 or index not in nearest or any(each.futures <= 0 for each in nearest.values()):
            return False
        ratios = {month: each.band(level)[side] / each.futures for month, each in nearest.items()}
        distribution, own, expected = nearest[index], ratios.pop(index), []
        for month, ratio in ratios.items():
            by_time = math.sqrt(distribution.terms.days / nearest[month].terms.days)
            by_vol = by_time * distribution.vol / nearest[month].vol
            for scale in (1, by_time, by_time if math.isnan(by_vol) else by_vol):
                expected.append(ratio**scale if ratio > 0 else 1 + (ratio - 1) * scale)
        closest = min(max(own, min(expected)), max(expected))
        return abs(own - closest) > max(self.settings.max_neighbour_gap, NEIGHBOUR_SHARE * abs(closest - 1))
