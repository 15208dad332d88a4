"""Fit one model to every contract month of a day.

A failure is recorded for its own month, and does not stop the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats
from ..market.chain import Chain, Day, Quotes, Terms, once_per_chain
from ..market.history import History
from . import checks
from .bands import Band, BandSettings, MonthMarket, checked_bands, month_market
from .distribution import Distribution, equal_tailed_bands
from .interface import Fitter, Model, NoFit, Status, require_screened
from .selection import flags_where

NEEDS_PRICES = "needs option prices, and there are only vols"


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
    with np.errstate(all="ignore"):
        try:
            if model.needs_prices and not any(chain.priced for chain in day.chains):
                raise NoFit(Status.UNSUPPORTED, NEEDS_PRICES)
            history = history.until(day.trade_date)
            day = model.months(day, history)
            fitter = model.fitter(day, history)
        except Exception as error:
            if isinstance(error, NoFit) and error.status is Status.UNSUPPORTED:
                return [_failure(None, error)]
            return [_failure(chain.terms, error) for chain in day.chains]
        fits, good, markets = [], [], dict(markets or {})
        for chain in day.chains:
            try:
                fit, distribution, calls = _fit_month(model, fitter, chain, settings)
                if (month := chain.terms.contract_month) not in markets:
                    markets[month] = month_market(chain, settings.levels)
                good.append((fit, distribution, calls))
            except Exception as error:
                fit = _failure(chain.terms, error)
            fits.append(fit)
        if good:
            fitted, distributions, all_calls = zip(*good, strict=True)
            _measure_across_months(fitted, [each.terms.days for each in distributions], all_calls)
            _check_bands(fitted, distributions, markets, settings)
        return fits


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


def _fit_month(
    model: Model[Any], fitter: Fitter, chain: Chain, settings: BandSettings
) -> tuple[MonthFit, Distribution, Floats]:
    """Fit one month, and return the result with its distribution and its scaled calls for the arbitrage check."""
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

    estimate = fitter(chain)
    distribution = estimate.distribution or model.distribution(terms, estimate.parameters)
    bands = dict(zip(settings.levels, _bands(distribution, settings.levels), strict=True))
    if not all(-math.inf < lower < upper < math.inf for lower, upper in bands.values()):
        raise NoFit(Status.FAILED, "the fitted distribution gives no finite band")

    vol, widest, moments = distribution.vol, bands[settings.levels[-1]], distribution.moments()
    doubts = (
        _free_form_doubts(chain, vol, settings)
        if distribution.is_free_form
        else _doubts(model, chain, vol, widest, settings)
    )
    doubts |= flags_where(extreme_tail=not moments.kurtosis <= settings.max_plausible_kurtosis)
    quotes = reference_quotes(chain) if estimate.quotes is None else estimate.quotes
    fit = MonthFit(
        terms=terms,
        status=Status.OK,
        quotes=len(quotes),
        rmse=_rmse(distribution, quotes) if chain.priced else math.nan,
        futures=distribution.futures,
        vol=vol,
        parameters=estimate.parameters,
        shared=estimate.shared,
        bands=bands,
        band_errors={level: distribution.band_errors(level) for level in settings.levels},
        flags=chain.flags | estimate.flags | doubts,
        measures={name: value if math.isfinite(value) else math.nan for name, value in moments._asdict().items()},
    )
    return fit, distribution, checks.scaled_calls(distribution, moments.mean)


def _doubts(
    model: Model[Any], chain: Chain, vol: float, widest: tuple[float, float], settings: BandSettings
) -> frozenset[str]:
    """Return the flags for a band that may be implausible, however well its fit went."""
    least, most, terms, strikes = (
        settings.min_plausible_vol,
        settings.max_plausible_vol,
        chain.terms,
        chain.quotes.strike,
    )
    if not model.needs_positive_futures:
        scale = max(abs(terms.futures), np.abs(strikes).max())
        is_implausible = not least * abs(terms.futures) <= vol <= most * scale
        return flags_where(extreme_vol=is_implausible, implausible_vol=is_implausible)
    market = chain.atm_vol
    span = 2 * float(ndtri((1 + settings.levels[-1]) / 2)) * math.sqrt(terms.years)
    width = math.log(widest[1] / widest[0]) / span if widest[0] > 0 else math.inf
    strays = _apart(vol, market, settings.max_vol_ratio) or _apart(width, market, settings.max_width_ratio)

    def is_within(ceiling: float) -> bool:
        return least <= vol <= ceiling and least / 2 <= width <= 2 * ceiling

    return flags_where(
        extreme_vol=not is_within(most) or market > most,
        # A high vol that the market really shows is no fault, and a risk team then needs its band most.
        implausible_vol=not is_within(max(most, settings.max_width_ratio * market)),
        poor_fit=model.follows_options and strays,
        not_lognormal=_reaches_zero(chain),
    )


@once_per_chain
def _reaches_zero(chain: Chain) -> bool:
    """Tell whether any option is struck at zero or below."""
    return bool((chain.quotes.strike <= 0).any())


def _free_form_doubts(chain: Chain, vol: float, settings: BandSettings) -> frozenset[str]:
    """Return the flags for a fit that follows every quote, and whose band may therefore reach below zero."""
    return flags_where(
        extreme_vol=not settings.min_plausible_vol <= vol <= settings.max_plausible_vol,
        implausible_vol=vol < settings.min_plausible_vol,
        poor_fit=_apart(vol, chain.atm_vol, settings.max_vol_ratio),
    )


def _apart(first: float, second: float, ratio: float) -> bool:
    """Tell whether either value is more than `ratio` times the other."""
    return first > ratio * second or second > ratio * first


@once_per_chain
def reference_quotes(chain: Chain) -> Quotes:
    """Return the out-of-the-money quotes that have a vol, on which `rmse` is measured by default."""
    return chain.quotes[chain.quotes.has_vol & chain.quotes.out_of_the_money(chain.terms.futures)]


def _rmse(distribution: Distribution, quotes: Quotes) -> float:
    if not len(quotes):
        return math.nan
    errors = quotes.settle - distribution.price(quotes.strike, quotes.is_call)
    return math.sqrt((errors * errors).sum() / len(errors))
