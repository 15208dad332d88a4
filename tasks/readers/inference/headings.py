"""Find what each column of a table holds, from its heading and, where that leaves doubt, from its values.

Where a file has several headings for one thing, the one listed first here wins.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from ....core.params import Column
from ..cells.columns import ColumnParser, Kind
from ..cells.spellings import ANY_DAY, is_date, parse_contract
from ..files.sheet import Header, label
from ..reading import Reading
from . import file_names
from .lookalikes import IMPLIED, REALISED
from .prices import LAST, MID

COUNTS: tuple[Column, ...] = ("hedger_long", "hedger_short", "spread", "speculator_long", "speculator_short")
USUAL: dict[Column, tuple[Kind, str]] = {
    "trade_date": (
        "date",
        "trading_date settle_date settlement_date quote_date business_date biz_dt date as_of_date as_of day",
    ),
    "product": ("text", "product_code product_symbol commodity root underlying_symbol"),
    "symbol": ("text", "option_symbol option_root sym ticker code instrument raw_symbol"),
    "contract_month": (
        "text",
        "delivery_month expiry_month expiration_month futures_month mmy month contract contract_code delivery",
    ),
    "contract_year": ("count", "delivery_year year"),
    "nearby": ("count", "nearby_number"),
    "option_expiry": (
        "date",
        "option_expiration expiry expiration expiry_date expiration_date exp_date last_trade_date maturity",
    ),
    "type": ("text", "option_type put_call call_put cp_flag cp pc right opt_type kind"),
    "strike": ("number", "strike_price strike_px strk_px exercise_price k"),
    "settle": (
        "number",
        "settlement settle_price settlement_price sett px_settle settle_px close closing_price price option_price "
        "last last_price px_last premium",
    ),
    "call": ("number", "call_settle call_settlement call_price calls"),
    "put": ("number", "put_settle put_settlement put_price puts"),
    "volume": ("count", "total_volume est_vol est_volume px_volume"),
    "open_interest": ("count", "open_int oi prior_int"),
    "futures": (
        "number",
        "futures_price future_price futures_settle underlying_price underlying_settle future forward",
    ),
    "vol": ("number", "implied_vol implied_volatility iv ivol imp_vol black_vol volatility sigma atm_vol atm_iv"),
    "tenor_days": ("count", ""),
    "tenor": ("text", "term"),
    "moneyness": ("number", "k_f"),
    "maturity_days": ("count", "days"),
    "rate": ("number", ""),
    "series": ("text", "series_id region item"),
    "week_ending": ("date", "week_ended week_end week_of week period"),
    "released": ("date", "release_date published"),
    "value": ("number", "stocks inventory storage level"),
    "unit": ("text", "units"),
    "issued": ("date", "issue_date forecast_date"),
    "source": ("text", ""),
    "report": ("text", ""),
    **dict.fromkeys(COUNTS, ("count", "")),
}
SIDES = {"call_bid", "call_ask", "put_bid", "put_ask"}
# Headings added in edition 2 of the rules. Files accepted before that are read without them.
SINCE_EDITION_2 = {
    "trade_date": "opt_tradedate option_trade_date dates dt_trade price_date value_date pricing_date exchange_date "
    "trading_day data_date session_date cob_date",
    "symbol": "opt_sym opt_symbol",
    "contract_month": "dt_contract contract_name futures_contract underlying_contract contract_period exp_month",
    "option_expiry": "dt_opt_expiry dt_expiry opt_expiry option_expiry_date expire_date maturity_date",
    "type": "call_or_put put_or_call",
    "settle": "close_last close_price mid mid_price px_mid latest last_trade last_trade_price last_traded_price "
    "official_close",
    "call": "call_close call_mid call_last",
    "put": "put_close put_mid put_last",
    "bid": "bid bid_price px_bid best_bid",
    "ask": "ask ask_price px_ask best_ask offer offer_price best_offer",
    **{name: name for name in sorted(SIDES)},
    "open_interest": "previous_day_open_interest prev_day_open_interest",
    "futures": "fwd fwd_price forward_price fut_price fut_settle",
    "rate": "rate_bp rate_bps yield",
}
SINCE_EDITION_3 = {
    "trade_date": "effective_date observation_date report_date",
    "symbol": "contract_symbol",
    "contract_month": "local_symbol",
    "option_expiry": "options_ltd option_ltd yyyymmdd_option options_expiry options_expiration option_expiration_date "
    "option_last_trade option_last_trade_date option_last_trading_day ltd",
    "call": "price_call settle_call",
    "put": "price_put settle_put",
    "rate": "percent_rate interest_rate",
    "series": "rate_type",
}
KINDS: dict[str, Kind] = {name: kind for name, (kind, _) in USUAL.items()}
KINDS |= dict.fromkeys(("bid", "ask", *SIDES), "number")
# Each heading with its meaning and the edition that added it, best first.
HEADINGS = [
    *((name, heading, 1) for name, (_, others) in USUAL.items() for heading in (name, *others.split())),
    *((name, heading, 2) for name, others in SINCE_EDITION_2.items() for heading in others.split()),
    *((name, heading, 3) for name, others in SINCE_EDITION_3.items() for heading in others.split()),
]
UNIT_SUFFIX = re.compile(r"\s*(?:[(\[].*[)\]]|%|[ _](?:pct|percent|usd))\s*$", re.IGNORECASE)
# The names that pandas gives the two `close` columns when options are merged with their futures.
JOINED = {"close_x": "option_close", "close_y": "futures"}

Found = dict[str, tuple[int, Kind]]
# A price column's heading says what kind of price it holds. `Close/Last` is a close.
SAYS_KIND = {LAST: re.compile(r"(?!close)(?:.*_)?(?:last|latest)"), MID: re.compile(r"(?:.*_)?mid")}
BARCHART_HISTORY = re.compile(r"price-history|daily(?:-nearby)?_historical-data", re.IGNORECASE)
TIME_LABELS = ("time", "timestamp", "datetime", "date_time", "")
DATE_LABELS = ("date", "trade_date", "tradedate", "dates", "settle_date", "observation_date", "time_period")
# A table with one of these says row by row what it holds.
ROW_LABELS = {"strike", "strike_price", "contract", "contract_month", "month", "symbol", "expiry", "type", "nearby"}


@lru_cache(maxsize=4096)
def _squeezed(cell: str) -> str:
    """Reduce a heading to lower-case letters and digits."""
    return label(cell).replace("_", "")


def find_columns(header: Header, reading: Reading) -> tuple[Found, list[str]]:
    """Return the index and kind of each recognised column, and the names that match more than one column.

    The `columns` mapping in params.yaml takes precedence over the usual aliases.
    """
    places = defaultdict(list)
    for index, cell in enumerate(header.cells):
        known_as = JOINED.get(label(cell), cell)[:200]
        for spelling in {_squeezed(known_as), _squeezed(UNIT_SUFFIX.sub("", known_as))}:
            places[spelling].append(index)
    found: Found = {}
    twice: list[str] = []
    usual = ((name, heading) for name, heading, edition in HEADINGS if not reading.predates(edition))
    for name, spelling in (*reading.params.columns.items(), *usual):
        if name in KINDS and name not in found and _squeezed(spelling) in places:
            free = [index for index in places[_squeezed(spelling)] if index not in dict(found.values())]
            if free:
                found[name] = free[0], KINDS[name]
                twice += [name] * (len(free) > 1)
    return found, twice


def renamed(header: Header, reading: Reading, **headings: str) -> Header:
    """Return a header in which the columns that params.yaml maps to these names have the headings given."""
    mapped = {_squeezed(own): headings[name] for name, own in reading.params.columns.items() if name in headings}
    cells = tuple(mapped.get(_squeezed(cell), cell) for cell in header.cells) if mapped else header.cells
    return header if reading.predates(3) or cells == header.cells else replace(header, cells=cells)


def most(header: Header, index: int, test: Callable[[str], object]) -> bool:
    """Tell whether most of a column's first values pass `test`."""
    sample = header.sample(index)
    return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)


