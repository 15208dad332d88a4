"""Fit one model to every contract month of a day."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .bands.levels import Band, BandSettings, Fan, month_market
from .distributions.base import Distribution, band_score
from .errors import NoFit, Status
from .fits.interface import Estimate, Model
from .market.chain import Chain, Day, Quotes, Terms, flags_where, once_per_chain
from .market.history import History
from .market.implied import constant_maturity_vol

NEEDS_PRICES = "needs option prices, and there are only vols"
# The columns of constant-maturity vols in `fits`, with their tenors in calendar days.
TENOR_DAYS = {"vol_30d": 30, "vol_6m": 182}
# Arbitrage is counted on undiscounted European calls at these strikes, where a NaN price is not checked. Strikes and
# prices are both relative to the mean, so that months can be compared.
MONEYNESS = np.geomspace(0.5, 2, 71)
SLOPE_TOLERANCE, PRICE_TOLERANCE = 1e-6, 1e-4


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
    band_errors: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    flags: frozenset[str] = frozenset()
    measures: dict[str, float] = field(default_factory=dict)
    checked: dict[float, Band] = field(default_factory=dict)


class _FittedMonth(NamedTuple):
    """A successful fit, with what the checks across a day's months need from it."""

    fit: MonthFit
    distribution: Distribution
    calls: Floats


def calibrate(model: Model[Any], day: Day, history: History, settings: BandSettings) -> list[MonthFit]:
    """Fit `model` to each month of `day`, using no history later than the trade date.

    A month that cannot be fitted gets a status and a reason instead of raising. If the data does not support the
    model at all, the list holds one result with no `terms`.
    """
    # A model may bring chains of its own, and its bands are still checked against the month's quotes.
    quoted = {chain.terms.contract_month: chain for chain in day.chains}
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

        results, fitted, markets = [], [], {}
        for chain in day.chains:
            try:
                _require_fittable(model, chain)
                estimate, name = fitter(chain), chain.terms.contract_month
                markets[name] = month_market(quoted.get(name, chain), *settings.levels)
                month = _measure_month(model, chain, estimate, settings)
            except Exception as error:
                results.append(_failure(chain.terms, error))
            else:
                results.append(month.fit)
                fitted.append(month)
        _measure_across_months(fitted)
        flagged = [(month.distribution, month.fit.flags) for month in fitted]
        _check_bands(fitted, Fan(type(model), flagged, markets, settings))
        return results


def _require_fittable(model: Model[Any], chain: Chain) -> None:
    """Raise `NoFit` unless a chain has what any fit by this model needs."""
    terms = chain.terms
    if chain.fault:
        raise NoFit(Status.FAILED_SCREEN, chain.fault)
    if model.needs_prices and not chain.priced:
        raise NoFit(Status.TOO_FEW_QUOTES, NEEDS_PRICES)
    if terms.days <= 0:
        raise NoFit(Status.TOO_NEAR_EXPIRY, "the options expire on the trade date")
    if math.isnan(terms.futures):
        raise NoFit(Status.NO_FUTURES, "no futures settle, and no put and call at one strike to imply it")
    if terms.futures <= 0 and model.needs_positive_futures:
        raise NoFit(Status.NOT_POSITIVE, "a lognormal price cannot be zero or negative")


def _measure_month(model: Model[Any], chain: Chain, estimate: Estimate, settings: BandSettings) -> _FittedMonth:
    """Draw a month's bands from its estimate, and measure and flag the fit."""
    distribution = estimate.distribution or model.distribution(chain.terms, estimate.parameters)
    bands = {level: distribution.band(level) for level in settings.levels}
    if not all(-math.inf < lower < upper < math.inf for lower, upper in bands.values()):
        raise NoFit(Status.FAILED, "the fitted distribution gives no finite band")
    moments = distribution.moments()
    flags = flags_where(extreme_tail=not moments.kurtosis <= settings.max_plausible_kurtosis)
    flags |= _plausibility_flags(model, chain, distribution, bands[settings.levels[-1]], settings)
    quotes = reference_quotes(chain) if estimate.quotes is None else estimate.quotes
    errors = quotes.settle - distribution.price(quotes.strike, quotes.is_call) if chain.priced and quotes else math.nan
    fit = MonthFit(
        chain.terms,
        Status.OK,
        quotes=len(quotes),
        rmse=math.sqrt(np.square(errors).sum() / np.size(errors)),
        futures=distribution.futures,
        vol=distribution.vol,
        parameters=estimate.parameters,
        shared=estimate.shared,
        band_errors={level: distribution.band_errors(level) for level in settings.levels},
        flags=chain.flags | estimate.flags | flags,
        measures={name: value if math.isfinite(value) else math.nan for name, value in moments._asdict().items()},
    )
    calls = distribution.expected_calls(moments.mean + abs(moments.mean) * (MONEYNESS - 1)) / abs(moments.mean)
    return _FittedMonth(fit, distribution, calls)


