"""Say how futures, vol, skew and bounds moved since an earlier trade date, and rank each move in the loaded history.

A move is that of one contract month under one model, so a roll or a change of default model is never a move. It is
ranked by size, up or down, among the moves over as many business days that ended on earlier dates. Each of those is
taken from the month that then stood nearest to as many days from expiry.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import cache
from operator import itemgetter
from typing import Literal

import numpy as np
import pandas as pd

from ...models.arrays import Floats, floats
from ...models.bands.flags import LEVEL_FLAGS, blocking, flag_text, split_flags
from ...models.distributions.base import Distribution
from ...models.distributions.deltas import vols_at
from ...models.distributions.near_zero import is_near_zero, normal_vols
from ...models.fits.registry import SPLINE, model_type
from ...sql import read_sql
from .dataset import Dataset
from .queries import Row, distributions

Since = date | Literal["1d", "1w", "1m"]
SPANS: dict[Since, str] = {"1d": "day", "1w": "week", "1m": "month"}
EARLIER = {"week": timedelta(7), "month": timedelta(30)}
SLACK = timedelta(4)
# The flags that cast doubt on the futures price itself.
PRICE_FLAGS = frozenset(
    {"exchange_closed", "intraday", "mid_prices", "parity_mismatch", "repeated_day", "simulated", "wrong_settle"}
    | {"estimated_futures", "interpolated_futures", "parity_futures", "proxy", "no_curve", "stale_curve", "stale_spot"}
)
BOUNDS = ("lower", "upper")
CELL = ["trade_date", "contract_month"]
UNITS = {"vol": "% a year", "skew": "vol points", "normal_vol": "{} a year", "normal_skew": "{} a year"}
# Moves that differ by less than this share a rank.
TIE = 1e-9


def earlier(days: Sequence[date], day: date) -> dict[str, date | None]:
    """Find the dates in the sorted `days` that are nearest to a week and a month before `day`.

    A tie goes to the older date. None means that no date lies within SLACK of the target.
    """
    found: dict[str, date | None] = {}
    for name, span in EARLIER.items():
        after = bisect_right(days, target := day - span)
        gap, nearest = min((abs(other - target), other) for other in days[max(after - 1, 0) : after + 1])
        found[name] = nearest if gap <= SLACK else None
    return found


def headline_months(months: Sequence[str]) -> list[str]:
    """Pick from months in order the nearest, and those closest to 3, 6 and 12 months after it."""
    ahead = np.array(months, "datetime64[M]").astype(int)
    return sorted({months[np.abs(ahead - ahead[0] - step).argmin()] for step in (0, 3, 6, 12)})


class Changes:
    """One model's results for one product on some trade dates, between which moves are measured.

    `published` are bands that the stored fits no longer give. They stand in for the stored ones, and have no skew.
    """

    def __init__(
        self, dataset: Dataset, product: str, model: str, span: tuple[date, date], level: float | None = None,
        published: Sequence[Row] = (),
    ) -> None:  # fmt: skip
        self.dataset, self.product, self.model = dataset, product, model
        self.level, self.calendar = level or dataset.params.bands.levels[-1], dataset.params.calendar_of(product)
        rows = dataset.results(read_sql("query/changes.sql"), product, model, span, self.level)
        rows = rows.assign(trade_date=rows["trade_date"].dt.date).set_index(CELL)
        self._replaced = set()
        for band in (band for band in published if band["level"] == self.level):
            if (cell := (date.fromisoformat(str(band["trade_date"])), band["contract_month"])) in rows.index:
                self._replaced.add(cell)
                rows.loc[cell, ["vol", *BOUNDS, "flags", "skew"]] = *itemgetter("vol", *BOUNDS, "flags")(band), np.nan
        # A measure that the tables do not hold is worked out from the fits, as it is needed.
        rows = rows.drop(columns=[] if (rows["level"] == self.level).all() else list(BOUNDS))
        rows = rows.drop(columns=[] if model == SPLINE else "skew")
        self.rows = rows.rename(columns={"vol": "normal_vol"} if model_type(model).vol_in_price_units else {})
        self.dates: list[date] = list(rows.index.unique("trade_date"))
        self._fitted, self._flags, self._blocks = cache(self._fitted_on), cache(self._flags_on), cache(self._blocks_of)
        self._pairs, self._peers = cache(self._pairs_over), cache(self._peer_moves)

    def start(self, day: date, since: Since) -> date | None:
        """Return the date with bands that a move up to `day` starts from, if there is one.

        For a day or a date, that is the last one on or before it.
        """
        if day not in self.dates:
            return None
        if since in ("1w", "1m"):
            return earlier(self.dates, day)[SPANS[since]]
        count = bisect_right(self.dates, since if isinstance(since, date) else day - timedelta(1))
        return self.dates[count - 1] if count and self.dates[count - 1] < day else None

    def months(self, day: date) -> list[str]:
        """List the months that have a band on a date."""
        return list(self.rows.loc[day].index)

    def moves(self, start: date, day: date, month: str) -> Iterator[Row]:
        """Yield a row for each measure of a month. `before` is None if the month had no band at the start."""
        ends = {
            end: (when, month) for end, when in (("before", start), ("now", day)) if (when, month) in self.rows.index
        }
        unit, days = self.dataset.params.products[self.product].unit, max(self.calendar.business_days(start, day), 1)
        is_normal = "vol" not in self.rows or any(is_near_zero(self._fitted(when)[month]) for when, _ in ends.values())
        of_smile = [f"{'normal_' * is_normal}{name}" for name in ("vol", "skew")]
        for measure in ("futures", *of_smile[: 1 + model_type(self.model).follows_smile], *BOUNDS):
            values = dict(zip(ends, self._values(measure, list(ends.values())).tolist(), strict=True))
            before, now = values.get("before", math.nan), values["now"]
            flags = {end: self._flags(*cell) for end, cell in ends.items()}
            blocked = [end for end in ends if self._blocks(measure, flags[end])]
            peers = self._peers(days, self.rows["days"][day, month], measure)
            rank, count = _rank(now - before, peers, day, self._blocks(measure, every := ",".join(flags.values())))
            numbers = {"before": before, "now": now, "change": now - before}
            yield {
                **{"trade_date": day, "since": start, "product": self.product, "model": self.model},
                **{"contract_month": month, "measure": measure, "unit": UNITS.get(measure, "{}").format(unit)},
                **{"level": self.level if measure in BOUNDS else None},
                **{name: None if math.isnan(value) else value for name, value in numbers.items()},
                **{"rank": rank, "moves": count, "flags": flag_text(_bearing_on(measure, every))},
                **{"usable": not blocked, "blocked": ",".join(blocked) or None},
            }

    def _fitted_on(self, day: date) -> dict[str, Distribution]:
        rebuilt = distributions(*self.dataset.fit_rows((day, self.product), self.model))
        return {fit["contract_month"]: distribution for fit, distribution in rebuilt}

    def _flags_on(self, day: date, month: str) -> str:
        if "lower" in self.rows:
            return str(self.rows["flags"][day, month])
        return flag_text(self.dataset.snapshot((day, self.product), self.model).flags_at(month, self.level))

    def _blocks_of(self, measure: str, flags: str) -> frozenset[str]:
        return frozenset(blocking(_bearing_on(measure, flags), self.model, self.dataset.params.bands.block))

    def _values(self, measure: str, cells: Sequence[tuple[date, str]]) -> Floats:
        """Return a measure on these dates and months in its unit, with NaN where it does not exist."""
        if measure in self.rows:
            values = self.rows[measure].reindex(cells).to_numpy(float)
        else:
            fitted = (None if cell in self._replaced else self._fitted(cell[0])[cell[1]] for cell in cells)
            values = floats([_measured(each, measure, self.level) if each else math.nan for each in fitted])
        return values * (100 if measure in ("vol", "skew") else 1)

    def _pairs_over(self, business_days: int) -> pd.DataFrame:
        """Pair each date and month with the same month so many business days before."""
        rows, starts = self.rows.reset_index(), {day: self.calendar.shift(day, -business_days) for day in self.dates}
        before = rows[[*CELL, "flags"]].rename(columns={"trade_date": "since", "flags": "flags_before"})
        return rows.assign(since=rows["trade_date"].map(starts)).merge(before)

    def _peer_moves(self, business_days: int, days_to_expiry: int, measure: str) -> pd.DataFrame:
        """Return each date's move in the month nearest to this far from expiry, with the flags that block it."""
        pairs = self._pairs(business_days)
        peers = pairs.loc[(pairs["days"] - days_to_expiry).abs().groupby(pairs["trade_date"]).idxmin()]
        cells = (list(zip(peers[end], peers["contract_month"], strict=True)) for end in ("trade_date", "since"))
        now, before = (self._values(measure, each) for each in cells)
        blocks = [self._blocks(measure, flags) for flags in peers["flags"] + "," + peers["flags_before"]]
        return peers[["trade_date"]].assign(size=np.abs(now - before), blocks=blocks).dropna()


