"""Read daily spot prices and Cboe's crude oil volatility index, OVX, as FRED, EIA, Cboe and Yahoo write them."""

import re

import pandas as pd

from ....models.errors import setting
from ..cells.columns import ColumnParser, is_number
from ..files.document import Document
from ..files.sheet import Header
from ..hints import choices
from ..inference import file_names, spot_prices
from ..inference.headings import ROW_LABELS, renamed
from ..inference.spot_prices import PLAIN_LABELS, SPOTS, Series, kind_of, period_column, series_named
from ..reading import Batches, Reading
from .eia import series as eia_series
from .wide import melted

FRED_DAILY = "|".join(f"d{spot.fred}" for spot in SPOTS.values())
FRED_AVERAGED = "|".join(filter(None, (name for s in SPOTS.values() for name in (f"[wma]{s.fred}", s.fred_monthly))))
FRED_ID = re.compile(rf"\b(?:{FRED_DAILY}|ovxcls)\b")
SAYS_AVERAGED = re.compile(rf"\b(?:{FRED_AVERAGED}|weekly|monthly|annual)\b")
# Best first, where only the title or the file's name says what a table holds.
VALUE_LABELS = ("close", "last", "price", "value", "adj_close")
UNNAMED_SPOT = {"spot", "price", "prices", "close", "usd"}


def _headings(header: Header) -> dict[int, str]:
    """Map each column of values to its heading, after its EIA series id if it has one."""
    keys, dates = eia_series.series_keys(header), period_column(header)
    chosen = (index for index, name in enumerate(header.labels) if name not in ("", "source") and index != dates)
    return {index: f"{keys.get(index, '')} {header.cells[index]}" for index in chosen}


def _series(header: Header, reading: Reading) -> dict[int, Series]:
    """Map each column of spot prices or OVX to what it holds."""
    if period_column(header) is None:
        return {}
    headings, around = _headings(header), file_names.own_names(header)
    if {header.labels[index] for index in headings} <= PLAIN_LABELS:
        # A name that speaks of futures as well, like `spot-and-futures.csv`, settles nothing.
        named = next(filter(None, (series_named(name) for name in around if "futur" not in name.lower())), None)
        column = header.place(*VALUE_LABELS)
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
    names_rows = header.labels[index] in (*ROW_LABELS, "product", "series", "commodity", "ticker")
    return not (names_rows or any(map(is_number, header.sample(index))))


def header_of(row: Header, reading: Reading) -> Header | None:
    """Return a row with the headings that params.yaml maps, if its table holds only spot prices and indexes."""
    header = renamed(row, reading, trade_date="date", spot="spot", ovx="ovx")
    if not _series(header, reading):
        return None
    others = [at for at, text in _headings(header).items() if kind_of(text) is None and not _is_remark(header, at)]
    return header if not others or {header.labels[index] for index in _headings(header)} <= PLAIN_LABELS else None


def read(matches: dict[Header, Header], document: Document, reading: Reading) -> Batches:
    """Yield `spot_prices` and `vol_indexes`, or refuse a file in which no series is of a product that is on."""
    headers = list(matches.values())
    found = [each for header in headers for each in _series(header, reading).values()]
    if not any(reading.params.product_named(each.product or "") for each in found) and not reading.member:
        if off := next(filter(None, (reading.params.switched_off_named(each.product or "") for each in found)), None):
            cause = f"holds {off}'s spot prices: pass {setting(f'products.{off}', 'builtin')}"
            raise reading.refusal(cause, headers[0].line)
        cause = "holds spot prices, but names none of the products: if they are WTI at Cushing, head them `WTI spot`"
        raise reading.refusal(cause, headers[0].line, choices("product", reading.params.products))
    for header in headers:
        yield from batches_under(header, reading)


def batches_under(header: Header, reading: Reading) -> Batches:
    """Yield the spot prices and OVX among a table's columns. The file's account names the other columns."""
    dates, code_of = period_column(header), reading.params.product_named
    series = {at: each for at, each in _series(header, reading).items() if code_of(each.product or "")}
    header.account(reading)
    if dates is None or not series:
        return
    says_averaged = any(SAYS_AVERAGED.search(each.text) for each in series.values())
    if says_averaged or header.labels[dates] in spot_prices.LONG_PERIODS:
        raise reading.refusal(spot_prices.NOT_DAILY, header.line)
    fields = {at: {"table": each.table, "product": code_of(each.product or "")} for at, each in series.items()}
    is_eias = eia_series.series_keys(header) or "energy information" in header.title.lower()
    publisher = "eia" if is_eias else "fred" if any(FRED_ID.search(each.text) for each in series.values()) else None
    for rows in melted(header, dates, fields, reading, ColumnParser(reading, "mdy" if publisher else None)):
        rows = rows.assign(source=_stated_sources(header, rows, reading).fillna(publisher or reading.default_source))
        yield from spot_prices.dated_batches(rows, reading, header.line)


def _stated_sources(header: Header, rows: pd.DataFrame, reading: Reading) -> pd.Series:
    """Return what a column `source` says of each row, which is how simulated rows stay labelled."""
    if (index := header.place("source")) is None:
        return pd.Series(None, rows.index, "str")
    header.account(reading).meanings[index] = "source"
    stated = header.whole_body(reading)[index].str.lower()
    return rows["line"].map(stated[stated != ""]).astype("str")
