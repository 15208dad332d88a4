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

from ...core.messages import counted
from ...models.arrays import Floats, floats
from ...models.bands.flags import LEVEL_FLAGS, blocking, flag_text, split_flags
from ...models.distributions.near_zero import is_near_zero, normal_vols
from ...models.errors import UsageError
from ...models.fits.registry import SPLINE, model_type
from ...models.market.deltas import vols_at
from ...sql import read_sql
from .dataset import Dataset
from .queries import Row
from .snapshot import Fitted, distributions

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


def parse_since(text: str) -> Since:
    """Read a span like `1w` or a date, or raise a `UsageError`."""
    try:
        return next((span for span in SPANS if span == text.lower()), None) or date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"--since is {text!r}: write 1d, 1w, 1m or a date like 2020-02-10") from None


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
        self._fitted, self._value, self._blocks = cache(self._fitted_on), cache(self._value_on), cache(self._blocks_of)
        self._pairs, self._peers = cache(self._pairs_over), cache(self._peers_of)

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

    def starts(self, day: date, spans: Sequence[Since], lacks: list[str]) -> Iterator[date]:
        """Yield the date that each span starts from, and add to `lacks` why one has none, or not the one expected."""
        subject = f"`{self.model}` has no band of {self.product}"
        for span in spans:
            if isinstance(span, date) and span >= day:
                lacks.append(f"--since {span} is not before the trade date, {day}: give an earlier date")
            elif day not in self.dates:
                lacks.append(f"{subject} on {day}: `strikeband bands` says why, and --date chooses another day")
            elif not (start := self.start(day, span)):
                lacks.append(
                    f"{subject} to compare {day} with, for --since {span}: its bands begin on {self.dates[0]}. "
                    "Load earlier days, or give --since a date that has bands"
                )
            else:
                wanted = self.calendar.shift(day - timedelta(1), 0) if span == "1d" else span
                if isinstance(wanted, date) and start < wanted:
                    days = counted(self.calendar.business_days(start, day), "business day")
                    lacks.append(f"{subject} on {wanted}, so these are the moves since {start}, over {days}")
                yield start

    def months(self, day: date) -> list[str]:
        """List the months that have a band on a date."""
        return list(self.rows.loc[day].index)

    def moves(self, start: date, day: date, month: str) -> Iterator[Row]:
        """Yield a row for each measure of a month. `before` is None if the month had no band at the start."""
        ends = {end: when for end, when in (("before", start), ("now", day)) if (when, month) in self.rows.index}
        peers = self._peers(max(self.calendar.business_days(start, day), 1), self.rows["days"][day, month])
        peers, unit = peers[peers["trade_date"] < day], self.dataset.params.products[self.product].unit
        is_normal = "vol" not in self.rows or any(is_near_zero(self._fitted(when)[month][1]) for when in ends.values())
        of_smile = ("normal_vol", "normal_skew") if is_normal else ("vol", "skew")
        for measure in ("futures", *(of_smile if model_type(self.model).follows_smile else of_smile[:1]), *BOUNDS):
            before, now = (self._value(measure, when, month) for when in (start, day))
            flags = {end: self._flags(measure, when, month) for end, when in ends.items()}
            blocks = {end: self._blocks(measure, own) for end, own in flags.items()}
            sizes = self._sizes(peers, measure, frozenset[str]().union(*blocks.values()))
            is_ranked, scale = len(sizes) and not math.isnan(now - before), 100 if measure in ("vol", "skew") else 1
            numbers = {"before": before, "now": now, "change": now - before}
            yield {
                **{"trade_date": day, "since": start, "product": self.product, "model": self.model},
                **{"contract_month": month, "measure": measure, "unit": UNITS.get(measure, "{}").format(unit)},
                "level": self.level if measure in BOUNDS else None,
                **{name: None if math.isnan(value) else scale * value for name, value in numbers.items()},
                "rank": 1 + int((sizes > abs(now - before) + TIE).sum()) if is_ranked else None,
                "moves": 1 + len(sizes) if is_ranked else None,
                "flags": flag_text(split_flags(",".join(flags.values()))),
                "usable": not any(blocks.values()),
                "blocked": ",".join(end for end in ends if blocks[end]) or None,
            }

    def _fitted_on(self, day: date) -> Fitted:
        return distributions(*self.dataset.fit_rows((day, self.product), self.model))

    def _value_on(self, measure: str, day: date, month: str) -> float:
        """Look up a measure, or work it out from the fit. It is NaN where it does not exist."""
        if measure in self.rows:
            return float(self.rows[measure].get((day, month), math.nan))
        if (day, month) in self._replaced or month not in self._fitted(day):
            return math.nan
        _, distribution = self._fitted(day)[month]
        if measure in BOUNDS:
            return distribution.band(self.level)[BOUNDS.index(measure)]
        with np.errstate(all="ignore"):
            if measure == "skew":
                return float(np.subtract(*vols_at([0.25, -0.25], distribution.smile, distribution.terms)))
            call, put, centre = normal_vols(distribution)
        return centre if measure == "normal_vol" else call - put

    def _flags(self, measure: str, day: date, month: str) -> str:
        """Return the flags of one number."""
        flags = _bearing_on(measure, self.rows["flags"][day, month])
        if measure in BOUNDS and measure not in self.rows:
            flags = self.dataset.snapshot((day, self.product), self.model).flags_at(month, self.level)
        elif measure.endswith("skew"):
            # The 25-delta strikes lie about the quartiles, which may be past the quoted strikes.
            _, distribution = self._fitted(day)[month]
            flags |= distribution.band_flags(*distribution.band(0.5)) & {"beyond_strikes"}
        return flag_text(flags)

    def _blocks_of(self, measure: str, flags: str) -> frozenset[str]:
        return frozenset(blocking(_bearing_on(measure, flags), self.model, self.dataset.params.bands.block))

    def _pairs_over(self, business_days: int) -> pd.DataFrame:
        """Join each date and month to the same month so many business days before, with the flags of both."""
        rows, starts = self.rows.reset_index(), {day: self.calendar.shift(day, -business_days) for day in self.dates}
        later, before = rows.assign(since=rows["trade_date"].map(starts)), rows.rename(columns={"trade_date": "since"})
        pairs = later.merge(before, on=["since", "contract_month"], suffixes=("", "_before"))
        return pairs.assign(flags=pairs["flags"] + "," + pairs["flags_before"])

    def _peers_of(self, business_days: int, days_to_expiry: int) -> pd.DataFrame:
        """Keep each date's pair for the month that stood nearest to this far from expiry."""
        pairs = self._pairs(business_days)
        return pairs.loc[(pairs["days"] - days_to_expiry).abs().groupby(pairs["trade_date"]).idxmin()]

    def _sizes(self, peers: pd.DataFrame, measure: str, blocks: frozenset[str]) -> Floats:
        """Return the sizes of a measure's earlier moves, but for those blocked by a flag other than `blocks`."""
        kinds, flags = pd.factorize(peers["flags"])
        is_sound = np.array([self._blocks(measure, each) <= blocks for each in flags], bool)[kinds]
        if measure in peers:
            moves = (floats(peers[measure]) - floats(peers[f"{measure}_before"]))[is_sound]
        else:
            cells = peers[["since", *CELL]].to_numpy()[is_sound]
            moves = floats([self._value(measure, b, month) - self._value(measure, a, month) for a, b, month in cells])
        return floats(np.abs(moves[np.isfinite(moves)]))


def _bearing_on(measure: str, flags: str) -> frozenset[str]:
    """Keep those of a band's flags that bear on a measure: a doubt about a far bound is none about the price."""
    own = split_flags(flags)
    return own if measure in BOUNDS else own & PRICE_FLAGS if measure == "futures" else own - LEVEL_FLAGS
