"""Fit one model to every contract month of a day.

A failure is recorded for its own month, and does not stop the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .arrays import Floats
from .bands import plausibility
from .bands.levels import Band, BandSettings, MonthMarket, checked_bands, month_market
from .distributions import checks
from .distributions.base import Distribution, equal_tailed_bands
from .fits.interface import Estimate, Fitter, Model, NoFit, Status, require_screened
from .fits.selection import flags_where
from .market.chain import Chain, Day, Quotes, Terms, once_per_chain
from .market.history import History

NEEDS_PRICES = "needs option prices, and there are only vols"
# Days are fitted together up to this many months, since each month may hold an implied tree of several megabytes.
MONTHS_AT_ONCE = 48


@dataclass
class MonthFit:
    """The result of fitting one model to one contract month: its bands and diagnostics, or why there are none.

    `terms` is None when the result covers the whole day, because the data does not support the model. `measures`
    holds the moments, constant-maturity vols and arbitrage counts, keyed by their columns in `fits`. `checked` has each
    level's band with its own flags, and `flags` has those of the fit and of all its bands.
    """

    terms: Terms | None
    status: Status
    reason: str = ""
    quotes: int = 0
    rmse: float = math.nan
    futures: float = math.nan
    vol: float = math.nan
    parameters: Mapping[str, float] = field(default_factory=dict)
    shared: Mapping[str, float] = field(default_factory=dict)
    bands: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    band_errors: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    flags: frozenset[str] = frozenset()
    measures: dict[str, float] = field(default_factory=dict)
    checked: dict[float, Band] = field(default_factory=dict)


def calibrate(
    model: Model[Any],
    day: Day,
    history: History,
    settings: BandSettings,
    markets: Mapping[str, MonthMarket] | None = None,
) -> list[MonthFit]:
    """Fit `model` to each month of `day`, using no history later than the trade date.

    A month that cannot be fitted gets a status and a reason instead of raising. If the data does not support the
    model at all, the list holds one result with no `terms`. `markets` is the day's `month_markets`, for a caller that
    fits several models to one day.
    """
    return calibrate_days(model, [(day, history, markets or {})], settings)[0]


def calibrate_days(
    model: Model[Any], days: Sequence[tuple[Day, History, Mapping[str, MonthMarket]]], settings: BandSettings
) -> list[list[MonthFit]]:
    """Do `calibrate` for each day, given with its history and its `month_markets`. No day affects another."""
    size = max(MONTHS_AT_ONCE // max([1, *(len(day.chains) for day, _, _ in days)]), 1)
    groups = (days[start : start + size] for start in range(0, len(days), size))
    return [fits for group in groups for fits in _calibrate_together(model, group, settings)]


def _calibrate_together(
    model: Model[Any], days: Sequence[tuple[Day, History, Mapping[str, MonthMarket]]], settings: BandSettings
) -> list[list[MonthFit]]:
    """Take each step through every month of these days before the next step starts.

    That keeps the step's code in the processor's cache, which is faster than finishing one month at a time.
    """
    with np.errstate(all="ignore"):
        begun = [_begin(model, *each, settings) for each in days]
        for step in _Month.STEPS:
            for month in [month for months, _ in begun for month in months if not month.failure]:
                try:
                    step(month)
                except Exception as error:
                    month.failure = _failure(month.chain.terms, error)
        good = [fitted for months, _ in begun if (fitted := [month for month in months if not month.failure])]
        for months in good:
            fits, calls = [month.fit for month in months], [month.calls for month in months]
            _measure_across_months(fits, [month.distribution.terms.days for month in months], calls)
        for months in good:
            markets = {month.chain.terms.contract_month: month.market for month in months}
            _check_bands([month.fit for month in months], [month.distribution for month in months], markets, settings)
        return [failures or [month.failure or month.fit for month in months] for months, failures in begun]


class _Month:
    """One month on its way to a fit. Each of the `STEPS` adds to it, until one raises and leaves a `failure`."""

    estimate: Estimate
    distribution: Distribution
    fit: MonthFit
    mean: float
    calls: Floats
    market: MonthMarket

    def __init__(
        self, model: Model[Any], fitter: Fitter, chain: Chain, known: MonthMarket | None, settings: BandSettings
    ) -> None:
        self.model, self.fitter, self.chain, self.known_market, self.settings = model, fitter, chain, known, settings
        self.failure: MonthFit | None = None

    def _estimate(self) -> None:
        _require_fittable(self.model, self.chain)
        self.estimate = self.fitter(self.chain)

    def _build(self) -> None:
        terms, estimate = self.chain.terms, self.estimate
        self.distribution = estimate.distribution or self.model.distribution(terms, estimate.parameters)
        self.fit = MonthFit(terms, Status.OK, parameters=estimate.parameters, shared=estimate.shared)
        self.fit.futures, self.fit.flags = self.distribution.futures, self.chain.flags | estimate.flags

    def _draw_bands(self) -> None:
        levels = self.settings.levels
        self.fit.bands = dict(zip(levels, _bands(self.distribution, levels), strict=True))
        if not all(-math.inf < lower < upper < math.inf for lower, upper in self.fit.bands.values()):
            raise NoFit(Status.FAILED, "the fitted distribution gives no finite band")

    def _find_vol(self) -> None:
        self.fit.vol = self.distribution.vol

    def _find_moments(self) -> None:
        moments = self.distribution.moments()
        self.mean = moments.mean
        self.fit.measures = {key: each if math.isfinite(each) else math.nan for key, each in moments._asdict().items()}
        self.fit.flags |= flags_where(extreme_tail=not moments.kurtosis <= self.settings.max_plausible_kurtosis)

    def _judge(self) -> None:
        fit, settings = self.fit, self.settings
        if self.distribution.is_free_form:
            fit.flags |= plausibility.free_form_doubts(self.chain, fit.vol, settings)
        else:
            fit.flags |= plausibility.doubts(self.model, self.chain, fit.vol, fit.bands[settings.levels[-1]], settings)

    def _reprice(self) -> None:
        quotes = reference_quotes(self.chain) if self.estimate.quotes is None else self.estimate.quotes
        self.fit.quotes = len(quotes)
        self.fit.rmse = _rmse(self.distribution, quotes) if self.chain.priced else math.nan

    def _find_errors(self) -> None:
        self.fit.band_errors = {level: self.distribution.band_errors(level) for level in self.settings.levels}

    def _prepare_checks(self) -> None:
        """Work out what the checks across a day's months need: the scaled calls, and the market's own ranges."""
        self.calls = checks.scaled_calls(self.distribution, self.mean)
        self.market = self.known_market or month_market(self.chain, self.settings.levels)

    STEPS = (_estimate, _build, _draw_bands, _find_vol, _find_moments, _judge, _reprice, _find_errors, _prepare_checks)


def _begin(
    model: Model[Any], day: Day, history: History, markets: Mapping[str, MonthMarket], settings: BandSettings
) -> tuple[list[_Month], list[MonthFit]]:
    """Do the work that a day's months share. Return the months to fit, or else the results that say why none can be."""
    try:
        if model.needs_prices and not any(chain.priced for chain in day.chains):
            raise NoFit(Status.UNSUPPORTED, NEEDS_PRICES)
        history = history.until(day.trade_date)
        day = model.months(day, history)
        fitter = model.fitter(day, history)
    except Exception as error:
        if isinstance(error, NoFit) and error.status is Status.UNSUPPORTED:
            return [], [_failure(None, error)]
        return [], [_failure(chain.terms, error) for chain in day.chains]
    return [_Month(model, fitter, each, markets.get(each.terms.contract_month), settings) for each in day.chains], []


