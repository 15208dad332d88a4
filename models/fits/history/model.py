"""Bands from past returns alone, as a user without options would make them (Ryan and Lidderdale, 2009)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Dates, Floats, floats
from ...errors import NoFit, Status
from ...market.assembly import with_unquoted_months
from ...market.chain import Chain, Day, flags_where
from ...market.history import FuturesHistory, History
from ...settings import Settings
from ..interface import Estimate, Fitter, Lookback, SingleVolModel
from . import variance

# Where vol is seasonal, recent returns speak only for options that expire within this many days.
SEASON_DAYS = 61
NEAREST_CONTRACTS = 3
HALVINGS = 6


class WindowSettings(Settings):
    """Settings of a model of past returns: its window in business days, and the fewest returns it needs."""

    window_days: int = Field(ge=2, le=10_000)
    min_returns: int = Field(ge=2)
    every_month: bool

    @model_validator(mode="after")
    def _window_holds_enough(self) -> Self:
        if self.min_returns > self.window_days:
            raise ValueError("has min_returns above window_days, so it could never fit: lower it")
        return self


class ProcessSettings(WindowSettings):
    """Settings of a variance process, adding the business days over which a month is compared with the prompt."""

    relative_days: int = Field(ge=10, le=1000)


WindowT = TypeVar("WindowT", bound=WindowSettings)


@dataclass(frozen=True)
class Returns:
    """The futures settles of a span of dates, whose log returns are each taken in one contract, so none spans a roll.

    `dates` holds every business day of the span, whether or not it has prices.
    """

    dates: Dates
    futures: FuturesHistory

    def _prices(self, dates: Dates, months: Dates) -> Floats:
        settles = self.futures.settles(dates, months)
        return np.where(settles > 0, settles, np.nan)

    def of_months(self, months: list[str], count: int) -> Floats:
        """Return the last `count` daily log returns of each contract month, one row for each, with NaN for none."""
        prices = np.log(self._prices(self.dates[-count - 1 :], np.array(months, "datetime64[M]")[:, None]))
        return prices[:, 1:] - prices[:, :-1]

    def prompt(self) -> Floats:
        """Return, for each date but the first, the log return of the nearest contract that has one.

        A contract has none if either of its two prices is missing or not positive. A date on which none of the nearest
        few has a return gets NaN.
        """
        days, futures = np.array([self.dates[1:], self.dates[:-1]]), self.futures
        first, returns = futures.trade_date.searchsorted(days[0]), np.full(days.shape[1], np.nan)
        for place in range(NEAREST_CONTRACTS):
            if not (lacking := np.isnan(returns)).any():
                break
            months = futures.contract_month[np.minimum(first[lacking] + place, len(futures) - 1)]
            today, before = self._prices(days[:, lacking], months)
            returns[lacking] = np.log(today / before)
        return returns


def relative_variances(own: Floats, prompt: Floats) -> Floats:
    """Estimate how each row's variance now compares with the prompt contract's, from their returns on the same days.

    It is a ratio of weighted sums of squares. A day wilder than the row's median counts only as much as a median day,
    so that one spike in the prompt contract cannot decide it. Weights also halve `HALVINGS` times across the window.
    """
    shared = np.isfinite(own + prompt)
    own_squares, prompt_squares = (np.where(shared, values**2, 0) for values in (own, prompt))
    sizes = own_squares + prompt_squares
    # Days with no shared return sort last, so each row's median lies at half of its count.
    middle = np.sort(np.where(shared, sizes, np.inf))[np.arange(len(own)), shared.sum(axis=1) // 2, None]
    ages = np.arange(len(prompt))[::-1] / len(prompt)
    weights = np.divide(0.5 ** (HALVINGS * ages), np.maximum(sizes, middle), np.zeros_like(sizes), where=sizes > 0)
    return floats((weights * own_squares).sum(axis=1) / (weights * prompt_squares).sum(axis=1))


def _estimate(day: Day, chain: Chain, total: float, flags: frozenset[str], shared: Mapping[str, float]) -> Estimate:
    """Turn the total variance to expiry into an estimate of the vol, annualised over calendar days."""
    if not chain.terms.business_days:
        raise NoFit(Status.TOO_NEAR_EXPIRY, "no business day is left before the options expire")
    if not total > 0:
        raise NoFit(Status.FAILED, "the contract's price has not moved")
    flags |= flags_where(other_season=day.product.settings.seasonal and chain.terms.days > SEASON_DAYS)
    return Estimate({"vol": math.sqrt(total / chain.terms.years)}, flags, shared=shared)


class Comparator(SingleVolModel[WindowT]):
    """The base of the models that forecast a lognormal's vol from past futures returns instead of options."""

    from_past_prices = True
    follows_options = False
    # What `min_returns` counts, in the words of a message.
    wanted: ClassVar[str]

    def months(self, day: Day, history: History) -> Day:
        """Return the day, adding an empty chain for each other month with a futures settle if `every_month` is set."""
        if not self.settings.every_month or not day.chains:
            return day
        return with_unquoted_months(day, history.futures.on(day.trade_date))

    def _returns(self, day: Day, history: History, end: date) -> Returns:
        """Return the returns from `window_days` business days before `end` up to the trade date, or raise `NoFit`."""
        calendar, futures = day.product.calendar, history.futures
        first = calendar.shift(end, -self.settings.window_days)
        settles = futures.between(first, day.trade_date)
        if not settles or len(futures) <= self.settings.min_returns or futures.trade_date[0] >= np.datetime64(end):
            raise self._too_short()
        return Returns(calendar.open_days(first, day.trade_date), settles)

    def _too_short(self) -> NoFit:
        return NoFit(Status.UNSUPPORTED, f"needs {self.settings.min_returns} {self.wanted}")


