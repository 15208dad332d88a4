"""Recognise spot prices and volatility indexes by name, and turn their values into rows.

By shape alone, their files look like histories of futures, rates or stocks.
"""

import re
from typing import NamedTuple

import pandas as pd

from ....core.messages import counted
from ....models.market.builtin_products import BUILTIN_PRODUCTS
from ....models.market.calendar import SATURDAY
from ..files.document import Document
from ..files.sheet import Header, find_headers, label
from ..reading import Batches, Reading
from . import file_names
from .headings import DATE_LABELS

SPOT_PRICES, VOL_INDEXES = "spot_prices", "vol_indexes"
SPOTS = {code: product.spot for code, product in BUILTIN_PRODUCTS.items() if product.spot}
INDEXES = {code: product.vol_index for code, product in BUILTIN_PRODUCTS.items() if product.vol_index}
SPOT_IDS = "|".join(spot.ids for spot in SPOTS.values())
# The names that mark each kind of series, of any product.
KINDS = {
    SPOT_PRICES: re.compile(rf"\bspot\b(?! month)|\b(?:{SPOT_IDS})"),
    VOL_INDEXES: re.compile(r"\b(?:ovx|vix)(?:cls)?\b|\bvolatility (?:index|historical)"),
}
# Why a file of each kind that no reader took is refused.
UNREAD = {
    SPOT_PRICES: "spot prices, but no column of daily closes: head the dates `Date` and the prices `WTI spot`",
    VOL_INDEXES: "a volatility index, but not the closes of OVX: give those, option prices, or vols by month or tenor",
}
LONG_PERIODS = ("week_of", "month", "year")
PERIOD_LABELS = (*DATE_LABELS, "day", *LONG_PERIODS)
# Columns that leave it to the title or the file's name to say what they hold.
PLAIN_LABELS = {"price", "value", "open", "high", "low", "close", "adj_close", "last", "volume", "vol", "change"}
COVER_SHEETS = ("contents", "readme", "notes")
# Prices are also quoted at these places, where no built-in product's futures are delivered.
ELSEWHERE = re.compile(r"\b(?:midland|houston)\b")
NOT_DAILY = "holds weekly, monthly or yearly figures, and a band needs each day's: download the daily series"


def kind_of(text: str) -> str | None:
    """Return `SPOT_PRICES` or `VOL_INDEXES` if a name is that of such a series, and otherwise None."""
    return next((kind for kind, pattern in KINDS.items() if pattern.search(file_names.plain(text))), None)


def _kind_of_table(header: Header) -> str | None:
    """Return what a dated table holds if all its columns are spot prices or indexes, and otherwise None."""
    dates = next((name for name in header.labels if name in PERIOD_LABELS), None)
    columns = [name for name in header.labels if name and name != dates]
    if not dates or not columns:
        return None
    if set(columns) <= PLAIN_LABELS:
        # A name that speaks of futures as well, like `spot-and-futures.csv`, settles nothing.
        telling = (name for name in file_names.own_names(header) if "futur" not in name.lower())
        return next(filter(None, map(kind_of, telling)), None)
    kinds = [kind_of(name) for name in columns]
    return kinds[0] if all(kinds) else None


def refuse_spot_prices(document: Document, reading: Reading) -> None:
    """Refuse a new file that holds only spot prices or volatility indexes, none of which `daily_series` reads.

    One file among several in a zip is left to be passed over.
    """
    sheets = [sheet for sheet in document.sheets if sheet.head and label(sheet.name) not in COVER_SHEETS]
    found = find_headers(sheets, _kind_of_table)
    if found and len(found) == len(sheets) and not reading.member:
        first = next(iter(found))
        reading.refuse_since(2, f"holds {UNREAD[found[first]]}", first.line)


class Series(NamedTuple):
    """What one column holds: its table, its product if anything names one, and the words that say so."""

    table: str
    product: str | None
    text: str


def series_named(text: str) -> Series | None:
    """Return the spot price or the OVX that a heading, a title or a series id names, or None."""
    text = file_names.plain(text)
    for code, index in INDEXES.items():
        if re.search(rf"\b(?:{index})\b", text):
            return Series(VOL_INDEXES, code, text)
    if kind_of(text) != SPOT_PRICES:
        return None
    products = [code for code, spot in SPOTS.items() if re.search(rf"\b(?:{spot.ids}|{spot.words})\b", text)]
    return Series(SPOT_PRICES, products[0] if len(products) == 1 and not ELSEWHERE.search(text) else None, text)


def period_column(header: Header) -> int | None:
    """Return the index of the first column that is headed as days, weeks, months or years."""
    return next((index for index, name in enumerate(header.labels) if name in PERIOD_LABELS), None)


def dated_batches(rows: pd.DataFrame, reading: Reading, line: int | None = None) -> Batches:
    """Yield rows of `table`, `product`, `date` and `value` to their tables, each with the day on which it came out."""
    if is_spaced_out(rows["date"]):
        raise reading.refusal(NOT_DAILY, line)
    weekend = rows["date"].dt.day_of_week >= SATURDAY
    note = f"skipped {counted(int(weekend.sum()), 'value')} dated on a weekend, when there is no market"
    rows = reading.skip_rows(rows, weekend, note)
    rows = reading.reject_rows(rows, rows["value"] == 0, "the value is 0, which stands for a gap")
    spot, index = (rows[rows["table"] == name] for name in (SPOT_PRICES, VOL_INDEXES))
    if len(spot):
        releases = reading.params.inputs.late_releases
        released = {day: pd.Timestamp(releases.spot_released(day.date())) for day in spot["date"].unique()}
        yield SPOT_PRICES, spot.assign(price=spot["value"], released=spot["date"].map(released))
    if len(index):
        yield VOL_INDEXES, index.assign(released=index["date"])


def is_spaced_out(dates: pd.Series) -> bool:
    """Tell whether three or more dates are all a week or more apart, as those of averages are."""
    steps = dates.drop_duplicates().sort_values().diff().dt.days.dropna()
    return len(steps) > 1 and bool(steps.min() >= 7)