def resolve_history(found: Found, header: Header) -> None:
    """Find the dates of a price history under `Time` or no name, and take its `Vol.` for volume."""
    if "settle" not in found or "strike" in found:
        return
    if "vol" in found and header.labels[found["vol"][0]] == "vol":
        is_amount = most(header, found["vol"][0], lambda cell: cell[-1] in "KkMm")
        if is_amount or {"high", "low"} <= set(header.labels):
            found.setdefault("volume", (found.pop("vol")[0], "count"))
    # In a list of contracts, the time is that of each one's last trade.
    if not {"trade_date", "contract_month", "option_expiry"} & set(found):
        for index in (header.labels.index(name) for name in TIME_LABELS if name in header.labels):
            if most(header, index, is_date):
                found.setdefault("trade_date", (index, "date"))


def resolve_vol(found: Found, header: Header, reading: Reading) -> None:
    """Leave out a vol that stands beside prices, unless something says that it is implied and not realised."""
    if "vol" in found and "vol" not in reading.params.columns:
        heading, has = header.cells[found["vol"][0]], set(found)
        is_history = has & {"settle", "futures"} and not has & {"strike", "moneyness", "tenor", "tenor_days"}
        # A table of contracts with their futures prices and vols is a vendor's, and not a history.
        is_quoted = "settle" not in has and has & {"contract_month", "option_expiry"}
        is_implied = any(map(IMPLIED.search, (heading, *header.names[:3])))
        if is_history and (REALISED.search(heading) or not (is_quoted or is_implied)):
            del found["vol"]


