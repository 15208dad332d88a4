"""Infers whether values are in percent or decimals, and strikes in dollars or cents.

A conversion that is inferred is reported in a note, and a file that stays ambiguous is refused.
"""

import math

import numpy as np
import pandas as pd

from .reading import Reading

# No market's usual vol is above 250%, or below 8%. Between those a file could mean either.
MOST_DECIMAL_VOL, LEAST_PERCENT_VOL = 2.5, 8.0
MOST_DECIMAL_RATE = 0.25
LEAST_STRIKE_IN_CENTS = 100
SAMPLED_CHAINS = 7


def _divisor(reading: Reading, what: str, marked: bool, evidence: str | None) -> float:
    """Return 100 if the values are in percent and otherwise 1, deciding once per file.

    Percent signs in the file outrank `--quoted-in`, which outranks `evidence`.
    """
    if what not in reading.scales:
        if marked or (evidence and not reading.hints.quoted_in):
            reading.note(f"{what} are in percent, since {'they are marked so' if marked else evidence}")
        in_percent = reading.hints.quoted_in == "percent" if reading.hints.quoted_in else bool(evidence)
        reading.scales[what] = 100 if marked or in_percent else 1
    return reading.scales[what]


def decimal_vols(vols: pd.Series, marked: bool, reading: Reading) -> pd.Series:
    """Return vols as decimals, dividing by 100 if they are in percent.

    Unless they are `marked` as percent or `--quoted-in` is given, a median of 8 or more means percent, and one between
    2.5 and 8 is refused as ambiguous.
    """
    middle = vols.median()
    settled = marked or reading.hints.quoted_in or "vols" in reading.scales
    if not settled and MOST_DECIMAL_VOL < middle < LEAST_PERCENT_VOL:
        raise reading.refusal(f"its vols, around {middle:.3g}, may be percent or decimals: pass --quoted-in")
    evidence = f"their median is {middle:.3g}" if middle >= LEAST_PERCENT_VOL else None
    return vols / _divisor(reading, "vols", marked, evidence)


def decimal_rates(rates: pd.Series, marked: bool, reading: Reading) -> pd.Series:
    """Return rates as decimals, dividing by 100 if they are in percent.

    Unless they are `marked` as percent or `--quoted-in` is given, they are in percent if most exceed 0.25. If fewer do,
    but more than `validation.max_bad_share`, the file is refused as ambiguous.
    """
    too_high = (rates > MOST_DECIMAL_RATE).mean()
    if not (marked or reading.hints.quoted_in) and reading.params.validation.max_bad_share < too_high <= 0.5:
        raise reading.refusal("its rates may be percent or decimals: pass --quoted-in")
    return rates / _divisor(reading, "rates", marked, "most exceed 0.25" if too_high > 0.5 else None)


def in_price_units(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Convert strikes given in cents or mills, as the exchange writes them, to the units of the price."""
    scales = {}
    for symbol in rows["symbol"].unique():
        key = f"{symbol} strikes"
        if key not in reading.scales:
            reading.scales[key] = reading.hints.strike_scale or _strike_scale(rows[rows["symbol"] == symbol], reading)
        scales[symbol] = reading.scales[key]
    if set(scales.values()) <= {1}:
        return rows
    return rows.assign(strike=rows["strike"] / rows["symbol"].map(scales))


def _strike_scale(rows: pd.DataFrame, reading: Reading) -> float:
    """Infer the power of ten by which to divide one symbol's strikes, from put-call parity or the futures price."""
    if not rows["strike"].median() >= LEAST_STRIKE_IN_CENTS:
        return 1
    picks = rows.iloc[np.linspace(0, len(rows) - 1, SAMPLED_CHAINS).astype(int)]
    chains = [
        rows[(rows["trade_date"] == day) & (rows["contract_month"] == month)].dropna(subset=["strike", "settle"])
        for day, month in picks[["trade_date", "contract_month"]].drop_duplicates().itertuples(index=False)
    ]
    for measure, why in ((_by_parity, "put-call parity"), (_by_futures, "the futures price")):
        if ratios := [ratio for chain in chains if (ratio := measure(chain)) > 0]:
            scale = 10.0 ** round(math.log10(np.median(ratios)))
            if scale < LEAST_STRIKE_IN_CENTS:
                return 1
            reading.note(f"{picks['symbol'].iloc[0]} strikes are divided by {scale:g}, as {why} shows they must be")
            return scale
    # In price units, the price of an option near the money moves by about half of a move in its strike.
    if not any(_steepest(chain) > 2 / LEAST_STRIKE_IN_CENTS for chain in chains) and picks["strike"].min() >= 1000:
        cause = f"its strikes, such as {picks['strike'].iloc[0]:g}, may be in cents, and nothing in it tells"
        raise reading.refusal(f"{cause}: pass --strike-scale 100, or 1 if they are not", int(picks["line"].iloc[0]))
    return 1


def _by_strike(chain: pd.DataFrame, kind: str) -> pd.Series:
    return chain[chain["type"] == kind].groupby("strike")["settle"].first()


def _by_parity(chain: pd.DataFrame) -> float:
    """Estimate the strike scale from put-call parity, or return NaN if the chain does not show it.

    The put price less the call price rises by one discounted dollar for each dollar of strike.
    """
    gap = (_by_strike(chain, "put") - _by_strike(chain, "call")).dropna()
    rise = np.median(np.diff(gap) / np.diff(gap.index)) if len(gap) > 1 else 0
    return float(1 / rise) if rise > 0 else math.nan


def _by_futures(chain: pd.DataFrame) -> float:
    """Estimate the strike scale as the median strike over the futures price, or NaN without a positive price."""
    futures = chain["futures"].median() if "futures" in chain else math.nan
    return float(chain["strike"].median() / futures) if futures > 0 else math.nan


def _steepest(chain: pd.DataFrame) -> float:
    """Return the largest absolute slope of price against strike, over calls and puts."""
    prices = (_by_strike(chain, kind) for kind in ("call", "put"))
    return max(float(np.abs(np.diff(each) / np.diff(each.index)).max(initial=0)) for each in prices)
