"""Read daily spot prices and Cboe's crude oil volatility index, OVX, as FRED, EIA, Cboe and Yahoo write them."""

import re
from dataclasses import dataclass

import pandas as pd

from ....core.messages import counted
from ....models.errors import argument, setting
from ....models.market.calendar import SATURDAY
from ..cells.columns import ColumnParser, parse_number
from ..files.document import Document
from ..files.sheet import Header, find_headers
from ..inference import file_names as names
from ..inference.spot_prices import PERIOD_LABELS, PLAIN_LABELS, SPOT, kind_of
from ..reading import Batches, Reading
from .eia import series as eia_series
from .eia.futures import is_spaced_out
from .tables.continuous import ROW_LABELS
from .wide import melted

FORMAT = "spot prices or OVX"
SOURCE = "table"

SPOT_PRICES, VOL_INDEXES = "spot_prices", "vol_indexes"
OVX = re.compile(r"\bovx(?:cls)?\b|\bcrude oil (?:etf )?volatility\b")
# The words and series ids that name each product's spot price, under a root of that product.
SPOT_NAMES = {
    "CL": re.compile(r"\b(?:[dwma]coilwtico|wtisplc|rwtc[dwma]?|wti|cl|west texas)\b"),
    "BZ": re.compile(r"\b(?:[dwma]coilbrenteu|rbrte[dwma]?|brent)\b"),
    "NG": re.compile(r"\b(?:[dwma]hhngsp|rngwhhd|henry hub|ng)\b"),
}
# WTI is also priced at these places, which are not where its futures are delivered.
ELSEWHERE = re.compile(r"\b(?:midland|houston)\b")
FRED_ID = re.compile(r"\b(?:dcoil\w+|dhhngsp|ovxcls)\b")
NOT_DAILY = re.compile(r"\b(?:[wma]coil\w+|[wma]hhngsp|wtisplc|weekly|monthly|annual)\b")
AVERAGED = "holds weekly, monthly or yearly figures, and a band needs each day's: download the daily series"
# Best first, where only the title or the file's name says what a table holds.
VALUE_LABELS = ("close", "last", "price", "value", "adj_close")
UNNAMED_SPOT = {"spot", "price", "prices", "close", "usd"}


@dataclass(frozen=True)
class Series:
    """What one column holds: its table, its product if anything names one, and the words that say so."""

    table: str
    product: str | None
    text: str


def _plain(text: str) -> str:
    return " ".join(names.words(text))


def series_named(text: str) -> Series | None:
    """Return the spot price or the OVX that a heading, a title or a series id names, or None."""
    text = _plain(text)
    if OVX.search(text):
        return Series(VOL_INDEXES, "CL", text)
    if kind_of(text) != SPOT:
        return None
    products = [code for code, pattern in SPOT_NAMES.items() if pattern.search(text) and not ELSEWHERE.search(text)]
    return Series(SPOT_PRICES, products[0] if len(products) == 1 else None, text)


def _dates_at(header: Header) -> int | None:
    return next((index for index, name in enumerate(header.labels) if name in PERIOD_LABELS), None)


def _headings(header: Header) -> dict[int, str]:
    """Map each column of values to its heading, after its EIA series id if it has one."""
    keys, dates = eia_series.series_keys(header), _dates_at(header)
    chosen = (index for index, name in enumerate(header.labels) if name not in ("", "source") and index != dates)
    return {index: f"{keys.get(index, '')} {header.cells[index]}" for index in chosen}


def _series(header: Header, document: Document, reading: Reading) -> dict[int, Series]:
    """Map each column of spot prices or OVX to what it holds."""
    if _dates_at(header) is None:
        return {}
    headings, around = _headings(header), names.own_names(header, document)
    if {header.labels[index] for index in headings} <= PLAIN_LABELS:
        # A name that speaks of futures as well, like `spot-and-futures.csv`, settles nothing.
        named = next(filter(None, (series_named(name) for name in around if "futur" not in name.lower())), None)
        column = next((header.labels.index(name) for name in VALUE_LABELS if name in header.labels), None)
        found = {column: named} if named and column is not None else {}
    else:
        found = {index: named for index, text in headings.items() if (named := series_named(text))}
    return {index: _with_product(each, around, reading) for index, each in found.items()}


def _with_product(series: Series, around: list[str], reading: Reading) -> Series:
    """Give a spot price that names no commodity or place the product of its title, its file's name or `--product`."""
    if series.product or not set(series.text.split()) <= {*UNNAMED_SPOT, "daily", "csv", "xls", "xlsx", "txt"}:
        return series
    named = (series_named(f"spot {name}") for name in around)
    product = next((each.product for each in named if each and each.product), None)
    return Series(series.table, product or reading.use_hint("product"), series.text)


