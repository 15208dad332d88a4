"""Find and mend option strikes that Databento gives at a tenth of their value."""

import numpy as np
import pandas as pd

from ...reading import Reading

FACTOR = 10
CHAIN = ["trade_date", "symbol", "contract_month"]
# A put less its call rises by at most a dollar for each dollar of strike, and so by nearly ten at a tenth.
TENTH_SLOPES, TRUE_SLOPES = (5, 15), (0.5, 1.5)


def _by_parity(priced: pd.DataFrame) -> pd.Series:
    """Give 1 for each chain whose parity shows strikes at a tenth, 0 if it shows true ones, and otherwise NaN."""
    calls, puts = (
        priced[priced["type"] == kind].groupby([*CHAIN, "strike"])["settle"].median() for kind in ("call", "put")
    )
    gaps = (puts - calls).dropna().sort_index().rename("gap").reset_index()
    steps = gaps.groupby(CHAIN)[["gap", "strike"]].diff()
    slopes = gaps.assign(slope=steps["gap"] / steps["strike"]).groupby(CHAIN)["slope"].median()
    return (
        slopes.between(*TENTH_SLOPES).astype(float).where(slopes.between(*TENTH_SLOPES) | slopes.between(*TRUE_SLOPES))
    )


def _by_futures(priced: pd.DataFrame, futures: pd.DataFrame) -> pd.Series:
    """Give 1 for each chain with strikes far below the futures and prices unfit for them, 0 if not, or NaN."""
    month = ["trade_date", "product", "contract_month"]
    rows = priced.join(futures[futures["settle"] > 0].groupby(month)["settle"].median().rename("futures"), on=month)
    rows = rows.dropna(subset="futures")
    far = rows["strike"] < rows["futures"] / 3
    cheap_call, dear_put = rows["settle"] < (rows["futures"] - rows["strike"]) / 2, rows["settle"] > rows["strike"] / 10
    unfit = far & np.where(rows["type"] == "call", cheap_call, dear_put)
    shares = rows.assign(far=far, unfit=unfit).groupby(CHAIN)[["far", "unfit"]].mean()
    return (shares["far"] > 0.5).astype(float).where((shares["far"] <= 0.5) | (shares["unfit"] > 0))


def with_true_strikes(options: pd.DataFrame, futures: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Multiply by ten the strikes of each chain whose prices show them to be at a tenth.

    Parity outranks the futures price. A chain that shows neither follows its symbol's other chains of the day.
    """
    priced = options[options["settle"] > 0]
    if priced.empty or reading.hints.strike_scale:
        return options
    verdict = pd.Series(np.nan, options.index)
    for evidence in (_by_parity(priced), _by_futures(priced, futures)):
        if len(evidence):
            verdict = verdict.fillna(options[CHAIN].join(evidence.rename("tenth"), on=CHAIN)["tenth"])
            verdict = verdict.fillna(verdict.groupby([options["trade_date"], options["symbol"]]).transform("median"))
    tenth = verdict > 0.5
    for symbol in options["symbol"][tenth].unique():
        reading.note(f"{symbol} strikes are multiplied by {FACTOR}, as parity or the futures price shows they must be")
    return options.assign(strike=options["strike"].mask(tenth, (options["strike"] * FACTOR).round(9)))