def _price_kind(header: Header, found: Found) -> str | None:
    """Return `last` or `mid` if the price column's heading says so."""
    column = found.get("settle") or found.get("call")
    name = header.labels[column[0]] if column else ""
    # In a history of futures, Bloomberg's last price is the day's settlement.
    if name == "px_last" and "strike" not in found:
        return None
    return next((kind for kind, pattern in SAYS_KIND.items() if pattern.match(name)), None)


def resolve_prices(found: Found) -> None:
    """Keep bids and asks only in pairs, and take a lone futures price for the price."""
    has = set(found)
    if "futures" in has and not has & {"settle", "strike", "vol", "type", "bid", "call", "put"}:
        found["settle"] = found.pop("futures")
    for names in ({"bid", "ask"}, SIDES):
        for name in () if names <= has else names & has:
            del found[name]


def with_best_prices(columns: Found, header: Header, cells: pd.DataFrame, parser: ColumnParser) -> Found:
    """Choose between a table's closes and its bids and asks, and return its columns without the others.

    The closes win, unless most lie outside the quotes beside them: a snapshot gives the day before's.
    """
    reading, sides = parser.reading, {"settle": "", "call": "call_", "put": "put_"}
    sides = {name: side for name, side in sides.items() if name in columns and f"{side}bid" in columns}
    if not {"settle", "call"} & set(columns) or _price_kind(header, columns) == LAST:
        return columns
    closes = {name: column for name, column in columns.items() if name not in {"bid", "ask", *SIDES}}
    if not sides or reading.predates(3) or sides.keys() & reading.params.columns.keys():
        return closes
    parser.infer_conventions(cells, closes.values())
    close, bid, ask = (
        pd.concat([parser.column(cells[columns[name][0]], "number") for name in names], ignore_index=True)
        for names in (sides, *([f"{side}{quote}" for side in sides.values()] for quote in ("bid", "ask")))
    )
    if not (~close.between(bid, ask))[(bid > 0) & (bid <= ask)].mean() > 0.5:
        return closes
    heading = header.cells[columns[next(iter(sides))][0]]
    reading.note(f"most prices under {heading[:40]!r} lie outside the bids and asks, so they are stale and not used")
    return {name: column for name, column in columns.items() if name not in sides}


def with_price_kind(rows: pd.DataFrame, columns: Found, header: Header, reading: Reading) -> pd.DataFrame:
    """Mark the prices that are not settlements."""
    kind = _price_kind(header, columns)
    if kind == LAST and BARCHART_HISTORY.search(header.sheet.document.name) and "trade_date" in rows:
        # Barchart's history holds settlements, but for the day on which it was saved.
        saved = file_names.date_of(header, reading)
        unsettled = rows["trade_date"] >= (pd.Timestamp(saved) if saved else rows["trade_date"].max())
        return rows.assign(price_kind=pd.Series(LAST, rows.index).where(unsettled))
    if kind and not {"bid", "call_bid"} & set(rows):
        what = "last trades" if kind == LAST else "the middles of bids and asks"
        reading.note(f"its prices are {what}, not settlements")
    return rows.assign(price_kind=kind) if kind else rows


def note_month_column(header: Header, columns: Found, reading: Reading) -> None:
    """Say how months under a name like `expiry_month` are taken, since a contract expires before its month."""
    if "contract_month" in columns and "option_expiry" not in columns:
        index = columns["contract_month"][0]
        is_coded = most(header, index, lambda cell: (parse_contract(cell, ANY_DAY) or (None,))[0])
        if "exp" in header.labels[index] and not is_coded:
            reading.note(
                f"the column {header.cells[index][:40]!r} is taken as the delivery month. If it is the month in which "
                "trading ends, add a `contract_month` column: June's crude and gas contracts end in May"
            )
