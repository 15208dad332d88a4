"""Read interest rates: the Treasury's, the Fed's and FRED's, with a column per maturity, and those of long tables."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ....models.market.calendar import DAYS_PER_YEAR
from ....models.market.rates import rate_from_discount, rate_from_overnight, rate_from_yield
from ..cells.columns import ColumnParser
from ..cells.spellings import is_date, tenors_in
from ..files.sheet import Header, label
from ..hints import Offer
from ..inference.headings import DATE_LABELS, Found
from ..inference.spot_prices import kind_of
from ..inference.units import decimal_rates
from ..reading import Batches, Reading
from . import daily_series
from .wide import Layout, date_column, melted

# An instrument and its calendar days to maturity.
Maturity = tuple[str, int]

OVERNIGHT = "sofr"
H15_BILL_DAYS = {"rifsgfsw04_n_b": 28, "rifsgfsm03_n_b": 91, "rifsgfsm06_n_b": 182, "rifsgfsy01_n_b": 364}
FRED_BILL_DAYS = {"dtb4wk": 28, "dtb3": 91, "dtb6": 182, "dtb1yr": 364}
# Bloomberg's and Refinitiv's tickers for SOFR.
SOFR_TICKERS = dict.fromkeys(("sofrrate_index", "usdsofr"), ("overnight", 1))
SAYS_BASIS_POINTS = re.compile(r"(?i)(?<![a-z])(?:bps?|basis.?points?)(?![a-z])")


def _yield_at(months: float) -> Maturity:
    return "yield", round(months / 12 * DAYS_PER_YEAR)


def treasury_maturity(name: str) -> Maturity | None:
    """Return the maturity that one of the Treasury's headings names, or None."""
    if bill := re.fullmatch(r"(\d+)_weeks?_bank_discount", name):
        return "bill", 7 * int(bill[1])
    note = re.fullmatch(r"(\d+(?:_\d+)?)_(mo|month|yr|year)s?", name)
    return _yield_at(float(note[1].replace("_", ".")) * (1 if note[2].startswith("m") else 12)) if note else None


def h15_maturity(name: str) -> Maturity | None:
    """Return the maturity of a series of the Fed's release H.15, or None."""
    if name in H15_BILL_DAYS:
        return "bill", H15_BILL_DAYS[name]
    note = re.fullmatch(r"riflgfc([my])(\d\d)_n_b", name)
    return _yield_at(int(note[2]) * (1 if note[1] == "m" else 12)) if note else None


def fred_maturity(name: str) -> Maturity | None:
    """Return the maturity of a lower-case FRED series id such as `dtb3` or `dgs2`, or None for any other series."""
    if name == OVERNIGHT:
        return "overnight", 1
    if name in FRED_BILL_DAYS:
        return "bill", FRED_BILL_DAYS[name]
    note = re.fullmatch(r"dgs(\d+)(mo)?", name)
    return _yield_at(int(note[1]) * (1 if note[2] else 12)) if note else None


def layout(maturity: Callable[[str], Maturity | None], header: Header, reading: Reading) -> Layout | None:
    """Return a table's dates and rates, if the row is a header in which a publisher's `maturity` knows a label."""
    found = {index: named for index, name in enumerate(header.labels) if (named := maturity(name))}
    dates = next((index for index, name in enumerate(header.labels) if name in DATE_LABELS), None)
    if found and dates is None and not (reading.predates(3) or any(map(is_date, header.cells))):
        dates = date_column(header, found)
    series = {index: {"instrument": kind, "maturity_days": days} for index, (kind, days) in found.items()}
    return (dates, series) if series and dates is not None else None


def read_table(header: Header, columns: Layout, reading: Reading) -> Batches:
    """Yield the quotes as `rates`, converted to continuously compounded decimals."""
    for rows in melted(header, *columns, reading, ColumnParser(reading, "mdy")):
        yield "rates", _compounded(rows)


def fred_layout(header: Header, reading: Reading) -> Layout | None:
    """Return the layout of a table of FRED's rates, but not that of a table of quotes with SOFR beside them."""
    if not (columns := layout(fred_maturity, header, reading)):
        return None
    others = [name for name in header.labels if name and name not in (*DATE_LABELS, OVERNIGHT)]
    are_rates_or_spot = all(re.match("sofr|effr|dff|obfr", name) or kind_of(name) for name in others)
    return columns if are_rates_or_spot or any(map(fred_maturity, others)) else None


def read_fred_table(header: Header, columns: Layout, reading: Reading) -> Batches:
    """Yield FRED's `rates`, and any spot prices or OVX that were downloaded in the same file."""
    yield from read_table(header, columns, reading)
    if not reading.predates(2):
        yield from daily_series.batches_under(header, reading)


def _compounded(rows: pd.DataFrame) -> pd.DataFrame:
    """Add `rate`, the continuously compounded equivalent of each quote in percent."""
    # Clip so that an extreme quote has a logarithm; it still fails the range check in validation.
    quoted, days = (rows["value"] / 100).clip(-0.5, 0.5), rows["maturity_days"]
    by_discount = rate_from_discount(quoted, days.clip(upper=DAYS_PER_YEAR))
    rate = pd.Series(rate_from_yield(quoted, days), rows.index).mask(rows["instrument"] == "bill", by_discount)
    return rows.assign(rate=rate.mask(rows["instrument"] == "overnight", rate_from_overnight(quoted)))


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
    is_plain = "series" in found or "rate" in reading.params.columns or header.filled == 2
    return bool({"maturity_days", "tenor"} & set(found)) or (is_plain and not reading.predates(3))


def of_rows(rows: pd.DataFrame, header: Header, columns: Found, reading: Reading) -> pd.DataFrame:
    """Convert a long table's rows into `rates`. A rate with a maturity is continuous, and a series is as published."""
    if "maturity_days" not in rows and (days := reading.use_hint("tenor")):
        rows = rows.assign(maturity_days=days)
    if is_series := "maturity_days" not in rows:
        if "series" not in rows and not _is_named_sofr(header):
            cause = "does not say how long its rates run: add a column `tenor`"
            raise reading.refusal(cause, None, [Offer({}, "as in 3M", {"tenor": 91})])
        rows = rows if "series" in rows else rows.assign(series=OVERNIGHT)
        known = rows["series"].fillna("").map(lambda name: fred_maturity(label(name)))
        rows = reading.skip_rows(rows, known.isna(), "skipped the rates that are neither SOFR nor the Treasury's")
        kinds = pd.DataFrame(known.dropna().tolist(), rows.index, ["instrument", "maturity_days"])
        if (rows := rows.join(kinds)).empty:
            return rows
    bill_dates = rows["trade_date"].where(rows["maturity_days"] <= 366)
    in_points = bool(SAYS_BASIS_POINTS.search(header.cells[columns["rate"][0]]))
    rate = decimal_rates(rows["rate"], rows["percent_sign"].any(), reading, bill_dates, in_points)
    rows = rows.assign(date=rows["trade_date"])
    if is_series:
        return _compounded(rows.assign(value=(100 * rate).round(10)))
    is_bill = rows["symbol"].str.lower() == "bill" if "symbol" in rows else False
    return rows.assign(rate=rate, instrument=np.where(is_bill, "bill", "yield"))
