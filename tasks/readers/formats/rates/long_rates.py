"""Read the rates of a long table, whose rows give a maturity or name a series such as SOFR."""

import re

import numpy as np
import pandas as pd

from ...cells.spellings import tenors_in
from ...files.sheet import Header, label
from ...inference.headings import Found
from ...inference.scales import decimal_rates
from ...offers import Offer
from ...reading import Reading
from .by_maturity import continuous
from .fred import OVERNIGHT, maturity_of

SAYS_BASIS_POINTS = re.compile(r"(?i)(?<![a-z])(?:bps?|basis.?points?)(?![a-z])")


def _is_named_sofr(header: Header) -> bool:
    """Tell whether a table's own names say SOFR, and not one of its averages, term rates or futures."""
    names = " ".join(header.names[:3]).lower()
    return OVERNIGHT in names and not tenors_in(names) and not re.search(r"term|av(?:g|erage)|fut|sofr.?index", names)


def resolve_rate(found: Found, header: Header) -> None:
    """Take the one column of values in a table named SOFR for its rate, and a rate's `type` for its series."""
    if len(found) == 2 and _is_named_sofr(header):
        for name in {"settle", "value"} & set(found):
            found["rate"] = found.pop(name)
    if "rate" in found and "type" in found and "settle" not in found:
        found.setdefault("series", found["type"])


def holds_rates(found: Found, header: Header, reading: Reading) -> bool:
    """Tell a table of dated rates from another that only carries a rate beside its own columns."""
    is_plain = "series" in found or "rate" in reading.params.columns or sum(map(bool, header.cells)) == 2
    return bool({"maturity_days", "tenor"} & set(found)) or (is_plain and not reading.predates(3))


def rates(rows: pd.DataFrame, marked_percent: bool, header: Header, columns: Found, reading: Reading) -> pd.DataFrame:
    """Convert parsed rows into rows of `rates`. A rate with a maturity is continuous, and a series is as published."""
    if "maturity_days" not in rows and (days := reading.use_hint("tenor")):
        rows = rows.assign(maturity_days=days)
    if is_series := "maturity_days" not in rows:
        if "series" not in rows and not _is_named_sofr(header):
            cause = "does not say how long its rates run: add a column `tenor`"
            raise reading.refusal(cause, None, [Offer({}, "as in 3M", {"tenor": 91})])
        rows = rows if "series" in rows else rows.assign(series=OVERNIGHT)
        known = rows["series"].fillna("").map(lambda name: maturity_of(label(name)))
        rows = reading.skip_rows(rows, known.isna(), "skipped the rates that are neither SOFR nor the Treasury's")
        kinds = pd.DataFrame(known.dropna().tolist(), rows.index, ["instrument", "maturity_days"])
        if (rows := rows.join(kinds)).empty:
            return rows
    bill_dates = rows["trade_date"].where(rows["maturity_days"] <= 366)
    in_points = bool(SAYS_BASIS_POINTS.search(header.cells[columns["rate"][0]]))
    rate = decimal_rates(rows["rate"], marked_percent, reading, bill_dates, in_points)
    rows = rows.assign(date=rows["trade_date"])
    if is_series:
        return continuous(rows.assign(value=(100 * rate).round(10)))
    is_bill = rows["symbol"].str.lower() == "bill" if "symbol" in rows else False
    return rows.assign(rate=rate, instrument=np.where(is_bill, "bill", "yield"))