def _bearing_on(measure: str, flags: str) -> frozenset[str]:
    """Keep those of a band's flags that bear on a measure: a doubt about a far bound is none about the price."""
    own = split_flags(flags)
    return own if measure in BOUNDS else own & PRICE_FLAGS if measure == "futures" else own - LEVEL_FLAGS


def _measured(distribution: Distribution, measure: str, level: float) -> float:
    """Work out a bound, a skew or a normal vol from a fit."""
    if measure in BOUNDS:
        return distribution.band(level)[BOUNDS.index(measure)]
    with np.errstate(all="ignore"):
        if measure == "skew":
            return float(np.subtract(*vols_at([0.25, -0.25], distribution.smile, distribution.terms)))
        call, put, centre = normal_vols(distribution)
    return centre if measure == "normal_vol" else call - put


def _rank(change: float, peers: pd.DataFrame, day: date, blocks: frozenset[str]) -> tuple[int | None, int | None]:
    """Return a move's rank by size and the number of moves ranked, itself included, or Nones if it has no peer.

    An earlier move counts unless it is blocked for a reason that this one is not.
    """
    sizes = [size for when, size, own in peers.itertuples(index=False) if when < day and own <= blocks]
    if math.isnan(change) or not sizes:
        return None, None
    return 1 + sum(size > abs(change) + TIE for size in sizes), 1 + len(sizes)
