"""How well each model prices options (Byers, 2004; Melick and Thomas, 1992).

An error is the market price less the model's.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, gauss_legendre
from ..distributions.base import Distribution
from ..fits.dvf.model import DvfAtm, DvfSettings, DvfSigma0, regress, with_trades_at_one_tick
from ..market.chain import Day
from ..stats.hypothesis import diebold_mariano, signed_ranks, squared_ranks
from ..stats.regression import mean_with_error
from ..status import NoFit
from .samples import ALL

# Gauss-Legendre points on (0, 1), cubed so that they crowd towards the far end of a tail.
_NODES, _WEIGHTS = gauss_legendre(24)
TAIL_SHARES, TAIL_WEIGHTS = _NODES**3, 3 * _WEIGHTS * _NODES**2
LEAST_TAIL = 1e-6
VOL_FUNCTIONS = {"dvf-atm": DvfAtm, "dvf-sigma0": DvfSigma0}
SWITCHES = ("traded_only", "out_of_the_money_only", "drop_prompt")


def _classes(quotes: pd.DataFrame) -> Iterator[tuple[str, Bools]]:
    """Yield a label and a row mask for each non-empty class of quotes, by call or put, moneyness and trading."""
    is_call, volume = quotes["is_call"].to_numpy(), quotes["volume"].to_numpy()
    outside = is_call == (quotes["strike"] > quotes["futures"]).to_numpy()
    everything = np.ones(len(quotes), bool)
    for kind, of_kind in ((ALL, everything), ("calls", is_call), ("puts", ~is_call)):
        for money, at in (("", everything), ("in the money", ~outside), ("out of the money", outside)):
            for trade, traded in (("", everything), ("traded", volume > 0), ("not traded", volume == 0)):
                if (rows := of_kind & at & traded).any():
                    yield ", ".join(filter(None, (kind, money, trade))), rows


def error_summary(quotes: pd.DataFrame, errors: pd.DataFrame, lags: int) -> pd.DataFrame:
    """Tabulate each model's pricing errors by call or put, in or out of the money, and traded or not.

    `errors` has a column for each model. Quotes of unknown volume count as neither traded nor not traded.
    """
    found, dates = [], quotes["trade_date"].to_numpy()
    for options, rows in _classes(quotes):
        for model, column in errors.items():
            gaps = column.to_numpy()[rows]
            mean, error = mean_with_error(gaps, dates[rows], lags)
            row = {"model": model, "options": options, "quotes": len(gaps), "mean": mean, "mean_se": error}
            row |= {"deviation": gaps.std(), "mean_absolute": np.abs(gaps).mean(), "rmse": np.sqrt(np.mean(gaps**2))}
            found.append(row | {"lowest": gaps.min(), "highest": gaps.max()})
    return pd.DataFrame(found)


def tests(quotes: pd.DataFrame, errors: pd.DataFrame, benchmarks: Sequence[str], lags: int) -> pd.DataFrame:
    """Test each model's errors against each benchmark's, or against the first model's if no benchmark is present.

    The rank tests pool all quotes, as Byers does. Diebold-Mariano instead uses each date's mean absolute error.
    """
    daily, found = errors.abs().groupby(quotes["trade_date"]).mean(), []
    for against in [name for name in benchmarks if name in errors] or list(errors)[:1]:
        for model in errors.columns.drop(against):
            pair = errors[model].to_numpy(), errors[against].to_numpy()
            row: dict[str, Any] = {"model": model, "against": against, "quotes": len(errors), "days": len(daily)}
            row |= signed_ranks(*pair).named("wilcoxon") | squared_ranks(*pair).named("squared_ranks")
            gaps = (daily[model] - daily[against]).to_numpy()
            found.append(row | diebold_mariano(gaps, lags + 1).named("diebold_mariano"))
    return pd.DataFrame(found)


def upper_tail(distribution: Distribution, multiple: float) -> tuple[float, float]:
    """Return the probability of ending above `multiple`·F, and the expected price in that tail divided by F.

    The expected price is NaN unless the probability exceeds `LEAST_TAIL`.
    """
    chance = distribution.probability(above=multiple * distribution.terms.futures)
    if not chance > LEAST_TAIL:
        return chance, np.nan
    tail = distribution.quantile(np.minimum(1 - chance * TAIL_SHARES, 1 - 1e-14))
    return chance, float(tail @ TAIL_WEIGHTS) / distribution.terms.futures


class Scenarios:
    """A collector of the daily adjusted R² of Byers's two vol functions, under each of his eight choices of quotes.

    It runs the regressions as the days stream past, so that no day is built twice or kept in memory.
    """

    def __init__(self, settings: Mapping[str, DvfSettings]) -> None:
        self.rows: list[tuple[object, ...]] = []
        self.settings = {
            (model, *values): settings[model].model_copy(update=dict(zip(SWITCHES, values, strict=True)))
            for model in VOL_FUNCTIONS
            for values in product((False, True), repeat=len(SWITCHES))
        }

    def watch(self, days: Iterable[Day]) -> Iterator[Day]:
        """Yield each day unchanged, after recording the adjusted R² of every regression that can be fitted to it."""
        for day in days:
            # Find the vols of one-tick trades once here, so that each regression need not.
            ready = replace(day, chains=tuple(map(with_trades_at_one_tick, day.chains)))
            for key, settings in self.settings.items():
                with suppress(NoFit), np.errstate(all="ignore"):
                    regression = regress(ready, settings, VOL_FUNCTIONS[str(key[0])].anchored)
                    self.rows.append((*key, regression.adjusted_r2))
            yield day

    def summary(self) -> pd.DataFrame:
        """Tabulate the mean, standard deviation and range of adjusted R² for each vol function and scenario."""
        rows = pd.DataFrame(self.rows, columns=["model", *SWITCHES, "r2"]).astype({"r2": float}).dropna()
        days = rows.groupby(["model", *SWITCHES])["r2"]
        return days.agg(days="size", adjusted_r2="mean", deviation="std", lowest="min", highest="max").reset_index()
