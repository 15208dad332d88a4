"""Score two models on the same quotes and outcomes, month by month, and summarise which does better.

Every measure is a mean over the trade dates and contract months that both models have.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..bands.levels import NO_MARKET, MarketRange, month_markets
from ..market.chain import Chain, Day
from ..market.history import FuturesHistory
from ..market.implied import PARITY_STRIKES, at_the_money_pair
from ..stats.bootstrap import LEAST_BLOCKS, Difference, Verdict, paired_difference
from ..stats.scores import interval_score
from .quotes import DistributionLookup, Panel
from .samples import FORECAST_KEY
from .settings import StudySettings

# Higher than the studies' level, because eight verdicts are read together.
CONFIDENCE = 0.95
HOLD_OUT_EVERY = 4
BAND_COLUMNS = ["lower", "upper", "centre", "sound"]


class Measure(NamedTuple):
    """One thing that two models are compared on, with its unit and what it takes to measure it."""

    name: str
    unit: str
    title: str
    needs: str
    at_level: bool = False


PRICES = "option prices, which a vendor's vols do not give"
PRICED = f"two models that price options, and {PRICES}"
OUTCOMES = "the futures settle on the day that a month's options expired"
COVERAGE, INTERVAL_SCORE = "coverage", "interval_score"
MEASURES = (
    Measure("rmse_in_sample", "ticks", "Pricing error in sample", PRICED),
    Measure("rmse_held_out", "ticks", "Pricing error on strikes held out of the fit", f"enough strikes, {PRICED}"),
    Measure("rmse_next_day", "ticks", "Pricing error on the next day", f"consecutive business days, {PRICED}"),
    Measure("market_gap", "% of futures", "Distance outside the market's range", PRICES, True),
    Measure("daily_move", "% of futures", "Day-to-day move of the bounds", "bands on consecutive business days", True),
    Measure(
        "failed_months", "% of months", "Months with no band or a blocked one", "a month that has not expired", True
    ),
    Measure(COVERAGE, "% of outcomes", "Outcomes inside the band", OUTCOMES, True),
    Measure(INTERVAL_SCORE, "% of futures", "Interval score", OUTCOMES, True),
)


def held_out(chain: Chain) -> Bools:
    """Mark the calls and puts of every fourth strike, starting from a strike that changes with the trade date.

    The strikes that give the futures price and the at-the-money vol are never marked: every model needs them.
    """
    quotes, futures = chain.quotes, chain.terms.futures
    if not chain.priced:
        return np.zeros(len(quotes), bool)
    strikes = np.unique(quotes.strike)
    nearest = strikes[np.argsort(np.abs(strikes - futures), kind="stable")[: PARITY_STRIKES + 1]]
    pair = quotes.strike[at_the_money_pair(quotes, quotes.black_vol, futures, math.inf)]
    chosen = strikes[chain.terms.trade_date.toordinal() % HOLD_OUT_EVERY :: HOLD_OUT_EVERY]
    return np.isin(quotes.strike, np.setdiff1d(chosen, np.r_[nearest, pair]))


def without_held_out(day: Day, scored: Day) -> Day:
    """Remove the held-out strikes from `day`. They are chosen on `scored`, the same day as it is scored."""
    gone = {chain.terms.contract_month: chain.quotes.strike[held_out(chain)] for chain in scored.chains}

    def thinned(chain: Chain) -> Chain:
        keep = ~np.isin(chain.quotes.strike, gone.get(chain.terms.contract_month, ()))
        return replace(chain, quotes=chain.quotes[keep]) if chain.priced else chain

    return replace(day, chains=tuple(map(thinned, day.chains)), spare_chains=())


@dataclass(frozen=True)
class Answers:
    """One model's fits to all the quotes, its fits without the held-out strikes, and its bands at one level.

    `bands` has `BAND_COLUMNS` by trade date and contract month. `centre` is the futures price that a band is drawn
    around, and `sound` is false if a blocking flag comes from the fit itself, and not from its data.
    """

    whole: DistributionLookup
    thinned: DistributionLookup
    bands: pd.DataFrame


def paired_scores(
    days: Sequence[Day], futures: FuturesHistory, level: float, sides: Sequence[Answers]
) -> list[pd.DataFrame]:
    """Score two models against the quotes, market ranges and outcomes of some days in order.

    Each gets a table of every measure by trade date and month, with NaN where either has none. It also gives each
    month's `business_days` to expiry, and whether the model `has_band`.
    """
    months = _months(days, futures, level)
    a, b = (_band_scores(each.bands.reindex(months.index), months, level) for each in sides)
    if chains := [chain for day in days for chain in day.chains if chain.priced and chain.quotes.has_vol.any()]:
        panel, is_held_out = Panel(days), np.concatenate([held_out(each)[each.quotes.has_vol] for each in chains])
        errors = [_errors(each, panel, is_held_out) for each in sides]
        shared, keys = errors[0].notna() & errors[1].notna(), [panel.table[name] for name in FORECAST_KEY]
        rmse_a, rmse_b = (np.sqrt((each.where(shared) ** 2).groupby(keys).mean()) for each in errors)
        a, b = a.join(rmse_a), b.join(rmse_b)
    columns = [*(measure.name for measure in MEASURES), "business_days", "has_band"]
    return [each.where(a.notna() & b.notna()).reindex(columns=columns) for each in (a, b)]


def _errors(answers: Answers, panel: Panel, is_held_out: Bools) -> pd.DataFrame:
    """Return the error in ticks on each out-of-the-money quote: in sample, held out and on the next day."""
    quotes = panel.table
    outside = np.concatenate([month.quotes.out_of_the_money(month.terms.futures) for month in panel.months])
    prices = {
        "rmse_in_sample": panel.prices(answers.whole),
        "rmse_held_out": np.where(is_held_out, panel.prices(answers.thinned), np.nan),
        "rmse_next_day": panel.next_day_prices(answers.whole),
    }
    return pd.DataFrame({name: (quotes["settle"] - x) / quotes["tick"] for name, x in prices.items()})[outside]


def _band_scores(bands: pd.DataFrame, months: pd.DataFrame, level: float) -> pd.DataFrame:
    lower, upper, centre = (bands[name].to_numpy(float) for name in ("lower", "upper", "centre"))
    futures, outcome = months["futures"].to_numpy(float), months["outcome"].to_numpy(float)
    percent = 100 / np.where((futures > 0) & np.isfinite(lower), futures, np.nan)
    gaps = [
        market.gap(low, high) if np.isfinite(market).any() else np.nan
        for market, low, high in zip(months["market"], lower, upper, strict=True)
    ]
    shape = np.column_stack([lower, upper]) / np.where(centre > 0, centre, np.nan)[:, None]
    before = months.index.get_indexer(pd.MultiIndex.from_arrays([months["day_before"], months["month"]]))
    score = interval_score(lower, upper, outcome, level) * percent
    scores = {
        "market_gap": np.array(gaps, float) * percent,
        "daily_move": np.where(before >= 0, 100 * np.abs(shape - shape[before]).mean(axis=1), np.nan),
        "failed_months": np.where(bands["sound"].to_numpy(float) == 1, 0.0, 100.0),
        COVERAGE: np.where(np.isfinite(score), 100.0 * ((lower <= outcome) & (outcome <= upper)), np.nan),
        INTERVAL_SCORE: score,
    }
    return months[["business_days"]].assign(has_band=~np.isnan(lower), **scores)


def _months(days: Sequence[Day], futures: FuturesHistory, level: float) -> pd.DataFrame:
    """Tabulate each unexpired month of each day, with the market's range and the outcome where it is known."""
    rows = []
    for day in days:
        markets, before = month_markets(day, [level]), day.product.calendar.shift(day.trade_date, -1)
        for terms in (chain.terms for chain in day.chains if chain.terms.days > 0):
            market = markets.get(terms.contract_month, NO_MARKET).ranges.get(level, MarketRange())
            rows.append(vars(terms) | {"day_before": before, "month": terms.contract_month, "market": market})
    dates = ["trade_date", "option_expiry", "day_before"]
    table = pd.DataFrame(rows, columns=[*dates, "contract_month", "month", "business_days", "futures", "market"])
    table = table.astype(dict.fromkeys(dates, "datetime64[s]"))
    expiries, months = table["option_expiry"].to_numpy("datetime64[D]"), np.array(list(table["month"]), "datetime64[M]")
    return table.assign(outcome=futures.settles(expiries, months)).set_index(FORECAST_KEY)