class Historical(Comparator[WindowSettings]):
    """The `historical` model: the sample standard deviation of each contract's own latest daily returns."""

    revision = 2
    description = "Recent swings in the futures price, with no use of options"
    settings_type = WindowSettings
    wanted = "past daily returns of the futures"

    @property
    def lookback(self) -> Lookback:
        """The last `window_days` business days of futures settles."""
        return Lookback(futures_days=self.settings.window_days)

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that scales each contract's daily variance by its business days to expiry."""
        window, least = self.settings.window_days, self.settings.min_returns
        months = [chain.terms.contract_month for chain in day.chains]
        rows = self._returns(day, history, day.trade_date).of_months(months, window)
        samples = {month: row[np.isfinite(row)] for month, row in zip(months, rows, strict=True)}
        if all(len(sample) < least for sample in samples.values()):
            raise self._too_short()

        def fit(chain: Chain) -> Estimate:
            sample = samples[chain.terms.contract_month]
            if len(sample) < least:
                raise NoFit(Status.TOO_FEW_QUOTES, f"the contract has {len(sample)} past returns, and needs {least}")
            total = float(sample.var(ddof=1)) * chain.terms.business_days
            return _estimate(day, chain, total, flags_where(short_window=len(sample) < window), {})

        return fit


@lru_cache(maxsize=64)
def _estimated(process: variance.Process, sample: bytes) -> variance.EstimatedProcess:
    """Estimate `process` on a sample of returns, passed as bytes so that it can be a cache key.

    The cache is keyed by the sample's content, so the answer is the same whichever dates were fitted first.
    """
    return process.estimate(np.frombuffer(sample))


class ProcessModel(Comparator[ProcessSettings]):
    """The base of the models that forecast variance with a process fitted to the prompt contract's returns."""

    settings_type = ProcessSettings
    wanted = "daily returns of the futures from before this month"
    lookback = Lookback(futures_days=None)
    process: ClassVar[variance.Process]

    def fitter(self, day: Day, history: History) -> Fitter:
        """Forecast the prompt contract's variance, and return a fitter that scales it to each month."""
        settings = self.settings
        month_end = day.trade_date.replace(day=1) - timedelta(1)
        returns = self._returns(day, history, month_end)
        prompt = returns.prompt()
        known = np.isfinite(prompt)
        sample = prompt[known & (returns.dates[1:] <= np.datetime64(month_end))]
        if len(sample) < settings.min_returns or not sample.any():
            raise self._too_short()
        estimated = _estimated(self.process, sample.tobytes())
        horizon = max(chain.terms.business_days for chain in day.chains)
        totals = estimated.total_variances(prompt[known], max(horizon, 1))
        ratios = self._relative_variances(returns, prompt, day)
        flags = flags_where(not_converged=not estimated.converged, stale_returns=not known[-1])

        def fit(chain: Chain) -> Estimate:
            ratio, borrowed = ratios[chain.terms.contract_month]
            if math.isnan(ratio):
                raise NoFit(Status.TOO_FEW_QUOTES, "the contract has too few recent returns to give its relative vol")
            total = ratio * float(totals[chain.terms.business_days - 1])
            return _estimate(day, chain, total, flags | flags_where(borrowed_vol=borrowed), estimated.parameters)

        return fit

    def _relative_variances(self, returns: Returns, prompt: Floats, day: Day) -> dict[str, tuple[float, bool]]:
        """Return each month's variance relative to the prompt contract's, and whether that ratio is borrowed.

        A month with returns on under a quarter of `relative_days` borrows the ratio of the last nearer month that has
        enough, or gets NaN if there is none.
        """
        days, months = self.settings.relative_days, [chain.terms.contract_month for chain in day.chains]
        own, prompt = returns.of_months(months, days), prompt[-days:]
        counts = np.isfinite(own + prompt).sum(axis=1)
        ratios, last = {}, math.nan
        for month, ratio, count in zip(months, relative_variances(own, prompt), counts, strict=True):
            enough = count >= days / 4
            last = float(ratio) if enough else last
            ratios[month] = last, not enough
        return ratios


class Garch(ProcessModel):
    """The `garch` model: a lognormal whose variance is forecast by GARCH(1,1)."""

    revision = 2
    description = "Past swings in the futures price, in which calm and storm persist"
    process = variance.GarchProcess()


class Egarch(ProcessModel):
    """The `egarch` model: a lognormal whose variance is forecast by EGARCH(1,1)."""

    revision = 2
    description = "Past swings in the futures price, in which falls and rises count differently"
    process = variance.EgarchProcess()


class Regime(ProcessModel):
    """The `regime` model: a lognormal whose variance is forecast by a two-state Markov switch."""

    revision = 2
    description = "Past swings in the futures price, switching between a calm and a wild state"
    process = variance.RegimeProcess()
