"""Static option hedges, sized by each model's delta and held to expiry (Byers, 2004, section 4.4)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, floats
from ..market.calendar import DAYS_PER_YEAR
from ..market.chain import Chain, Day
from ..pricing.payoff import intrinsic_value
from ..stats.hypothesis import diebold_mariano, squared_ranks
from .settings import Exposure, HedgingSettings

UNHEDGED, FUTURES, PRODUCER = "unhedged", "futures", "producer"


@dataclass(frozen=True)
class Hedge:
    """The option bought as a hedge, with its settle on the opening day as `premium`."""

    chain: Chain
    is_call: bool
    strike: float
    premium: float


def choose(
    day: Day, is_call: bool, exposure: Exposure, settings: HedgingSettings, months_earlier: int = 0
) -> Hedge | None:
    """Pick the option that a hedger buys on this day, or None if no expiry and strike are within tolerance.

    Its month is the one that ends nearest the horizon, or the contract `months_earlier` than that, for a strip. The
    option is the same for every model; a model only sets how many are bought.
    """

    def distance(chain: Chain) -> float:
        return abs(chain.terms.days - exposure.months * DAYS_PER_YEAR / 12)

    last = min(day.chains, key=distance, default=None)
    if last is None or distance(last) > settings.expiry_tolerance_days:
        return None
    month = str(np.datetime64(last.terms.contract_month, "M") - months_earlier)
    chain = next((chain for chain in day.chains if chain.terms.contract_month == month), None)
    if chain is None or not chain.terms.futures > 0:
        return None
    quotes = chain.quotes[chain.quotes.has_vol & (chain.quotes.is_call == is_call)]
    wanted = 1 + settings.out_of_the_money if is_call else 1 - settings.out_of_the_money
    gaps = np.abs(quotes.strike / chain.terms.futures - wanted)
    if not len(gaps) or gaps.min() > settings.strike_tolerance:
        return None
    return Hedge(chain, is_call, float(quotes.strike[gaps.argmin()]), float(quotes.settle[gaps.argmin()]))


def contracts(delta: Floats, exposure: Exposure, settings: HedgingSettings) -> Floats:
    """Return the whole number of options whose delta offsets the exposure, or NaN for a delta under `min_delta`."""
    usable = np.where(np.abs(delta) >= settings.min_delta, np.abs(delta), np.nan)
    return floats(np.round(exposure.quantity / exposure.contract_size / usable))


def unhedged_result(hedges: pd.DataFrame, exposure: Exposure) -> Floats:
    """Return the dollars gained on the exposure alone, against the futures price when the hedge was opened."""
    held = np.where(hedges["is_call"], -exposure.quantity, exposure.quantity)
    return floats(held * (hedges["outcome"] - hedges["futures"]))


def hedged_result(hedges: pd.DataFrame, count: Floats, exposure: Exposure, settings: HedgingSettings) -> Floats:
    """Return the dollars gained on the exposure plus `count` options held to expiry, net of premium and fees.

    The premium is financed to expiry. An option that ends in the money becomes a futures contract and pays that fee
    too.
    """
    payoff = intrinsic_value(hedges["outcome"], hedges["strike"], hedges["is_call"])
    fees = settings.option_fee + settings.futures_fee * (payoff > 0)
    each = (payoff - floats(hedges["premium"] / hedges["discount"])) * exposure.contract_size - fees
    return floats(unhedged_result(hedges, exposure) + count * each)


def strip_results(legs: pd.DataFrame, results: pd.DataFrame, months: int) -> pd.DataFrame:
    """Add up the results of each hedger's legs by the date opened, with NaN unless all `months` legs have one."""
    return results.groupby([legs["hedger"], legs["trade_date"]]).sum(min_count=months)


def summary(results: pd.DataFrame, exposure: Exposure, settings: HedgingSettings, months: int = 1) -> pd.DataFrame:
    """Tabulate each hedge's mean, standard deviation and worst result, and its deviation over the unhedged one.

    `results` has a column of dollars for each hedge of `months` months' quantity. A futures hedge is added, whose only
    result is its fees.
    """
    fees = months * settings.futures_fee * math.ceil(exposure.quantity / exposure.contract_size)
    results = results.assign(**{FUTURES: -fees})
    columns = {"hedges": len(results), "mean": results.mean(), "deviation": results.std(), "worst": results.min()}
    ratio = results.std() / results[UNHEDGED].std()
    return pd.DataFrame(columns).assign(deviation_ratio=ratio).rename_axis("hedge").reset_index()


def overlap(hedges: pd.DataFrame) -> int:
    """Return the largest number of hedges opened within the life of any one, itself included."""
    opened = hedges["trade_date"].to_numpy()
    return int((np.searchsorted(opened, hedges["option_expiry"].to_numpy()) - np.arange(len(opened))).max())


def tests(results: pd.DataFrame, names: Sequence[str], horizon: int) -> pd.DataFrame:
    """Compare every pair of hedges, and each with no hedge, by squared ranks and by Diebold-Mariano.

    The Diebold-Mariano loss is the squared result, and `horizon` is the number of hedges that overlap.
    """
    rows: list[dict[str, Any]] = []
    for against, hedge in combinations([UNHEDGED, *names], 2):
        first, second = results[hedge].to_numpy(), results[against].to_numpy()
        row = {"hedge": hedge, "against": against, "hedges": len(results), "overlap": horizon}
        row |= squared_ranks(first, second).named("squared_ranks")
        rows.append(row | diebold_mariano(first**2 - second**2, horizon).named("diebold_mariano"))
    return pd.DataFrame(rows)