def _require_fittable(model: Model[Any], chain: Chain) -> None:
    """Raise `NoFit` unless a chain has what any fit by this model needs."""
    require_screened(chain)
    terms = chain.terms
    if model.needs_prices and not chain.priced:
        raise NoFit(Status.TOO_FEW_QUOTES, NEEDS_PRICES)
    if terms.days <= 0:
        raise NoFit(Status.TOO_NEAR_EXPIRY, "the options expire on the trade date")
    if math.isnan(terms.futures):
        raise NoFit(Status.NO_FUTURES, "no futures settle, and no put and call at one strike to imply it")
    if terms.futures <= 0 and model.needs_positive_futures:
        raise NoFit(Status.NOT_POSITIVE, "a lognormal price cannot be zero or negative")


def _measure_across_months(fits: Sequence[MonthFit], days: Sequence[int], calls: Sequence[Floats]) -> None:
    """Add the day's constant-maturity vols and each month's arbitrage counts and flag to `fits`, in place."""
    vols = checks.constant_maturity_vols(days, [fit.vol for fit in fits], list(checks.TENOR_DAYS.values()))
    tenors, counts = dict(zip(checks.TENOR_DAYS, vols, strict=True)), checks.arbitrage(np.array(calls))
    for fit, by_strike, by_month in zip(fits, *(each.tolist() for each in counts), strict=True):
        fit.measures |= tenors | {"strike_arbitrage": by_strike, "calendar_arbitrage": by_month}
        # Months are different futures, so calendar arbitrage between them cannot be traded and raises no flag.
        fit.flags |= flags_where(strike_arbitrage=by_strike)


def _check_bands(
    fits: Sequence[MonthFit],
    distributions: Sequence[Distribution],
    markets: Mapping[str, MonthMarket],
    settings: BandSettings,
) -> None:
    """Add each level's checked band, its flags and the month's outermost strikes to `fits`, in place."""
    flagged = [(distribution, fit.flags) for distribution, fit in zip(distributions, fits, strict=True)]
    for level in settings.levels:
        drawn = [(*fit.bands[level], *fit.band_errors[level]) for fit in fits]
        for fit, band in zip(fits, checked_bands(level, flagged, drawn, markets, settings), strict=True):
            fit.checked[level] = band
            fit.flags |= band.flags
    for fit, distribution in zip(fits, distributions, strict=True):
        lowest, highest = markets[distribution.terms.contract_month].strikes
        fit.measures |= {"lowest_strike": lowest, "highest_strike": highest}


def _failure(terms: Terms | None, error: Exception) -> MonthFit:
    """Record an exception as a result: a `NoFit` keeps its status, and any other error is `FAILED`."""
    if isinstance(error, NoFit):
        return MonthFit(terms, error.status, error.reason)
    return MonthFit(terms, Status.FAILED, f"{type(error).__name__}: {error}")


def _bands(distribution: Distribution, levels: Sequence[float]) -> list[tuple[float, float]]:
    """Return the band at each level, from one call for all the quantiles unless the model draws bands its own way."""
    if type(distribution).band is Distribution.band:
        return equal_tailed_bands(distribution.quantile, levels)
    return [distribution.band(level) for level in levels]


@once_per_chain
def reference_quotes(chain: Chain) -> Quotes:
    """Return the out-of-the-money quotes that have a vol, on which `rmse` is measured by default."""
    return chain.quotes[chain.quotes.has_vol & chain.quotes.out_of_the_money(chain.terms.futures)]


def _rmse(distribution: Distribution, quotes: Quotes) -> float:
    if not len(quotes):
        return math.nan
    errors = quotes.settle - distribution.price(quotes.strike, quotes.is_call)
    return math.sqrt((errors * errors).sum() / len(errors))
