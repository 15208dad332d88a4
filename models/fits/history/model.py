"""Bands from past returns alone, as a user without options would make them (Ryan and Lidderdale, 2009)."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from ...arrays import Dates, Floats
from ...market.assembly import with_unquoted_months
from ...market.chain import Chain, Day
from ...market.history import History
from ...settings import Settings
from ...status import NoFit, Status
from ..interface import Estimate, Fitter, Lookback, SingleVolModel
from ..selection import flags_where
from . import variance
from .returns import Returns, relative_variances

# Where vol is seasonal, recent returns speak only for options that expire within this many days.
SEASON_DAYS = 61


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


def _months(day: Day) -> Dates:
    return np.array([chain.terms.contract_month for chain in day.chains], dtype="datetime64[M]")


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

    def months(self, day: Day, history: History) -> Day:
        """Return the day, adding an empty chain for each other month with a futures settle if `every_month` is set."""
        if not self.settings.every_month or not day.chains:
            return day
        return with_unquoted_months(day, history.futures.on(day.trade_date))

    def _returns(self, day: Day, history: History, end: date, days: int) -> Returns:
        """Return the returns from `days` business days before `end` up to the trade date, or raise `NoFit`."""
        calendar = day.product.calendar
        if len(history.futures) > self.settings.min_returns and history.futures.trade_date[0] < np.datetime64(end):
            returns = Returns.of(history.futures, calendar, calendar.shift(end, -days), day.trade_date)
            if len(returns.futures):
                return returns
        raise self._too_short()

    @abstractmethod
    def _too_short(self) -> NoFit:
        """Return the error to raise when the futures history is too short."""


class Historical(Comparator[WindowSettings]):
    """The `historical` model: the sample standard deviation of each contract's own latest daily returns."""

    revision = 2
    description = "Recent swings in the futures price, with no use of options"
    settings_type = WindowSettings

    @property
    def lookback(self) -> Lookback:
        """The last `window_days` business days of futures settles."""
        return Lookback(futures_days=self.settings.window_days)

    def _too_short(self) -> NoFit:
        return NoFit(Status.UNSUPPORTED, f"needs {self.settings.min_returns} past daily returns of the futures")

    def fitter(self, day: Day, history: History) -> Fitter:
        """Return a fitter that scales each contract's daily variance by its business days to expiry.

        Raises `NoFit` if no contract has `min_returns` returns in the window.
        """
        window, least = self.settings.window_days, self.settings.min_returns
        rows = self._returns(day, history, day.trade_date, window).of_months(_months(day), window)
        samples = {
            chain.terms.contract_month: row[np.isfinite(row)] for chain, row in zip(day.chains, rows, strict=True)
        }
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
    """The base of the models that forecast variance with a process fitted to the prompt contract's returns.

    The process is estimated on returns up to the end of last month, and filtered up to the trade date.
    """

    settings_type = ProcessSettings
    process: ClassVar[variance.Process]

    @property
    def lookback(self) -> Lookback:
        """The whole history of futures settles."""
        return Lookback(futures_days=None)

    def _too_short(self) -> NoFit:
        least = self.settings.min_returns
        return NoFit(Status.UNSUPPORTED, f"needs {least} daily returns of the futures from before this month")

    def fitter(self, day: Day, history: History) -> Fitter:
        """Forecast the prompt contract's variance, and return a fitter that scales it to each month."""
        settings = self.settings
        month_end = date.fromordinal(day.trade_date.replace(day=1).toordinal() - 1)
        returns = self._returns(day, history, month_end, settings.window_days)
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
        days = self.settings.relative_days
        own, prompt = returns.of_months(_months(day), days), prompt[-days:]
        counts = np.isfinite(own + prompt).sum(axis=1)
        ratios, last = {}, math.nan
        for chain, ratio, count in zip(day.chains, relative_variances(own, prompt), counts, strict=True):
            enough = count >= days / 4
            last = float(ratio) if enough else last
            ratios[chain.terms.contract_month] = last, not enough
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