def _plausibility_flags(
    model: Model[Any], chain: Chain, distribution: Distribution, widest: tuple[float, float], settings: BandSettings
) -> frozenset[str]:
    """Compare a fit's vol, and the width of its `widest` band, with the plausible range and the market's vol."""
    vol, terms = distribution.vol, chain.terms
    # An at-the-money vol that was estimated without quotes is not the market's.
    market_vol = chain.atm_vol if len(chain.quotes) else math.nan
    least, most = settings.min_plausible_vol, settings.max_plausible_vol
    vol_is_far = _apart(vol, market_vol, settings.max_vol_ratio)
    if distribution.is_free_form:
        # It follows every quote, and its band may reach below zero, so the band's width is not judged.
        return flags_where(extreme_vol=not least <= vol <= most, implausible_vol=vol < least, poor_fit=vol_is_far)
    if model.vol_in_price_units:
        scale = max(abs(terms.futures), np.abs(chain.quotes.strike).max())
        is_implausible = not least * abs(terms.futures) <= vol <= most * scale
        return flags_where(extreme_vol=is_implausible, implausible_vol=is_implausible)

    # The vol of the lognormal whose band is as wide as this one.
    span = 2 * band_score(settings.levels[-1]) * math.sqrt(terms.years)
    band_vol = math.log(widest[1] / widest[0]) / span if widest[0] > 0 else math.inf

    def is_within(ceiling: float) -> bool:
        return least <= vol <= ceiling and least / 2 <= band_vol <= 2 * ceiling

    return flags_where(
        extreme_vol=not is_within(most) or market_vol > most,
        # A high vol that the market really shows is no fault, and a risk team then needs its band most.
        implausible_vol=not is_within(max(most, settings.max_width_ratio * market_vol)),
        poor_fit=model.follows_options and (vol_is_far or _apart(band_vol, market_vol, settings.max_width_ratio)),
        not_lognormal=(chain.quotes.strike <= 0).any(),
    )


def _apart(first: float, second: float, ratio: float) -> bool:
    """Tell whether either value is more than `ratio` times the other."""
    return first > ratio * second or second > ratio * first


def strike_arbitrage(calls: Floats) -> Any:
    """Count the strikes at which calls give a spread or a butterfly an impossible price. Each month is a row."""
    slopes = np.diff(calls) / np.diff(MONEYNESS)
    impossible = (slopes > SLOPE_TOLERANCE) | (slopes < -1 - SLOPE_TOLERANCE)
    impossible[..., 1:] |= slopes[..., 1:] < slopes[..., :-1] - SLOPE_TOLERANCE
    return impossible.sum(axis=-1).tolist()


def calendar_arbitrage(earlier: Floats, later: Floats) -> Any:
    """Count the strikes at which a later month's calls are cheaper than an earlier month's, row by row."""
    return (later < earlier - PRICE_TOLERANCE).sum(axis=-1).tolist()


def _measure_across_months(months: Sequence[_FittedMonth]) -> None:
    """Add the day's constant-maturity vols, and each month's arbitrage counts and flag, to the fits."""
    quoted = [month for month in months if "filled_month" not in month.fit.flags]
    days, vols = [month.distribution.terms.days for month in quoted], [month.fit.vol for month in quoted]
    tenor_vols = {name: constant_maturity_vol(days, vols, tenor) for name, tenor in TENOR_DAYS.items()}
    calls = np.reshape([month.calls for month in months], (-1, len(MONEYNESS)))
    counts = strike_arbitrage(calls), [0, *calendar_arbitrage(calls[:-1], calls[1:])]
    for month, by_strike, by_month in zip(months, *counts, strict=False):
        month.fit.measures |= tenor_vols | {"strike_arbitrage": by_strike, "calendar_arbitrage": by_month}
        # Months are different futures, so calendar arbitrage between them cannot be traded and raises no flag.
        month.fit.flags |= flags_where(strike_arbitrage=by_strike)


def _check_bands(months: Sequence[_FittedMonth], fan: Fan) -> None:
    """Add each level's checked band, its flags and the month's outermost strikes to the fits."""
    for index, (fit, _, _) in enumerate(months):
        fit.checked = {level: fan.band(index, level) for level in fan.settings.levels}
        fit.flags = fit.flags.union(*(band.flags for band in fit.checked.values()))
        fit.measures["lowest_strike"], fit.measures["highest_strike"] = fan.market(index).strikes


def _failure(terms: Terms | None, error: Exception) -> MonthFit:
    """Record an exception as a result: a `NoFit` keeps its status, and any other error is `FAILED`."""
    if isinstance(error, NoFit):
        return MonthFit(terms, error.status, error.reason)
    return MonthFit(terms, Status.FAILED, f"{type(error).__name__}: {error}")


@once_per_chain
def reference_quotes(chain: Chain) -> Quotes:
    """Return the out-of-the-money quotes that have a vol, on which `rmse` is measured by default."""
    return chain.quotes[chain.quotes.has_vol & chain.quotes.out_of_the_money(chain.terms.futures)]
