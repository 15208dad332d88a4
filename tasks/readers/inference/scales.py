"""Infer whether vols and rates are in percent or decimals.

A conversion that is inferred is reported in a note, and a file that stays ambiguous is refused.
"""

import numpy as np
import pandas as pd

from ....models.errors import argument
from ..offers import choices
from ..reading import Reading
from .lookalikes import says_realised

# No market's usual vol is above 250%, or below 8%. Between those a file could mean either.
MOST_DECIMAL_VOL, LEAST_PERCENT_VOL = 2.5, 8.0
MOST_DECIMAL_RATE = 0.25
# Dollar rates have stayed under 9% since 1991, and bills stayed far under 3% through the years of zero rates.
HIGHEST_RATE, HIGH_RATES_UNTIL = 0.09, "1990-12-31"
HIGHEST_IN_ZERO_YEARS, ZERO_YEARS = 0.03, (("2009-01-01", "2016-12-31"), ("2020-03-16", "2022-02-28"))
# Bills stayed under this too. But so low a rate may be the user's own assumption, so it only gets a note.
HIGH_IN_ZERO_YEARS = 0.012
BASIS_POINTS = 10_000
EITHER = choices("quoted_in", ("percent", "decimal"))


def _quoted_in(reading: Reading) -> str | None:
    """Return what --quoted-in says of vols and rates, on which `cents` has no bearing."""
    return None if reading.hints.quoted_in == "cents" else reading.hints.quoted_in


def _divisor(reading: Reading, what: str, marked: bool, evidence: str | None) -> float:
    """Return 100 if the values are in percent and otherwise 1, deciding once per file.

    Percent signs in the file outrank `--quoted-in`, which outranks `evidence`.
    """
    if what not in reading.scales:
        said = reading.use_hint("quoted_in") if _quoted_in(reading) and not marked else None
        if marked or (evidence and not said):
            reading.note(f"{what} are in percent, since {'they are marked so' if marked else evidence}")
        in_percent = said == "percent" if said else bool(evidence)
        reading.scales[what] = 100 if marked or in_percent else 1
    return reading.scales[what]


def decimal_vols(vols: pd.Series, marked: bool, reading: Reading) -> pd.Series:
    """Return vols as decimals, dividing by 100 if they are `marked` as percent, or a flag or their size says so."""
    table, middle = reading.account.current, vols.median()
    if "vol" not in reading.params.columns and says_realised(*table.descriptions()):
        cause = "holds realised vols, by its name or heading, and a band needs the vols that options imply"
        reading.refuse_since(3, f"{cause}: if they are implied, head them `implied vol`")
    settled = marked or _quoted_in(reading) or "vols" in reading.scales
    if not settled and MOST_DECIMAL_VOL < middle < LEAST_PERCENT_VOL:
        raise reading.refusal(f"its vols, around {middle:.3g}, may be percent or decimals", None, EITHER)
    evidence = f"their median is {middle:.3g}" if middle >= LEAST_PERCENT_VOL else None
    return vols / _divisor(reading, "vols", marked, evidence)


def decimal_rates(
    rates: pd.Series, marked: bool, reading: Reading, bill_dates: pd.Series, basis_points: bool
) -> pd.Series:
    """Return rates as decimals, from percent or from a column that is headed as `basis_points`.

    `marked` says that they are written as percent. `bill_dates` has the dates of those that run for a year or less.
    """
    if basis_points and not reading.keeps_fault(2, "its rates are in basis points, but were not read so"):
        reading.note("rates are in basis points, since they are marked so")
        return rates / BASIS_POINTS
    too_high = (rates > MOST_DECIMAL_RATE).mean()
    if not (marked or _quoted_in(reading) or "rates" in reading.scales):
        if reading.params.validation.max_bad_share < too_high <= 0.5:
            raise reading.refusal("its rates may be percent or decimals", None, EITHER)
        if _is_unheard_of(rates / (100 if too_high > 0.5 else 1), bill_dates):
            either = "basis points or percent: head the column `rate (bp)`" if too_high > 0.5 else "percent or decimals"
            reading.refuse_since(2, f"its rates, around {rates.median():.3g}, may be {either}", None, EITHER)
        elif too_high <= 0.5 and _is_unheard_of(rates, bill_dates, HIGH_IN_ZERO_YEARS):
            cause = f"its rates, around {rates.median():.3g}, are taken as decimals, which is high for their time"
            reading.note(f"{cause}: pass {argument('quoted_in', 'percent')} if they are percent")
    return rates / _divisor(reading, "rates", marked, "most exceed 0.25" if too_high > 0.5 else None)


def _is_unheard_of(rates: pd.Series, bill_dates: pd.Series, highest: float = HIGHEST_IN_ZERO_YEARS) -> bool:
    """Tell whether decimal rates are mostly higher than any of their time."""
    days = bill_dates.dropna()
    if rates.median() >= HIGHEST_RATE:
        return not days.min() <= pd.Timestamp(HIGH_RATES_UNTIL)
    in_zero_years = np.logical_or.reduce([days.between(*years) for years in ZERO_YEARS])
    return bool(in_zero_years.all() and rates[days.index].median() >= highest)