@dataclass(frozen=True)
class Result:
    """One measure's comparison, and the rows behind it: `a` and `b` by trade date and contract month.

    `shortfall` says what a verdict would need, if there were too few dates. `horizon` is the most business days that
    the scored forecasts look ahead, for the measures that need outcomes.
    """

    measure: Measure
    difference: Difference
    rows: pd.DataFrame
    shortfall: str = ""
    horizon: int | None = None


def summarise(first: pd.DataFrame, second: pd.DataFrame, level: float, settings: StudySettings) -> Iterator[Result]:
    """Compare two models' scores on each measure that has any rows."""
    for measure in MEASURES:
        rows = pd.DataFrame({"a": first[measure.name], "b": second[measure.name]}).dropna()
        if measure.name in (COVERAGE, INTERVAL_SCORE):
            ahead = first["business_days"].reindex(rows.index)
            ahead = ahead[ahead.between(settings.min_days, settings.horizons[-1])]
            if len(ahead):
                yield _against_outcomes(measure, rows.loc[ahead.index], ahead, level, settings)
        elif len(rows):
            yield _result(measure, rows, settings.daily_lags + 1, settings)


def _result(
    measure: Measure, rows: pd.DataFrame, block_days: int, settings: StudySettings, target: float | None = None
) -> Result:
    bootstrap = settings.bootstrap.model_copy(update={"block_days": block_days, "level": CONFIDENCE})
    dates = rows.index.get_level_values("trade_date")
    found = paired_difference(rows["a"].to_numpy(), rows["b"].to_numpy(), dates, bootstrap, target)
    shortfall = f"{LEAST_BLOCKS * block_days:,} trade dates" if found.verdict is Verdict.TOO_FEW else ""
    return Result(measure, found, rows, shortfall)


def _against_outcomes(
    measure: Measure, rows: pd.DataFrame, ahead: pd.Series, level: float, settings: StudySettings
) -> Result:
    """Compare on the longest horizon with enough data for a verdict. If none has, give the means without one.

    Forecasts of one contract share its outcome, so a block must span the horizon, and there must be enough contracts.
    """
    target = 100 * level if measure.name == COVERAGE else None
    for horizon in reversed(settings.horizons):
        chosen = rows[ahead <= horizon]
        if chosen.index.get_level_values("contract_month").nunique() >= settings.min_sample:
            longest = int(ahead[ahead <= horizon].max())
            if not (result := _result(measure, chosen, longest, settings, target)).shortfall:
                return replace(result, horizon=longest)
    shortest = settings.horizons[0]
    shortfall = (
        f"the outcomes of {settings.min_sample} contracts, and {LEAST_BLOCKS * shortest} trade dates with a month "
        f"{settings.min_days} to {shortest} business days from expiry"
    )
    means = Difference(float(rows["a"].mean()), float(rows["b"].mean()))
    return Result(measure, means, rows, shortfall, int(ahead.max()))
