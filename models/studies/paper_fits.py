"""Refit Andrews and Ronn's models as their paper does, for the study that follows it."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import pandas as pd

from ..bands.levels import BandSettings
from ..calibration import MonthFit, calibrate
from ..distributions.base import Distribution
from ..fits.interface import Model
from ..market.chain import Day, Terms
from ..market.history import History
from ..status import Status

# The paper fits calls alone, and gives all months one curve of diffusion variance.
PAPER = {"out_of_the_money_puts": False, "free_diffusion": False}


def departures(model: Model[Any]) -> dict[str, bool]:
    """Return the paper's value of each of a model's settings that differs from it."""
    return {name: value for name, value in PAPER.items() if getattr(model.settings, name, value) != value}


class PaperFits:
    """One model's fits with the paper's settings, made as the days stream past so that none is built twice."""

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