def _is_remark(header: Header, index: int) -> bool:
    """Tell whether a column holds only words, and none that say what each row is a price of."""
    has_numbers = any(parse_number(cell, mark) is not None for cell in header.sample(index) for mark in ".,")
    return not has_numbers and header.labels[index] not in (*ROW_LABELS, "product", "series", "commodity", "ticker")


def find(document: Document, reading: Reading) -> list[Header]:
    """Find the dated tables that hold no numbers but spot prices and volatility indexes.

    A file that release 0.1.0 accepted keeps the rows that it had.
    """

    def matches(header: Header) -> bool:
        if not _series(header, document, reading):
            return False
        others = [at for at, text in _headings(header).items() if kind_of(text) is None and not _is_remark(header, at)]
        return not others or {header.labels[index] for index in _headings(header)} <= PLAIN_LABELS

    return [] if reading.archived else find_headers(document.sheets, matches)


def read(matches: list[Header], document: Document, reading: Reading) -> Batches:
    """Yield `spot_prices` and `vol_indexes`, or refuse a file in which no series is of a product that is on."""
    found = [each for header in matches for each in _series(header, document, reading).values()]
    if not any(reading.params.product_named(each.product or "") for each in found) and not reading.member:
        if off := next(filter(None, (reading.params.switched_off_named(each.product or "") for each in found)), None):
            raise reading.refusal(
                f"holds {off}'s spot prices: pass {setting(f'products.{off}', 'builtin')}", matches[0].line
            )
        cure = (
            f"if they are WTI at Cushing, head the column `WTI spot`; or head it `spot`, and pass {argument('product')}"
        )
        raise reading.refusal(f"holds spot prices, but names none of the products: {cure}", matches[0].line)
    for header in matches:
        yield from batches_under(header, document, reading)


def batches_under(header: Header, document: Document, reading: Reading) -> Batches:
    """Yield the spot prices and OVX among a table's columns. The file's account names the other columns."""
    dates, reading_of = _dates_at(header), reading.params.product_named
    series = {at: each for at, each in _series(header, document, reading).items() if reading_of(each.product or "")}
    reading.account_of(header)
    if dates is None or not series:
        return
    if header.labels[dates] in ("week_of", "month", "year") or any(NOT_DAILY.search(e.text) for e in series.values()):
        raise reading.refusal(AVERAGED, header.line)
    fields = {at: {"table": each.table, "product": reading_of(each.product or "")} for at, each in series.items()}
    publisher = _publisher(header, list(series.values()))
    for rows in melted(header, dates, fields, reading, ColumnParser(reading, "mdy" if publisher else None)):
        rows = rows.assign(source=_stated_sources(header, rows, reading).fillna(publisher or reading.default_source))
        yield from dated_batches(rows, reading, header.line)


def _publisher(header: Header, series: list[Series]) -> str | None:
    """Return the source whose own layout a table has, if it has one."""
    if eia_series.series_keys(header) or "energy information" in header.title.lower():
        return "eia"
    return "fred" if any(FRED_ID.search(each.text) for each in series) else None


def _stated_sources(header: Header, rows: pd.DataFrame, reading: Reading) -> pd.Series:
    """Return what a column `source` says of each row, which is how simulated rows stay labelled."""
    if "source" not in header.labels:
        return pd.Series(None, rows.index, "str")
    reading.use_column(header, index := header.labels.index("source"), "source")
    stated = pd.concat(cells[index] for cells in header.body(reading)).str.lower()
    return rows["line"].map(stated[stated != ""]).astype("str")


def dated_batches(rows: pd.DataFrame, reading: Reading, line: int | None = None) -> Batches:
    """Yield rows of `table`, `product`, `date` and `value` to their tables, each with the day on which it came out."""
    if is_spaced_out(rows["date"]):
        raise reading.refusal(AVERAGED, line)
    if (weekend := rows["date"].dt.day_of_week >= SATURDAY).any():
        reading.note(f"skipped {counted(int(weekend.sum()), 'value')} dated on a weekend, when there is no market")
        reading.skipped += int(weekend.sum())
    rows = reading.reject_rows(rows[~weekend], rows["value"][~weekend] == 0, "the value is 0, which stands for a gap")
    spot, index = (rows[rows["table"] == name] for name in (SPOT_PRICES, VOL_INDEXES))
    if len(spot):
        releases = reading.params.inputs.late_releases
        released = {day: pd.Timestamp(releases.spot_released(day.date())) for day in spot["date"].unique()}
        yield SPOT_PRICES, spot.assign(price=spot["value"], released=spot["date"].map(released))
    if len(index):
        yield VOL_INDEXES, index.assign(released=index["date"])
