"""Compare the paths with CME's options on the spread between adjacent months, which no fit has seen.

For each month it takes the option out of the money that is struck nearest the spread, and prints the ratio of the
paths' discounted value to its settle.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from timing import DATA

import strikeband
from strikeband.models.market.calendar import add_months
from strikeband.models.paths.curve import Curve
from strikeband.models.paths.engine import Fixing, simulate
from strikeband.models.paths.prices import PATHS, SEED
from strikeband.models.paths.settings import AverageSettings

RATES = {"stlnymex-2015-10-29.txt": 0.004, "stlnymex-2020-02-10.txt": 0.015}
# Each product's symbol, and the ticks in a dollar, by which its strikes are also multiplied.
SYMBOLS = {"CL": ("WA", 100), "NG": ("G4", 1000)}
# A settle of a tick or two is mostly rounding.
LEAST_TICKS = 3


def spread_options(report: Path, symbol: str, scale: int) -> Iterator[tuple[str, int, float, float]]:
    """Yield each option's first month, its sign (1 for a call), its strike and its settle."""
    for month, side, rows in re.findall(
        rf"(?m)^{symbol} (\w{{5}}) .* (CALL|PUT)\s*\n((?:-?\d+ .*\n)+)", report.read_text()
    ):
        first = f"{datetime.strptime(month.replace('JLY', 'JUL'), '%b%y'):%Y-%m}"
        for cells in map(str.split, rows.splitlines()):
            if re.fullmatch(r"[\d.]+", cells[5]):
                yield first, 1 if side == "CALL" else -1, int(cells[0]) / scale, float(cells[5])


def ratios(curve: Curve, options: pd.DataFrame, rate: float, tick: float) -> Iterator[float]:
    for month, own in options.groupby("month"):
        if not {month, add_months(month, 1)} <= curve.fits.keys():
            continue
        near, far = curve.contract(month), curve.contract(add_months(month, 1))
        away = own["sign"] * (own["strike"] - (near.price - far.price))
        if (
            not (away >= 0).any()
            or (option := own.loc[away[away >= 0].idxmin()])["settle"] < (LEAST_TICKS - 0.5) * tick
        ):
            continue
        days = near.last_trade - 1
        prices = np.hstack(list(simulate([Fixing(near, days), Fixing(far, days)], AverageSettings(), {}, PATHS, SEED)))
        payoff = np.maximum(option["sign"] * (prices[0] - prices[1] - option["strike"]), 0).mean()
        yield payoff * np.exp(-rate * days / 252) / option["settle"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", strikeband.StrikebandWarning)
    for name, rate in RATES.items():
        for snapshot in strikeband.read(DATA / "cme" / name, params={"rates.fallback": rate}).fit("spline").snapshots:
            product = snapshot.day.product
            symbol, scale = SYMBOLS[product.code]
            options = pd.DataFrame(
                spread_options(DATA / "cme" / name, symbol, scale), columns=["month", "sign", "strike", "settle"]
            )
            for eta in sorted({product.settings.month_decorrelation, 0}, reverse=True):
                changed = replace(product, settings=product.settings.model_copy(update={"month_decorrelation": eta}))
                found = list(ratios(replace(snapshot.curve, product=changed), options, rate, 1 / scale))
                low, median, high = np.quantile(found, [0, 0.5, 1])
                print(
                    f"{name} {symbol}, η = {eta:g}: {len(found)} months, median {median:.2f}, {low:.2f} to {high:.2f}"
                )
