"""Runs a model over a day. Whatever goes wrong is recorded for its month and stops nothing else."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from strikeband.models.fits.distribution import Distribution
from strikeband.models.fits.interface import Fitter, Model, NoFit, Status
from strikeband.models.market.chain import Chain, Day, Quotes, Terms
from strikeband.models.market.history import History
from strikeband.models.settings import Level, Settings


class BandSettings(Settings):
    levels: tuple[Level, ...] = Field(min_length=1)
    min_plausible_vol: float = Field(ge=0, le=1)
    max_plausible_vol: float = Field(gt=0, le=10)

    @field_validator("levels")
    @classmethod
    def _each_once(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(levels)))


@dataclass(frozen=True)
class MonthFit:
    """A fit with no `terms` speaks for the whole day: the data does not support the model."""

    terms: Terms | None
    status: Status
    reason: str = ""
    quotes: int = 0
    rmse: float = math.nan
    futures: float = math.nan
    vol: float = math.nan
    parameters: Mapping[str, float] = field(default_factory=dict)
    bands: Mapping[float, tuple[float, float]] = field(default_factory=dict)
    flags: frozenset[str] = frozenset()


def calibrate(model: Model[Any], day: Day, history: History, settings: BandSettings) -> list[MonthFit]:
    with np.errstate(all="ignore"):
        try:
            fitter = model.fitter(day, history.until(day.trade_date))
        except Exception as error:
            if isinstance(error, NoFit) and error.status is Status.UNSUPPORTED:
                return [_failure(None, error)]
            return [_failure(chain.terms, error) for chain in day.chains]
        fits = []
        for chain in day.chains:
            try:
                fits.append(_fit_month(model, fitter, chain, settings))
            except Exception as error:
                fits.append(_failure(chain.terms, error))
        return fits


def _failure(terms: Terms | None, error: Exception) -> MonthFit:
    if isinstance(error, NoFit):
        return MonthFit(terms, error.status, error.reason)
    return MonthFit(terms, Status.FAILED, f"{type(error).__name__}: {error}")


def _fit_month(model: Model[Any], fitter: Fitter, chain: Chain, settings: BandSettings) -> MonthFit:
    terms = chain.terms
    if terms.days <= 0:
        raise NoFit(Status.TOO_NEAR_EXPIRY, "the options expire on the trade date")
    if math.isnan(terms.futures):
        raise NoFit(Status.NO_FUTURES, "no futures settle, and no put and call at one strike to imply it")
    if terms.futures <= 0 and model.needs_positive_futures:
        raise NoFit(Status.NOT_POSITIVE, "a lognormal price cannot be zero or negative")

    estimate = fitter(chain)
    distribution = model.distribution(terms, estimate.parameters)
    bands = {level: distribution.band(level) for level in settings.levels}
    if not all(-math.inf < lower < upper < math.inf for lower, upper in bands.values()):
        raise NoFit(Status.FAILED, "the fitted distribution gives no finite band")

    vol = distribution.vol
    flags = chain.flags | estimate.flags
    if not settings.min_plausible_vol <= vol <= settings.max_plausible_vol:
        flags |= {"extreme_vol"}
    quotes = reference_quotes(chain) if estimate.quotes is None else estimate.quotes
    return MonthFit(
        terms=terms,
        status=Status.OK,
        quotes=len(quotes),
        rmse=_rmse(distribution, quotes) if chain.priced else math.nan,
        futures=distribution.futures,
        vol=vol,
        parameters=estimate.parameters,
        bands=bands,
        flags=flags,
    )


def reference_quotes(chain: Chain) -> Quotes:
    return chain.quotes[chain.quotes.has_vol & chain.quotes.out_of_the_money(chain.terms.futures)]


def _rmse(distribution: Distribution, quotes: Quotes) -> float:
    if not len(quotes):
        return math.nan
    return float(np.sqrt(np.mean((quotes.settle - distribution.price(quotes.strike, quotes.is_call)) ** 2)))
