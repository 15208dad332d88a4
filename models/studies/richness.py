"""Rich and cheap options: whether they stay so, and what trading them earns (Andrews and Ronn, 2009)."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, floats
from ..bands.levels import BandSettings
from ..calibration import MonthFit, calibrate
from ..distributions.base import Distribution
from ..fits.interface import Model
from ..market.chain import Day, Terms
from ..market.history import History
from ..market.implied import PRICE_EPSILON
from ..pricing import black
from ..pricing.payoff import intrinsic_value
from ..stats.regression import panel_regression
from ..status import Status

# The paper fits calls alone, and gives all months one curve of diffusion variance.
PAPER = {"out_of_the_money_puts": False, "free_diffusion": False}


def eligible(quotes: pd.DataFrame, min_ticks: float) -> Bools:
    """Mark the options that the paper studies: calls with a time value of at least `min_ticks` ticks."""
    time_value = quotes["settle"] - intrinsic_value(quotes["futures"], quotes["strike"], True)
    chosen: Bools = (quotes["is_call"] & (time_value >= min_ticks * quotes["tick"] - PRICE_EPSILON)).to_numpy()
    return chosen


def change(values: pd.Series, next_rows: pd.Series) -> Floats:
    """Return each value's change by the next business day, or NaN where the option is not quoted again."""
    return floats(next_rows.map(values).reindex(values.index) - values)


def delta_hedged_sale(quotes: pd.DataFrame, delta: Floats, next_rows: pd.Series) -> Floats:
    """Return the next-day profit from selling each option and buying its delta in futures."""
    return delta * change(quotes["futures"], next_rows) - change(quotes["settle"], next_rows)


def vega_hedged_sale(quotes: pd.DataFrame, price: Floats, delta: Floats, next_rows: pd.Series) -> Floats:
    """Return the next-day profit from selling each option, hedged in both delta and vega.

    The vega is bought back in that day's at-the-money call, which is itself delta-hedged. Vegas are Black's, at the
    vol implied by the model's price. The at-the-money call would be its own hedge, so its profit is NaN.
    """
    terms = quotes["futures"], quotes["strike"], quotes["years"], quotes["rate"]
    vega = pd.Series(black.vega(*terms, black.implied_vol(price, *terms, quotes["is_call"])))
    sale, calls = pd.Series(delta_hedged_sale(quotes, delta, next_rows)), quotes[quotes["is_call"]]
    nearest_call = (calls["strike"] - calls["futures"]).abs().groupby(calls["chain"]).idxmin()
    hedge = quotes["chain"].map(nearest_call)
    return floats((sale - vega / hedge.map(vega) * hedge.map(sale)).where(hedge != quotes.index))


def relation(outcome: pd.Series, regressor: pd.Series, dates: pd.Series, lags: int) -> dict[str, float]:
    """Return the correlation and regression line of `outcome` on `regressor`, with Driscoll-Kraay errors."""
    fit = panel_regression(outcome, regressor, dates, lags)
    del fit["adjusted_r2"]
    with np.errstate(all="ignore"):
        return {"correlation": outcome.corr(regressor), **fit}


def daily_relation(outcome: pd.Series, regressor: pd.Series, dates: pd.Series) -> pd.DataFrame:
    """Regress `outcome` on `regressor` for each date, with ordinary t-statistics, as in the paper's table.

    Dates with fewer than three options are left out.
    """
    pairs = pd.DataFrame({"y": outcome, "x": regressor})
    groups = pairs.groupby(dates)
    n, mean, centred = groups.size(), groups.mean(), pairs - groups.transform("mean")
    xx, xy, yy = ((centred[a] * centred[b]).groupby(dates).sum() for a, b in ("xx", "xy", "yy"))
    slope = xy / xx
    variance = (yy - slope * xy).clip(lower=0) / (n - 2)
    intercept = mean["y"] - slope * mean["x"]
    table = {"options": n, "correlation": xy / np.sqrt(xx * yy), "intercept": intercept, "slope": slope}
    table["intercept_t"] = intercept / np.sqrt(variance * (1 / n + mean["x"] ** 2 / xx))
    table["slope_t"] = slope / np.sqrt(variance / xx)
    return pd.DataFrame(table)[n > 2].replace([np.inf, -np.inf], np.nan).reset_index()


def departures(model: Model[Any]) -> dict[str, bool]:
    """Return the paper's value of each of a model's settings that differs from it."""
    return {name: value for name, value in PAPER.items() if getattr(model.settings, name, value) != value}


class PaperFits:
    """One model refitted with the paper's settings, as the days stream past so that none is built twice."""

    def __init__(self, model: Model[Any], bands: BandSettings) -> None:
        self.model, self.bands = type(model)(model.settings.model_copy(update=departures(model))), bands
        self.fits: dict[Terms, MonthFit] = {}

    def watch(self, days: Iterable[Day], history: History) -> Iterator[Day]:
        """Yield each day unchanged, after fitting it."""
        for day in days:
            fits = calibrate(self.model, day, history, self.bands)
            self.fits |= {fit.terms: fit for fit in fits if fit.terms and fit.status is Status.OK}
            yield day

    def distribution(self, fitted_on: Terms, terms: Terms) -> Distribution | None:
        """Rebuild the fit of one set of terms on another, or return None if there is no fit."""
        fit = self.fits.get(fitted_on)
        return self.model.distribution(terms, fit.parameters) if fit else None

    def parameter_history(self, min_days: int) -> pd.DataFrame:
        """Return a row for each trade date: its shared parameters, and those of the nearest month `min_days` ahead."""
        rows: dict[date, Mapping[str, float]] = {}
        for terms, fit in self.fits.items():
            if terms.business_days >= min_days:
                rows.setdefault(terms.trade_date, {**fit.parameters, **fit.shared})
        return pd.DataFrame(rows.values(), pd.DatetimeIndex(list(rows), name="trade_date")).sort_index(axis=1)
